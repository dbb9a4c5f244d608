"""The route that explains one region's allocation, in figures and in sentences."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Annotated

from fastapi import Query

from mrdro.formatting import chance, counted, local_time, percent
from mrdro.problem import Problem
from mrdro.results.rows import Demand, Forecast, Model, TrustRow
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.api.common import (
    AboutPlan,
    Name,
    Period,
    Periods,
    RunNumber,
    about_plan,
    require_known,
)
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_console.dashboard.formatting import demand, estimate, number
from mrdro_db.queries.plan_history import observed_demand, region_lines
from mrdro_db.queries.plans import allocation_by_region, published_plans, regions_of, rows_of
from mrdro_db.queries.runs import PublishedRun, earlier_run
from mrdro_db.results.current_plans import run_before
from mrdro_flows.operations.allocations import Allocation, WithLimits, allocations_of, groups_of
from mrdro_flows.operations.overrides import Override, overrides_of
from mrdro_flows.operations.trust import notes_on_trust, source_means


class PastForecast(Model):
    source: str
    median: float
    trust: float
    implausible: bool


class PastPeriod(Demand):
    period: date
    run_id: int
    allocation: float
    observed: float | None
    forecasts: list[PastForecast]


class Region(AboutPlan):
    region: str
    regions: list[str]
    """The names of all the plan's regions."""
    plan: Allocation
    reasons: list[str]
    """Sentences that explain the allocation. Their wording may change between versions."""
    forecasts: list[Forecast]
    """Each source's forecast for this period, most trusted first."""
    history: list[PastPeriod]
    """The published plans up to this one, oldest first. `/history` adds the replayed periods."""
    label: str


def region(
    context: AppContext,
    name: Name,
    region: Annotated[
        str, Query(description="A name or label. By default, the one that gets the most.")
    ] = "",
    period: Period = None,
    run: RunNumber = None,
    periods: Periods = 60,
) -> Region:
    """One region: each source's forecast and trust, the fused range, the plan and the outcome."""
    with context.snapshot(name) as snapshot:
        return explain_region(snapshot, snapshot.plan(period, run), region, periods)


def explain_region(snapshot: Snapshot, run: PublishedRun, region: str, periods: int) -> Region:
    store, problem = snapshot.store, run.problem_used()
    other = earlier_run(store, run) or run_before(store, problem.name, run.period)
    rows = allocations_of(
        problem,
        regions_of(store, snapshot.problem, run),
        allocation_by_region(store, other) if other else {},
        observed_demand(store, problem, run.period),
    )
    region = region or max(rows, key=lambda row: row.allocation).region
    region = snapshot.region(region, retired=problem.regions)
    require_known("region", region, problem.regions, f"The plan for {run.period}")
    latest = rows_of(store, problem, [run], region)[run.period].trust
    most = min(periods, limits.MAX_CELLS // max(len(latest), 1))
    _, *earlier = published_plans(store, problem, most, run.period) or [run]
    plans = {plan.period: plan for plan in [*reversed(earlier), run]}
    history = [
        vars(line) | {"forecasts": sorted(line.forecasts, key=lambda each: each.source)}
        for line in region_lines(store, problem, region, plans)
        if line.run_id
    ]
    forecasts = sorted(latest, key=lambda each: (-each.trust, each.source))
    k = problem.regions.index(region)
    return Region(
        **about_plan(snapshot, run),
        region=region,
        regions=list(problem.regions),
        plan=rows[k],
        reasons=[
            *_explain_override(snapshot.problem, overrides_of(store, problem, run), rows[k]),
            *_explain_demand(problem, rows[k], forecasts),
            *notes_on_trust(problem, source_means(latest)),
            *_explain_calibration(problem, rows[k]),
            _explain_costs(problem, k, rows[k]),
            *_explain_limits(problem, k, run, rows),
        ],
        forecasts=forecasts,
        history=history,
        label=snapshot.label(region),
    )


def _formatter(problem: Problem) -> Callable[[float | None], str]:
    return partial(estimate, whole=problem.whole_units)


def _explain_demand(problem: Problem, row: Allocation, forecasts: list[TrustRow]) -> Iterator[str]:
    about = _formatter(problem)
    used = [forecast for forecast in forecasts if not forecast.implausible]
    if row.carried_from:
        yield f"No source has a usable forecast, so that of {row.carried_from} is carried forward."
    elif not used:
        yield "This run was pruned, so its sources' forecasts are no longer stored."
    elif len(used) == 1:
        yield f"Only {used[0].source} has a usable forecast, of {about(used[0].median)}."
    else:
        low, high = (pick(forecast.median for forecast in used) for pick in (min, max))
        lead = "They are trusted equally."
        if used[0].trust - used[-1].trust > 1e-9:
            lead = (
                f"The most trusted here is {used[0].source}, with {percent(used[0].trust)} of "
                f"the trust and a forecast of {about(used[0].median)}."
            )
        span = f"from {about(low)} to {about(high)} {problem.unit}"
        yield f"{counted(len(used), 'source')} forecast {span}. {lead}"
    beside = partial(demand, allocation=row.allocation, whole=problem.whole_units)
    span = f"and between {beside(row.q05)} and {beside(row.q95)} nine times in ten"
    if row.spread_unknown:
        span = "and nothing shows how far off that may be"
    yield f"The fused forecast puts demand at {beside(row.median)} {problem.unit}, {span}."


def _explain_calibration(problem: Problem, row: Allocation) -> Iterator[str]:
    about = _formatter(problem)
    before = (row.uncalibrated_q05, row.uncalibrated_median, row.uncalibrated_q95)
    low, median, high = words = [about(value) for value in before]
    is_changed = words != [about(each) for each in (row.q05, row.median, row.q95)]
    if None not in before and is_changed and not row.spread_unknown:
        yield (
            f"Before calibration, which corrects for past errors, it was {median}, and between "
            f"{low} and {high}."
        )


def _explain_override(
    problem: Problem, overrides: list[Override], row: Allocation
) -> Iterator[str]:
    for override in overrides:
        if override.region == row.region:
            yield (
                f"{override.set_by} set it to {number(override.amount)} {problem.unit} on "
                f"{local_time(override.created_at, problem.timezone)}, saying "
                f"“{override.reason}”. Without overrides it would have "
                f"{number(row.without_overrides)}."
            )


def _explain_costs(problem: Problem, k: int, row: Allocation) -> str:
    unmet, idle = (float(problem.per_region(key)[k]) for key in ("unmet_cost", "overserve_cost"))
    if not unmet:
        return "A shortfall here costs nothing."
    return (
        f"Each unit short costs {number(unmet)} and each one idle {number(idle)}, so with nothing "
        f"in the way the plan would accept a {percent(idle / (unmet + idle))} chance of a "
        "shortfall."
    ) + ("" if row.spread_unknown else f" This one leaves {chance(row.shortfall_chance)}.")


def _explain_limits(
    problem: Problem, k: int, run: PublishedRun, rows: list[Allocation]
) -> Iterator[str]:
    row, groups = rows[k], groups_of(problem, rows)
    limited: dict[str, WithLimits] = {"It": row}
    limited |= {f"Its group {g.group}": g for g in groups if row.region in g.regions}
    for who, held in limited.items():
        if held.at_limit:
            limit = held.max_allocation if held.at_limit == "cap" else held.min_allocation
            yield f"{who} is at its {held.at_limit} of {number(limit)} {problem.unit}."
        elif held is not row and held.max_allocation is not None:
            given, cap = number(held.allocation), number(held.max_allocation)
            yield f"{who} has {given} {problem.unit}, and may have up to {cap}."
    is_capped = any(held.at_limit == "cap" for held in limited.values())
    if run.budget_price and not is_capped and row.override is None:
        yield (
            f"The budget of {number(run.budget)} {problem.unit} is used up, so any more here "
            "would have to come from a region that needs it as much."
        )
    if row.holdings is not None:
        cost = number(float(problem.per_region("move_cost", 0.0)[k]))
        yield f"It held {number(row.holdings)} {problem.unit}, and each one moved costs {cost}."
    if row.worst_case_raised or row.worst_case_lowered:
        yield (
            f"The worst case raises its demand by {number(row.worst_case_raised)} and lowers it "
            f"by {number(row.worst_case_lowered)}, on average."
        )
    if problem.whole_units:
        yield "Allocations are in whole units."
