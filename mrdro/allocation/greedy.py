"""The greedy method: at a fixed λ, give each unit to the region where it saves the most.

This is marginal allocation, which is exact because each region's loss is convex and depends only on
its own allocation. It needs no solver.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.knapsack import critical_item
from mrdro.allocation.limits import Limits
from mrdro.allocation.slopes import Slopes
from mrdro.arrays import Bools, Floats, ratio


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
        if (overserve > prices).any():
            shift -= np.maximum(overserve - prices, 0) * instance.room_below
    else:
        return instance.scenarios
    shift /= np.where(unmet + overserve > 0, unmet + overserve, 1.0)
    return np.add(instance.scenarios, shift, out=shift)


@dataclass(frozen=True, eq=False)
class LossCurves:
    """Each region's loss at a fixed λ, as a convex, piecewise linear function of its allocation."""

    edges: Floats  # (regions, pieces + 1): the floor, each breakpoint, and the end
    slopes: Slopes
    whole_units: bool = False

    @classmethod
    def at(cls, instance: Instance, price: float | Floats) -> "LossCurves":
        """Build the curves at λ = `price`, clipped to each region's floor and cap."""
        limits, points, slopes = instance.limits, breakpoints(instance, price), instance.slopes
        if instance.move_cost.any():
            points = np.column_stack([points, instance.holdings])
            order = np.argsort(points, axis=1, kind="stable")
            order += points.shape[1] * np.arange(len(points))[:, None]
            parts = (np.column_stack([p, instance.move_cost]) for p in (slopes.saved, slopes.added))
            points, slopes = points.take(order), Slopes(*(part.take(order) for part in parts))
        # Only a group's floor can push a region past its last breakpoint.
        group_floor = max((group.min_allocation for group in limits.groups.values()), default=0.0)
        end = np.maximum(points[:, -1], limits.floor) + group_floor
        edges = np.column_stack([limits.floor, points, end])
        return cls(edges.clip(limits.floor[:, None], limits.cap[:, None], out=edges), slopes)

    def at_whole_units(self) -> "LossCurves":
        """Return curves that interpolate these linearly between whole allocations.

        Their breakpoints are whole numbers, so the greedy method gives a whole plan. Each old
        breakpoint's change of slope is split between the whole numbers on either side, and the
        nearer takes more.
        """
        points = np.maximum.accumulate(self.edges[:, 1:-1], axis=1)  # in case of rounding error
        below = np.floor(points)
        # Treat a breakpoint within rounding error of a whole number as lying on it.
        upper = points - below
        upper[upper < 1e-9], upper[1 - upper < 1e-9] = 0, 1
        # Keep only the whole numbers next to a breakpoint, so that there are few pieces. A run is
        # the breakpoints between the same two, and `cell` is the place of the lower of those.
        steps = np.diff(below, axis=1, prepend=-np.inf).ravel()
        runs = np.flatnonzero(steps > 0)
        region, column = np.divmod(runs, below.shape[1])
        rank = np.minimum(steps[runs], 2).astype(np.intp).cumsum()
        rank -= rank[column == 0][region]
        count, width = len(below), int(rank.max()) + 2
        cell, end = rank + width * region, np.ceil(self.edges[:, -1:])
        merged = np.repeat(end, width)
        merged[cell + 1], merged[cell] = below.take(runs) + 1, below.take(runs)

        def split(part: Floats) -> Floats:
            sums, above = np.zeros(count * width), upper * part
            sums[cell] = np.add.reduceat((part - above).ravel(), runs)
            sums[cell + 1] += np.add.reduceat(above.ravel(), runs)
            return sums.reshape(count, width)

        edges = np.hstack([self.edges[:, :1], np.minimum(merged.reshape(count, width), end), end])
        slopes = Slopes(split(self.slopes.saved), split(self.slopes.added))
        return LossCurves(edges, slopes, whole_units=True)

    def for_regions(self, regions: Bools) -> "LossCurves":
        """Return the curves of only the regions that the mask selects."""
        slopes = Slopes(self.slopes.saved[regions], self.slopes.added[regions])
        return LossCurves(self.edges[regions], slopes, self.whole_units)

    def clipped(self, least: Floats, most: Floats) -> "LossCurves":
        """Return the curves with each region's allocation confined from `least` to `most`."""
        return replace(self, edges=self.edges.clip(least[:, None], most[:, None]))

    def range_with_slope(self, slope: float | Floats, slack: float = 0.0) -> tuple[Floats, Floats]:
        """Return the first and last allocation at which each region's loss has this slope.

        Where no piece has it, both are the breakpoint at which the slope passes it. Slopes within
        `slack` count as equal. Both results are (regions,).
        """
        stop = (self.slopes.least <= np.reshape(slope + slack, (-1, 1))).sum(axis=1)
        return self.first_with_slope(slope - slack), self.edges[np.arange(len(self.edges)), stop]

    def first_with_slope(self, slope: float | Floats) -> Floats:
        """Return the first allocation at which each region's loss has this slope or a higher."""
        start = (self.slopes.most < np.reshape(slope, (-1, 1))).sum(axis=1)
        return self.edges[np.arange(len(self.edges)), start]

    def allocate_up_to(self, budget: float) -> tuple[Floats, float]:
        """Return the best allocation that spends at most `budget`, and the budget's marginal value.

        The second result is the change in loss from the last unit spent, so it is negative. A unit
        that would lower no loss is not spent, and if any budget is left that result is 0.
        """
        wanted = self.first_with_slope(0.0)
        return (wanted, 0.0) if wanted.sum() <= budget else self.allocate_exactly(budget)

    def allocate_exactly(self, total: float) -> tuple[Floats, float]:
        """Return the best allocation that adds up to `total`, and the slope at its last unit.

        This is a fractional knapsack: the pieces that lower the loss fastest are filled first. Ties
        are broken by filling the same fraction of each region's tied pieces.
        """
        last = self._piece_at(total)
        slope = float(self.slopes.values.flat[last])
        start, stop = self.range_with_slope(slope, self.slopes.most.flat[last] - slope)
        room = stop - start
        left = float(np.clip(total - start.sum(), 0, room.sum()))
        extra = ratio(room * left, room.sum())
        if self.whole_units:
            extra = _round_by_largest_remainder(extra, round(left))
        return np.minimum(start + extra, stop), slope

    def slopes_at(self, totals: Floats) -> Floats:
        """Return the slope at the last unit that `allocate_exactly` gives for each of `totals`."""
        slopes = self.slopes.values.ravel()
        return slopes[self._piece_at(totals)] if len(totals) else totals

    def _piece_at(self, total: float | Floats) -> Any:
        """Return the flat index of the piece that the greedy method is filling at `total`."""
        slopes, lengths = self.slopes.values, np.diff(self.edges, axis=1)
        lengths = lengths if lengths.size == slopes.size else lengths.sum(axis=0)
        return critical_item(slopes.ravel(), lengths.ravel(), total - self.edges[:, 0].sum())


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
    curves = curves.clipped(least, most) if limits.groups else curves
    plan, slope = curves.allocate_up_to(limits.budget)

    duals, level = np.zeros(len(totals)), np.full(len(plan), slope)
    duals[0] = -slope
    for group in inside_out[::-1]:
        members = totals[group][0]
        outer = level[members][0]
        level[members] = inner = np.clip(outer, *slopes[group])
        duals[group] = outer - inner
    return plan, duals


def _round_by_largest_remainder(shares: Floats, total: int) -> Floats:
    """Round `shares` to whole numbers that add up to `total`, by the largest remainder method.

    Between equal remainders the larger share is rounded up first, and then the earlier region.
    """
    whole = np.floor(shares)
    order = np.lexsort((-shares, -(shares - whole).round(9)))
    whole[order[: max(total - int(whole.sum()), 0)]] += 1
    return whole
