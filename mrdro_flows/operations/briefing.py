"""Read what a plan's headline is made from. Its wording is in `mrdro.results.headline`."""

from datetime import timedelta

from mrdro.problem import Problem
from mrdro.results.headline import Headline, what_changed
from mrdro.results.rows import PeriodPlan, RegionRow, by_risk
from mrdro_db.database import Store
from mrdro_db.queries.plan_history import observed_demand, outlook_of
from mrdro_db.queries.plans import allocation_by_region, latest_plans, moves_of, regions_of
from mrdro_db.queries.runs import PublishedRun, earlier_run, read_run
from mrdro_db.results.current_plans import run_before
from mrdro_flows.operations.published_run import allocation_changes

_SCORED_PERIODS = 60  # how far back a headline looks to say how the ranges held


def briefing_of(store: Store, problem: Problem, plan: PeriodPlan) -> Headline:
    """Return a plan's headline with all that it can say, and the regions most at risk first."""
    return Headline(
        plan,
        by_risk(regions_of(store, problem, plan)),
        moves_of(store, problem, plan),
        outlook_of(store, problem, after=plan.period),
        latest_plans(store, problem, _SCORED_PERIODS, plan.period - timedelta(1), scored=True),
    )


def with_observed(store: Store, problem: Problem, headline: Headline) -> list[RegionRow]:
    """Return a headline's regions, each with its observed demand if that is known."""
    observed = observed_demand(store, problem, headline.plan.period)
    return [
        row.model_copy(update={"observed": observed.get(row.region)}) for row in headline.regions
    ]


def change_of(store: Store, problem: Problem, run: PublishedRun) -> str:
    """Say what changed since the period's run before, or else the previous plan, if any."""
    if earlier := earlier_run(store, run):
        since = f"run {earlier}"
    elif earlier := run_before(store, problem.name, run.period):
        since = f"the plan for {read_run(store, earlier).period}"
    else:
        return ""
    changes = allocation_changes(*(allocation_by_region(store, each) for each in (earlier, run.id)))
    by_label = ((problem.labels.get(region, region), gain) for region, gain in changes.items())
    return what_changed(by_label, since)
