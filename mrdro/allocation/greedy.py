"""The greedy method: at a fixed λ, give each unit to the region where it saves the most.

This is marginal allocation, which is exact because each region's loss is convex and depends only on
its own allocation. It needs no solver.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.limits import Limits
from mrdro.arrays import Bools, Floats, ratio, sums_beyond, sums_up_to

# Slopes closer than this, relative to the costs that they are made of, count as tied.
TIE_TOLERANCE = 1e-10


def breakpoints(instance: Instance, price: float | Floats) -> Floats:
    """Return the allocation at which each scenario's worst case turns from shortfall to surplus.

    It is the x where cu(z − x) + p(u − z) = co(x − z) + q(z − l), with p = (cu − λ)⁺ and q = (co −
    λ)⁺. In the type-∞ ball it is where cu(high − x) = co(x − low). `price` is one λ, or one for
    each region. The result is (regions, scenarios), and rises along each row.
    """
    unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]
    prices = np.reshape(price, (-1, 1))
    if instance.radius_scale is not None:
        shift = unmet * (instance.high - instance.scenarios)
        shift -= overserve * (instance.scenarios - instance.low)
    elif prices.min() < instance.price_range[1]:
        shift = np.maximum(unmet - prices, 0) * instance.room_above
        shift -= np.maximum(overserve - prices, 0) * instance.room_below
    else:
        return instance.scenarios
    return instance.scenarios + ratio(shift, unmet + overserve)


@dataclass(frozen=True, eq=False)
class LossCurves:
    """Each region's loss at a fixed λ, as a convex, piecewise linear function of its allocation.

    A piece's slope is the sum of `added` over the breakpoints to its left, minus the sum of `saved`
    over those to its right. The two are kept apart so that a large cost leaves no rounding error on
    a small one.
    """

    edges: Floats  # (regions, pieces + 1): the floor, each breakpoint, and the end
    saved: Floats  # (regions, pieces − 1): the loss that a unit saves below each breakpoint
    added: Floats  # (regions, pieces − 1): the loss that a unit adds above each breakpoint
    whole_units: bool = False

    @classmethod
    def at(cls, instance: Instance, price: float | Floats) -> "LossCurves":
        """Build the curves at λ = `price`, clipped to each region's floor and cap."""
        limits, points = instance.limits, breakpoints(instance, price)
        saved = instance.weights * instance.unmet_cost[:, None]
        added = instance.weights * instance.overserve_cost[:, None]
        if instance.move_cost.any():
            points, saved, added = _sort_by_breakpoint(
                np.column_stack([points, instance.holdings]),
                np.column_stack([saved, instance.move_cost]),
                np.column_stack([added, instance.move_cost]),
            )
        # Only a group's floor can push a region past its last breakpoint.
        group_floor = max((group.min_allocation for group in limits.groups.values()), default=0.0)
        end = np.maximum(points[:, -1], limits.floor) + group_floor
        edges = np.column_stack([limits.floor, points, end])
        return cls(edges.clip(limits.floor[:, None], limits.cap[:, None]), saved, added)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """Each piece's slope, and the tolerance for a tie with it, both as (regions, pieces).

        If every region has the same slopes, as it does under equal costs, they are one row.
        """
        alike = (self.added == self.added[:1]).all() and (self.saved == self.saved[:1]).all()
        rows = slice(1 if alike else None)
        adding, saving = sums_up_to(self.added[rows]), sums_beyond(self.saved[rows])
        return adding - saving, TIE_TOLERANCE * (adding + saving)

    def at_whole_units(self) -> "LossCurves":
        """Return curves that interpolate these linearly between whole allocations.

        Their breakpoints are whole numbers, so the greedy method gives a whole plan. Each old
        breakpoint's change of slope is split between the whole numbers on either side, and the
        nearer takes more.
        """
        points = self.edges[:, 1:-1]
        below = np.floor(points)
        # Treat a breakpoint within rounding error of a whole number as lying on it.
        upper = points - below
        upper = np.where(np.abs(upper - upper.round()) < 1e-9, upper.round(), upper)
        points, saved, added = _sort_by_breakpoint(
            np.hstack([below, np.ceil(points)]),
            *(np.hstack([(1 - upper) * part, upper * part]) for part in (self.saved, self.added)),
        )
        # Merge breakpoints at the same number, so that small allocations have few pieces.
        rank = sums_up_to(np.diff(points, axis=1) > 0).astype(np.intp)
        count, width = len(rank), int(rank.max()) + 1
        cell = (rank + width * np.arange(count)[:, None]).ravel()
        end = np.ceil(self.edges[:, -1:])
        merged = np.repeat(end, width, axis=1)
        merged.flat[cell] = points.ravel()
        saved, added = (
            np.bincount(cell, part.ravel(), count * width).reshape(count, width).astype(float)
            for part in (saved, added)
        )
        return LossCurves(
            np.hstack([self.edges[:, :1], merged, end]), saved, added, whole_units=True
        )

    def for_regions(self, regions: Bools) -> "LossCurves":
        """Return the curves of only the regions that the mask selects."""
        return LossCurves(
            self.edges[regions], self.saved[regions], self.added[regions], self.whole_units
        )

    def clipped(self, least: Floats, most: Floats) -> "LossCurves":
        """Return the curves with each region's allocation confined from `least` to `most`."""
        return replace(self, edges=self.edges.clip(least[:, None], most[:, None]))

    def range_with_slope(self, slope: float | Floats, slack: float = 0.0) -> tuple[Floats, Floats]:
        """Return the first and last allocation at which each region's loss has this slope.

        Where no piece has it, both are the breakpoint at which the slope passes it. Slopes within
        `slack` count as equal. Both results are (regions,).
        """
        level, regions = np.reshape(slope, (-1, 1)), np.arange(len(self.edges))
        slopes, tolerance = self._slopes
        start = (slopes + tolerance < level - slack).sum(axis=1)
        stop = (slopes - tolerance <= level + slack).sum(axis=1)
        return self.edges[regions, start], self.edges[regions, stop]

    def allocate_up_to(self, budget: float) -> tuple[Floats, float]:
        """Return the best allocation that spends at most `budget`, and the budget's marginal value.

        The second result is the change in loss from the last unit spent, so it is negative. A unit
        that would lower no loss is not spent, and if any budget is left that result is 0.
        """
        wanted, _ = self.range_with_slope(0.0)
        return (wanted, 0.0) if wanted.sum() <= budget else self.allocate_exactly(budget)

    def allocate_exactly(self, total: float) -> tuple[Floats, float]:
        """Return the best allocation that adds up to `total`, and the slope at its last unit.

        This is a fractional knapsack: the pieces that lower the loss fastest are filled first. Ties
        are broken by filling the same fraction of each region's tied pieces.
        """
        last = self._piece_at(total)
        slope, tolerance = (float(part.flat[last]) for part in self._slopes)
        start, stop = self.range_with_slope(slope, tolerance)
        room = stop - start
        left = float(np.clip(total - start.sum(), 0, room.sum()))
        extra = ratio(room * left, room.sum())
        if self.whole_units:
            extra = _round_by_largest_remainder(extra, round(left))
        return np.minimum(start + extra, stop), slope

    def slopes_at(self, totals: Floats) -> Floats:
        """Return the slope at the last unit that `allocate_exactly` gives for each of `totals`."""
        return self._slopes[0].ravel()[self._piece_at(totals)]

    def _piece_at(self, total: float | Floats) -> Any:
        """Return the flat index of the piece that the greedy method is filling at `total`."""
        order = np.argsort(self._slopes[0], axis=None)
        lengths = np.diff(self.edges, axis=1)
        spent = (
            (lengths if lengths.size == order.size else lengths.sum(axis=0)).ravel()[order].cumsum()
        )
        return order.take(np.searchsorted(spent, total - self.edges[:, 0].sum()), mode="clip")


def allocate_nested(curves: LossCurves, limits: Limits) -> tuple[Floats, Floats]:
    """Return the best allocation for these curves, and the duals of the budget and each group.

    Any two groups must be disjoint or nested (`limits.nested`). From the smallest group to the
    largest, share out the group's floor and its cap greedily, and use the results as floors and
    caps on its regions. Only the budget is then left to share. A group's dual is the difference
    between the slopes outside and inside it. The results are (regions,) and (1 + groups,).
    """
    totals = limits.sum_limits()
    inside_out = 1 + np.argsort(limits.members.sum(axis=1), kind="stable")
    least, most = curves.edges[:, 0].copy(), curves.edges[:, -1].copy()
    slopes = {}
    for group in inside_out:
        members, floor, cap = totals[group]
        own, at_floor, at_cap = curves.for_regions(members), -math.inf, math.inf
        if floor > least[members].sum():
            least[members], at_floor = own.clipped(least[members], most[members]).allocate_exactly(
                floor
            )
        if cap < most[members].sum():
            most[members], at_cap = own.clipped(least[members], most[members]).allocate_exactly(cap)
        slopes[group] = at_floor, max(at_floor, at_cap)
    plan, slope = curves.clipped(least, most).allocate_up_to(limits.budget)

    duals, level = np.zeros(len(totals)), np.full(len(plan), slope)
    duals[0] = -slope
    for group in inside_out[::-1]:
        members = totals[group][0]
        outer = level[members][0]
        level[members] = inner = np.clip(outer, *slopes[group])
        duals[group] = outer - inner
    return plan, duals


def _sort_by_breakpoint(points: Floats, saved: Floats, added: Floats) -> list[Floats]:
    order = np.argsort(points, axis=1, kind="stable")
    return [np.take_along_axis(part, order, axis=1) for part in (points, saved, added)]


def _round_by_largest_remainder(shares: Floats, total: int) -> Floats:
    """Round `shares` to whole numbers that add up to `total`, by the largest remainder method.

    Between equal remainders the larger share is rounded up first, and then the earlier region.
    """
    whole = np.floor(shares)
    order = np.lexsort((-shares, -(shares - whole).round(9)))
    whole[order[: max(total - int(whole.sum()), 0)]] += 1
    return whole
