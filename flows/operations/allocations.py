"""A plan's rows: each region's allocation, beside its forecast, its limits and the plan before."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Literal

from console.dashboard.api.common import Answer
from console.dashboard.site import View
from db.queries.plans import Record, read_allocations
from db.queries.timeline import observed_in
from mrdro.problem import Problem

Limit = Literal["floor", "cap"]


class Demand(Answer):
    """Quantiles of the fused forecast."""

    q05: float
    q25: float
    median: float
    q75: float
    q95: float


class Limited(Answer):
    allocation: float
    min_allocation: float
    max_allocation: float | None
    at_limit: Limit | None


class Allocation(Demand, Limited):
    region: str
    previous: float | None
    """In the plan that this one is compared with."""
    change: float | None
    shortfall_chance: float
    expected_shortfall: float
    expected_surplus: float
    observed: float | None
    holdings: float | None
    """What the region held before, where moving has a cost."""
    move: float | None
    """The allocation less the holdings."""
    worst_case_raised: float
    """How far the worst case raises demand, on average."""
    worst_case_lowered: float
    carried_from: date | None
    """The period whose forecast was carried forward, if this one had none."""


class Group(Limited):
    group: str
    regions: list[str]


def allocations_of(
    view: View, run: Record, problem: Problem, before: dict[str, float]
) -> list[Allocation]:
    """In the order of the regions of `problem`, which holds the run's own settings."""
    rows = zip(
        read_allocations(view.store, run["id"]),
        observed_in(view.store, problem, run["period"]).tolist(),
        problem.per_region("min_allocation", 0.0).tolist(),
        problem.per_region("max_allocation", math.inf).tolist(),
        problem.per_region("move_cost", 0.0).tolist(),
        strict=True,
    )
    allocations = []
    for row, observed, floor, cap, move_cost in rows:
        given, previous = row["allocation"], before.get(row["region"])
        holdings = row["holdings"] if move_cost else None
        fields = _limits(problem, given, floor, cap) | {
            "observed": None if math.isnan(observed) else observed,
            "previous": previous,
            "change": None if previous is None else difference(given, previous),
            "holdings": holdings,
            "move": None if holdings is None else difference(given, holdings),
        }
        allocations.append(Allocation(**row | fields))
    return allocations


def groups_of(problem: Problem, allocations: list[Allocation]) -> Iterator[Group]:
    given = {row.region: row.allocation for row in allocations}
    for name, group in sorted(problem.groups.items()):
        total = sum(given[region] for region in set(group.regions))
        cap = math.inf if group.max_allocation is None else group.max_allocation
        limits = _limits(problem, total, group.min_allocation, cap)
        yield Group(group=name, regions=list(group.regions), allocation=total, **limits)


def difference(after: float, before: float) -> float:
    """Without the solver's noise, which is no change."""
    return 0.0 if math.isclose(after, before, rel_tol=1e-7, abs_tol=1e-9) else after - before


def _limits(problem: Problem, given: float, floor: float, cap: float) -> Record:
    # In whole units, a cap of 7.5 is reached at 7.
    slack = 1 - 1e-6 if problem.whole_units else 1e-7 * given
    at = "cap" if cap - given <= slack else "floor" if floor and given - floor <= slack else None
    finite_cap = None if math.isinf(cap) else cap
    return {"min_allocation": floor, "max_allocation": finite_cap, "at_limit": at}
