"""The route for a period's plan, compared with an earlier one."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import Query

from mrdro.fusion.total_demand import Situation
from mrdro.problem import Problem
from mrdro.results.rows import Model, RegionRow, by_risk
from mrdro_console.dashboard.api.common import (
    LARGEST_ID,
    AboutPlan,
    Name,
    Paged,
    Paging,
    Period,
    RunNumber,
    Search,
    about_plan,
    matches,
)
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_db.inputs import is_past
from mrdro_db.queries.plan_history import observed_demand
from mrdro_db.queries.plans import allocation_by_region, regions_of
from mrdro_db.queries.runs import Notice, PublishedRun, Run, earlier_run, newest_run
from mrdro_db.results.current_plans import current_run, run_before
from mrdro_flows.operations.allocations import Allocation, Group, allocations_of, groups_of
from mrdro_flows.operations.overrides import Override, overrides_of
from mrdro_flows.operations.published_run import allocation_changes
from mrdro_flows.operations.staleness import staleness_warnings

Sort = Literal[
    "region",
    "allocation",
    "change",
    "move",
    "median",
    "observed",
    "shortfall_chance",
    "expected_shortfall",
    "worst_case_raised",
    "worst_case_lowered",
    "risk",
    "label",
]
Order = Literal["asc", "desc"]
Against = Annotated[
    int | None,
    Query(
        ge=1,
        le=LARGEST_ID,
        description="The run to compare with. By default, the period's run before this one, "
        "else the previous period's plan.",
    ),
]
_MAX_LISTED = 5


class RegionChange(Model):
    region: str
    by: float
    label: str


class Comparison(Model):
    run_id: int
    period: date
    regions_changed: int
    """How many regions' allocations changed, counting regions that were added or retired."""
    gained: float
    """The sum of the increases in allocation."""
    given_up: float
    largest: list[RegionChange]
    """The five largest changes, at most."""


class WorstCase(Model):
    """How the worst-case distribution moves demand, on average. It is all zero without a radius."""

    radius: float
    relative_radius: bool
    ambiguity: str
    attained: bool
    """False if no distribution reaches the worst-case loss, which is then only approached by an
    ever smaller chance of ever larger demand."""
    raised: float
    lowered: float
    most_raised: list[RegionChange]
    most_lowered: list[RegionChange]


class Plan(AboutPlan):
    run: Run
    current_run_id: int | None
    newest_run_id: int
    """The period's last published run. It may not be current if the period is locked or closed."""
    doubts: list[Notice]
    """Why the period's plan may be out of date: `run-failed`, or `inputs-changed`."""
    earlier_run_id: int | None
    """The period's run before this one."""
    previous_period_run_id: int | None
    locks_at: datetime | None
    """The period's cut-off, if the problem has one."""
    whole_units: bool
    moved: float | None
    """The sum of the moves' absolute sizes. Null if moving has no cost."""
    comparison: Comparison | None
    worst_case: WorstCase
    groups: list[Group]
    allocations: list[Allocation]
    paging: Paging
    situation: Situation | None
    """Whether there is enough. Null for a plan of the first release, which states no total."""
    period_is_past: bool
    overrides: list[Override]


def plan(
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    run: RunNumber = None,
    against: Against = None,
    search: Search = "",
    sort: Annotated[
        Sort, Query(description="The field to sort by. `risk` puts the most at risk first.")
    ] = "region",
    order: Annotated[Order, Query(description="Nulls come last.")] = "asc",
) -> Plan:
    """A period's plan: each region's allocation, its risk, and what changed."""
    with context.snapshot(name) as snapshot:
        whole = whole_plan(snapshot, snapshot.plan(period, run), against)
    rows = select_rows(whole.allocations, search, sort, order)
    page = {"allocations": page_request.of(rows), "paging": page_request.paging(len(rows))}
    return whole.model_copy(update=page)


def select_rows(
    rows: Iterable[RegionRow], search: str, sort: Sort, order: Order
) -> list[RegionRow]:
    """Return the rows that match `search`, sorted, with any that lack the figure last."""
    found = [row for row in rows if matches(search, row.region, row.label)]
    if sort == "risk":
        return by_risk(found)[:: -1 if order == "desc" else 1]
    known = [row for row in found if getattr(row, sort) is not None]
    known.sort(key=attrgetter(sort), reverse=order == "desc")
    return known + [row for row in found if getattr(row, sort) is None]


def whole_plan(
    snapshot: Snapshot,
    run: PublishedRun,
    against: int | None = None,
    regions: Sequence[RegionRow] = (),
) -> Plan:
    """Return a run's plan with every region, unsorted and unpaged, compared with run `against`.

    A caller that has read the run's `regions` may give them, to save reading them again.
    """
    store, name, period = snapshot.store, snapshot.problem.name, run.period
    problem = run.problem_used()
    earlier, previous = earlier_run(store, run), run_before(store, name, period)
    other = snapshot.plan(None, number) if (number := against or earlier or previous) else None
    before = allocation_by_region(store, other.id) if other else {}
    regions = sorted(regions or regions_of(store, snapshot.problem, run), key=attrgetter("region"))
    rows = allocations_of(problem, regions, before, observed_demand(store, problem, period))
    moves = [abs(row.move) for row in rows if row.move is not None]
    return Plan(
        **about_plan(snapshot, run),
        run=run.summary(snapshot.prefect_ui),
        current_run_id=current.run_id if (current := current_run(store, name, period)) else None,
        newest_run_id=newest_run(store, name, period) or run.id,
        doubts=staleness_warnings(store, snapshot.stored, period),
        earlier_run_id=earlier,
        previous_period_run_id=previous,
        locks_at=snapshot.problem.cut_off(period),
        whole_units=problem.whole_units,
        moved=sum(moves) if moves else None,
        comparison=_comparison(snapshot, other, before, rows) if other else None,
        worst_case=_worst_case(snapshot, run, problem, rows),
        groups=list(groups_of(problem, rows)),
        allocations=rows,
        paging=Paging(total=len(rows), offset=0, limit=len(rows), next_offset=None),
        situation=run.situation(rows),
        period_is_past=is_past(store, snapshot.problem, period),
        overrides=overrides_of(store, snapshot.problem, run),
    )


def _comparison(
    snapshot: Snapshot, other: PublishedRun, before: dict[str, float], rows: list[Allocation]
) -> Comparison:
    changes = allocation_changes(before, {row.region: row.allocation for row in rows})
    return Comparison(
        run_id=other.id,
        period=other.period,
        regions_changed=sum(by != 0 for by in changes.values()),
        gained=sum(by for by in changes.values() if by > 0),
        given_up=sum(-by for by in changes.values() if by < 0),
        largest=_largest(snapshot, changes),
    )


def _worst_case(
    snapshot: Snapshot, run: PublishedRun, problem: Problem, rows: list[Allocation]
) -> WorstCase:
    raised = {row.region: row.worst_case_raised for row in rows}
    lowered = {row.region: row.worst_case_lowered for row in rows}
    return WorstCase(
        radius=run.radius,
        relative_radius=problem.relative_radius,
        ambiguity=problem.ambiguity,
        attained=run.worst_case_attained,
        raised=sum(raised.values()),
        lowered=sum(lowered.values()),
        most_raised=_largest(snapshot, raised),
        most_lowered=_largest(snapshot, lowered),
    )


def _largest(snapshot: Snapshot, shifts: dict[str, float]) -> list[RegionChange]:
    ranked = sorted(shifts, key=lambda region: -abs(shifts[region]))[:_MAX_LISTED]
    return [
        RegionChange(region=region, by=shifts[region], label=snapshot.label(region))
        for region in ranked
        if shifts[region]
    ]
