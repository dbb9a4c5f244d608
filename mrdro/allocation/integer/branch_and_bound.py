"""Whole units by branching on λ, where groups are nested.

At a fixed λ, filling gives the best whole plan. So the integer program is a search along one
line, which a solver that branches on each region's allocation is slow to see.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrdro.allocation.greedy.loss_curves import Curves, kinks
from mrdro.allocation.greedy.nested_groups import fill
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.cutting_planes import Rows
from mrdro.arrays import Floats

MOST_SPLITS = 400
MOST_ALLOCATIONS = 2_000_000  # to compare for the bound on one range


class Found(NamedTuple):
    allocation: Floats
    price: float
    duals: Floats


def best_at(instance: Instance, price: float) -> Found:
    plan, duals = fill(Curves.at(instance, price).at_whole_units(), instance.limits)
    return Found(plan, price, duals)


def branch(instance: Instance, relaxed: float, ceiling: float) -> Iterator[tuple[Found, float]]:
    """Yield plans, each with a bound on the optimum, which rises.

    `relaxed` is the LP's λ, and `ceiling` a loss that some plan is known to reach.
    """
    rows, (floor, top) = Rows(instance), instance.price_range
    low, high = (_far_enough(instance, relaxed, end, ceiling) for end in (floor, top))
    ranges = [(-np.inf, low, relaxed), (-np.inf, relaxed, high)]
    for _ in range(MOST_SPLITS):
        known, low, high = heapq.heappop(ranges)
        found = best_at(instance, middle := (low + high) / 2)
        if (bounds := _bounds(rows, found, low, high)) is None:
            return
        left, here, right = bounds
        heapq.heappush(ranges, (max(known, min(left, here)), low, middle))
        heapq.heappush(ranges, (max(known, min(here, right)), middle, high))
        yield found, min(ranges[0][0], ceiling)


def _far_enough(instance: Instance, start: float, end: float, ceiling: float) -> float:
    """A λ towards `end` past which even fractions, whose loss is convex, lose `ceiling`."""
    for share in (1 / 256, 1 / 64, 1 / 16, 1 / 4) if start != end else ():
        price = start + share * (end - start)
        plan, _ = fill(Curves.at(instance, price), instance.limits)
        if instance.loss_at_price(plan, price) >= ceiling:
            return price
    return end


def _bounds(rows: Rows, found: Found, low: float, high: float) -> list[float] | None:
    """A concave bound on the optimum over a range of λ, at its ends and at `found`'s λ.

    The duals stand in for the limits on sums, so each region chooses alone. Its loss at each whole
    allocation is convex in λ, so lies above its tangent, and the least of those lines is concave.
    """
    instance, limits = rows.instance, rows.instance.limits
    _, floors, caps = zip(*limits.totals(), strict=True)
    charge = limits.charge(found.duals)
    refund = found.duals @ np.where(found.duals > 0, caps, floors)

    # A region's best fraction is linear in λ between its costs, and it picks a whole number beside.
    bend = np.minimum(instance.unmet_cost, instance.overserve_cost).clip(low, high)
    best = [Curves.at(instance, price).stretch(-charge)[0] for price in (low, bend, high)]
    first = np.floor(np.min(best, axis=0))
    counts = (np.ceil(np.max(best, axis=0)) - first + 1).astype(np.intp)
    if counts.sum(dtype=float) > MOST_ALLOCATIONS:
        return None
    starts, k = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
    units = first[k] + np.arange(len(k)) - starts[k]

    turns = kinks(instance, found.price)
    row = np.concatenate([*map(np.searchsorted, turns, np.split(units, starts[1:]))])
    loss, slope = rows.value(k, row, units, found.price)
    loss += instance.move_cost[k] * np.abs(units - instance.holdings[k]) + charge[k] * units
    return [
        price * instance.transport
        + float(np.minimum.reduceat(loss + slope * (price - found.price), starts).sum() - refund)
        for price in (low, found.price, high)
    ]
