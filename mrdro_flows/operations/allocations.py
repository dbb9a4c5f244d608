"""Describe a published plan by region and by group: changes, moves and limits reached."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

from mrdro.problem import Problem
from mrdro.results.rows import Model, Move, RegionRow
from mrdro_flows.operations.published_run import allocation_changes

Limit = Literal["floor", "cap"]


class WithLimits(Model):
    allocation: float
    min_allocation: float
    max_allocation: float | None
    at_limit: Limit | None


class Allocation(RegionRow, WithLimits):
    pass


class Group(WithLimits):
    group: str
    regions: list[str]


def allocations_of(
    problem: Problem,
    planned: list[RegionRow],
    before: dict[str, float],
    observed: dict[str, float],
) -> list[Allocation]:
    """Add to a run's regions their limits, their demand, and the change from `before`.

    `problem` must hold the run's own settings, since its regions and limits may have changed since.
    """
    after = {row.region: row.allocation for row in planned}
    held = {row.region: row.holdings or 0.0 for row in planned}
    changes, moves = allocation_changes(before, after), allocation_changes(held, after)
    rows = zip(
        planned,
        problem.per_region("min_allocation", 0.0).tolist(),
        problem.per_region("max_allocation", math.inf).tolist(),
        problem.per_region("move_cost", 0.0).tolist(),
        strict=True,
    )
    allocations = []
    for row, floor, cap, move_cost in rows:
        region, holdings = row.region, row.holdings if move_cost else None
        fields = _limit_fields(problem, row.allocation, floor, cap) | {
            "observed": observed.get(region),
            "previous": before.get(region),
            "change": changes[region] if region in before else None,
            "holdings": holdings,
            "move": None if holdings is None else moves[region],
        }
        allocations.append(Allocation(**vars(row) | fields))
    return allocations


def groups_of(problem: Problem, allocations: list[Allocation]) -> Iterator[Group]:
    """Yield each group's total allocation, and whether it is at the group's floor or cap."""
    given = {row.region: row.allocation for row in allocations}
    for name, group in sorted(problem.groups.items()):
        total = sum(given[region] for region in set(group.regions))
        cap = math.inf if group.max_allocation is None else group.max_allocation
        limits = _limit_fields(problem, total, group.min_allocation, cap)
        yield Group(group=name, regions=list(group.regions), allocation=total, **limits)


def net_moves(regions: Iterable[RegionRow], moves: Sequence[Move]) -> dict[str | None, float]:
    """Return what each region with known holdings receives, or sends as a negative amount."""
    held = (row.region for row in regions if row.holdings is not None)
    gains = defaultdict[str | None, float](float, dict.fromkeys(held, 0.0) if moves else {})
    for move in moves:
        gains[move.to_region] += move.amount
        gains[move.from_region] -= move.amount
    return dict(gains)


def _limit_fields(problem: Problem, given: float, floor: float, cap: float) -> dict[str, Any]:
    # In whole units, a cap of 7.5 is reached at 7.
    slack = 1 - 1e-6 if problem.whole_units else 1e-7 * given
    at = "cap" if cap - given <= slack else "floor" if floor and given - floor <= slack else None
    finite_cap = None if math.isinf(cap) else cap
    return {"min_allocation": floor, "max_allocation": finite_cap, "at_limit": at}
