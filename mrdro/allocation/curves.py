"""Each region's loss as a convex, piecewise linear function of its allocation, at a fixed λ."""

from dataclasses import dataclass

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.arrays import Bools, Floats, ratio

# Slopes closer than this, relative to the steepest, count as tied.
TIED = 1e-10


def kinks(instance: Instance, price: float) -> Floats:
    """The allocation at which each scenario turns from short to over-served: (regions, scenarios).

    That is where cu(z − x) + p(u − z) = co(x − z) + q(z − l), with p = (cu − λ)⁺, q = (co − λ)⁺.
    """
    unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]
    shift = None
    if instance.reach is not None:
        shift = unmet * (instance.high - instance.scenarios)
        shift -= overserve * (instance.scenarios - instance.low)
    elif price < instance.price_range[1]:
        shift = np.maximum(unmet - price, 0) * instance.headroom
        shift -= np.maximum(overserve - price, 0) * instance.legroom
    if shift is None:
        return instance.scenarios
    return instance.scenarios + ratio(shift, unmet + overserve)


@dataclass(frozen=True, eq=False)
class Curves:
    edges: Floats  # (regions, pieces + 1), from each region's floor
    slopes: Floats  # (regions, pieces), rising
    tolerance: float
    whole_units: bool = False

    @classmethod
    def at(cls, instance: Instance, price: float) -> "Curves":
        limits, turns = instance.limits, kinks(instance, price)
        jumps = instance.weights * (instance.unmet_cost + instance.overserve_cost)[:, None]
        if instance.move_cost.any():
            turns = np.column_stack([turns, instance.holdings])
            jumps = np.column_stack([jumps, 2 * instance.move_cost])
            order = np.argsort(turns, axis=1, kind="stable")
            turns, jumps = np.take_along_axis(turns, order, 1), np.take_along_axis(jumps, order, 1)
        steepest = instance.unmet_cost + instance.move_cost
        slopes = np.column_stack([-steepest, jumps]).cumsum(axis=1)
        # Only a group's floor can push a region past its last kink.
        forced = max((group.min_allocation for group in limits.groups.values()), default=0.0)
        end = np.maximum(turns[:, -1], limits.floor) + forced
        edges = np.column_stack([limits.floor, turns, end])
        edges = edges.clip(limits.floor[:, None], limits.cap[:, None])
        return cls(edges, slopes, TIED * float(np.abs(slopes).max()))

    def at_whole_units(self) -> "Curves":
        """The same losses at whole allocations, joined by straight lines."""
        below = np.floor(self.edges)
        edges = np.sort(np.column_stack([below, np.ceil(self.edges)]), axis=1)
        slopes = np.empty((len(edges), edges.shape[1] - 1))
        for k, (old, new) in enumerate(zip(self.edges, edges, strict=True)):
            # The slope over the unit from n to n + 1 counts each jump by how much of it lies past.
            start, turns, jumps = new[:-1], old[1:-1], np.diff(self.slopes[k])
            passed = np.searchsorted(turns, start, side="right")
            inside = np.searchsorted(turns, start + 1, side="left")
            partly = np.concatenate([[0.0], np.cumsum(jumps * (np.ceil(turns) - turns))])
            slopes[k] = self.slopes[k, passed] + partly[np.maximum(inside, passed)] - partly[passed]
        return Curves(edges, slopes, self.tolerance, whole_units=True)

    def among(self, regions: Bools) -> "Curves":
        return Curves(self.edges[regions], self.slopes[regions], self.tolerance, self.whole_units)

    def stretch(self, slope: float | Floats) -> tuple[Floats, Floats]:
        """From where to where each region's loss has this slope: (regions,), (regions,)."""
        level, regions = np.reshape(slope, (-1, 1)), np.arange(len(self.edges))
        start = (self.slopes < level - self.tolerance).sum(axis=1)
        stop = (self.slopes <= level + self.tolerance).sum(axis=1)
        return self.edges[regions, start], self.edges[regions, stop]

    def spend(self, budget: float) -> Floats:
        """The best plan within a budget. It spends nothing that lowers no loss."""
        wanted, _ = self.stretch(0.0)
        return wanted if wanted.sum() <= budget else self.share(budget)

    def share(self, total: float) -> Floats:
        """The best plan that adds up to `total`: steepest pieces first, tied ones pro rata."""
        slopes = self.slopes.ravel()
        order = np.argsort(slopes, kind="stable")
        spent = np.diff(self.edges, axis=1).ravel()[order].cumsum()
        last = min(int(np.searchsorted(spent, total - self.edges[:, 0].sum())), len(order) - 1)
        start, stop = self.stretch(slopes[order[last]])
        room = stop - start
        left = float(np.clip(total - start.sum(), 0, room.sum()))
        extra = ratio(room * left, room.sum())
        return start + (_apportion(extra, round(left)) if self.whole_units else extra)


def _apportion(shares: Floats, total: int) -> Floats:
    """Round by largest remainder. Between equals, the earlier region wins."""
    whole = np.floor(shares)
    order = np.lexsort((-shares, -(shares - whole).round(9)))
    whole[order[: total - int(whole.sum())]] += 1
    return whole
