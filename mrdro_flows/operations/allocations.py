"""Describe a published plan by region and by group: changes, moves and limits reached."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal

from mrdro.problem import Problem
from mrdro_db.database import Store
from mrdro_db.queries.plan_history import observed_demand
from mrdro_db.queries.plans import Record, read_allocations
from mrdro_flows.operations.models import Model
from mrdro_flows.operations.published_run import allocation_changes

Limit = Literal["floor", "cap"]


class Demand(Model):
    """Quantiles of the fused forecast."""

    q05: float
    q25: float
    median: float
    q75: float
    q95: float


class WithLimits(Model):
    allocation: float
    min_allocation: float
    max_allocation: float | None
    at_limit: Limit | None


class Allocation(Demand, WithLimits):
    region: str
    previous: float | None
    """The allocation in the plan that this one is compared with."""
    change: float | None
    shortfall_chance: float
    expected_shortfall: float
    expected_surplus: float
    observed: float | None
    holdings: float | None
    """What the region held before, where moving has a cost."""
    move: float | None
    """The allocation minus the holdings."""
    worst_case_raised: float
    """How far the worst case raises demand, on average."""
    worst_case_lowered: float
    carried_from: date | None
    """The period whose forecast was carried forward, if this one had none."""
    label: str
    override: float | None
    """The amount at which someone pinned this region."""
    without_overrides: float | None
    """What the region would have had without the plan's overrides. Null if it has none."""
    uncalibrated_q05: float | None
    """This and the next two are the fused forecast before calibration."""
    uncalibrated_median: float | None
    uncalibrated_q95: float | None


class Group(WithLimits):
    group: str
    regions: list[str]


def allocations_of(
    store: Store, run: Record, problem: Problem, before: dict[str, float], labels: Mapping[str, str]
) -> list[Allocation]:
    """Return a run's allocation for each region, compared with the allocations in `before`.

    `problem` must hold the run's own settings, since its regions and limits may have changed since.
    """
    planned = read_allocations(store, run["id"])
    after = {row["region"]: row["allocation"] for row in planned}
    held = {row["region"]: row["holdings"] or 0.0 for row in planned}
    changes, moves = allocation_changes(before, after), allocation_changes(held, after)
    rows = zip(
        planned,
        observed_demand(store, problem, run["period"]).tolist(),
        problem.per_region("min_allocation", 0.0).tolist(),
        problem.per_region("max_allocation", math.inf).tolist(),
        problem.per_region("move_cost", 0.0).tolist(),
        strict=True,
    )
    allocations = []
    for row, observed, floor, cap, move_cost in rows:
        region = row["region"]
        holdings = row["holdings"] if move_cost else None
        fields = _limit_fields(problem, row["allocation"], floor, cap) | {
            "observed": None if math.isnan(observed) else observed,
            "label": labels.get(region, region),
            "previous": before.get(region),
            "change": changes[region] if region in before else None,
            "holdings": holdings,
            "move": None if holdings is None else moves[region],
        }
        allocations.append(Allocation(**row | fields))
    return allocations


def groups_of(problem: Problem, allocations: list[Allocation]) -> Iterator[Group]:
    """Yield each group's total allocation, and whether it is at the group's floor or cap."""
    given = {row.region: row.allocation for row in allocations}
    for name, group in sorted(problem.groups.items()):
        total = sum(given[region] for region in set(group.regions))
        cap = math.inf if group.max_allocation is None else group.max_allocation
        limits = _limit_fields(problem, total, group.min_allocation, cap)
        yield Group(group=name, regions=list(group.regions), allocation=total, **limits)


def _limit_fields(problem: Problem, given: float, floor: float, cap: float) -> Record:
    # In whole units, a cap of 7.5 is reached at 7.
    slack = 1 - 1e-6 if problem.whole_units else 1e-7 * given
    at = "cap" if cap - given <= slack else "floor" if floor and given - floor <= slack else None
    finite_cap = None if math.isinf(cap) else cap
    return {"min_allocation": floor, "max_allocation": finite_cap, "at_limit": at}
