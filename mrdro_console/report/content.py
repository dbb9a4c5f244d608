"""Gather what a report says, so that the web page and the workbook say the same."""

from dataclasses import dataclass

from mrdro.formatting import amount, local_time
from mrdro.problem import Problem
from mrdro.results.headline import Headline
from mrdro.results.rows import Move, OutlookLine, RegionRow
from mrdro_db.activity import list_activity
from mrdro_db.database import Store, now
from mrdro_db.inputs import StoredProblem, is_past
from mrdro_db.queries.plan_history import outlook_of
from mrdro_db.queries.runs import PublishedRun, newest_run
from mrdro_flows.operations.briefing import briefing_of, change_of, with_observed
from mrdro_flows.operations.overrides import overrides_of
from mrdro_flows.operations.staleness import staleness_warnings


@dataclass(frozen=True)
class Report:
    """A period's plan in sentences and tables."""

    run: PublishedRun
    headline: Headline
    byline: str
    """Which run this is, and when the plan and the report were made."""
    cautions: list[str]
    """What to know before acting: the plan is approved or out of date, or its period is past."""
    regions: list[RegionRow]
    """The most at risk come first."""
    moves: list[Move]
    """The largest come first."""
    outlook: list[OutlookLine]
    overrides: list[str]
    notes: list[str]
    """The losses, what changed, and the run's warnings."""

    @property
    def title(self) -> str:
        return f"{self.run.problem}: the plan for {self.run.period}"


def read_report(store: Store, stored: StoredProblem, run: PublishedRun) -> Report:
    """Return the report on a published run."""
    problem = stored.problem
    briefing = briefing_of(store, problem, run)
    regions = with_observed(store, problem, briefing)
    # Overrides have a section of their own, and the blend is more detail than two pages hold.
    left_out = (briefing.override_cost, briefing.blend)
    losses = " ".join(each for each in briefing.losses if each not in left_out)
    notes = [losses, change_of(store, problem, run), *(each.message for each in run.warnings)]
    if any(row.holdings is not None for row in regions):
        notes += briefing.notes_on_moves
    return Report(
        run=run,
        headline=briefing,
        byline=(
            f"Run {run.id}, planned {local_time(run.finished_at, problem.timezone)}. "
            f"Report written {local_time(now(), problem.timezone)}."
        ),
        cautions=_cautions(store, stored, run),
        regions=regions,
        moves=sorted(briefing.moves, key=lambda move: -move.amount),
        outlook=outlook_of(store, problem),
        overrides=_overrides(store, problem, run, regions),
        notes=[note for note in notes if note],
    )


def _cautions(store: Store, stored: StoredProblem, run: PublishedRun) -> list[str]:
    problem, period, cautions = stored.problem, run.period, []
    if is_past(store, problem, period):
        cautions.append("This period is past, so this plan is only a record.")
    if run.locked_at:
        when = local_time(run.locked_at, problem.timezone)
        newest = newest_run(store, problem.name, period)
        others = "later runs do" if newest == run.id else f"run {newest}, which is newer, does"
        locks = list_activity(store, problem.name, 1, action="lock", period=period)
        when += "".join(f" by {each.user}" for each in locks)
        cautions.append(f"This plan was approved on {when}, so {others} not replace it.")
    if warnings := [each.message for each in staleness_warnings(store, stored, period)]:
        cautions.append(" ".join(["This plan is out of date.", *warnings]))
    return cautions


def _overrides(
    store: Store, problem: Problem, run: PublishedRun, regions: list[RegionRow]
) -> list[str]:
    """Say who pinned each overridden region, when and why, and what it would have had."""
    otherwise = {row.region: row.without_overrides or 0.0 for row in regions}
    return [
        f"{each.label} was pinned at {amount(each.amount)} instead of "
        f"{amount(otherwise[each.region])}, by {each.set_by} on "
        f"{local_time(each.created_at, problem.timezone)}: {each.reason}"
        for each in overrides_of(store, problem, run)
    ]
