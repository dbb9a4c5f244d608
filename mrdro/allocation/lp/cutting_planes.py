"""The coefficients of the cutting planes ("cuts") that bound each region's loss from below."""

from functools import lru_cache, partial

import numpy as np

from mrdro.allocation.greedy import breakpoints
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.formulation import Solution
from mrdro.arrays import Floats, Ints, ratio, sums_beyond, sums_up_to


class CuttingPlanes:
    """All cuts of the reduced formulation. A region's loss θ is the largest of its cuts.

    Cut j treats the region's j lowest scenarios as over-served and the rest as short. With p = (cu
    − λ)⁺ and q = (co − λ)⁺, it is

        θ ≥ Σᵢ≤ⱼ wᵢ(co(x − zᵢ) + q(zᵢ − l)) + Σᵢ>ⱼ wᵢ(cu(zᵢ − x) + p(u − zᵢ))
          = slope·x + constant + room_above·p + room_below·q

    Each of the four coefficients is an array of shape (regions, scenarios + 1).
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, weights = instance, instance.weights
        self.breakpoints = lru_cache(1)(partial(breakpoints, instance))  # λ seldom changes
        unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]
        self.slope = overserve * sums_up_to(weights) - unmet * sums_beyond(weights)
        self.constant = unmet * sums_beyond(weights * instance.high)
        self.constant -= overserve * sums_up_to(weights * instance.low)
        self.room_above = self.room_below = np.broadcast_to(0.0, self.slope.shape)
        if instance.price_range[0] < instance.price_range[1]:  # else p and q are always 0
            self.room_above = sums_beyond(weights * instance.room_above)
            self.room_below = sums_up_to(weights * instance.room_below)

    def binding(self, allocation: Floats, price: float) -> Ints:
        """Return the cut that binds just below each allocation, and just above: (2, regions)."""
        points, here = self.breakpoints(price), allocation[:, None]
        slack = 1e-11 * (np.abs(here) + self.instance.typical_demand)
        return np.array([(points < side).sum(axis=1) for side in (here - slack, here + slack)])

    def rooms_at(self, solution: Solution) -> Floats:
        """Return how fast an optimal solution's loss grows with each p, and each q: (2, regions).

        The duals of a region's two binding cuts mix their slopes so as to cancel its other marginal
        costs. They mix their `room_above` and their `room_below` in the same proportion.
        """
        instance, x = self.instance, solution.allocation
        binding = np.arange(len(x)), self.binding(x, solution.price)
        other_costs = instance.limits.dual_costs(solution.duals)
        other_costs += np.where(x > instance.holdings, 1, -1) * instance.move_cost
        below, above = self.slope[binding]
        share = ratio(-other_costs - below, above - below).clip(0, 1)
        rooms = np.array([self.room_above[binding], self.room_below[binding]])
        return (rooms * [1 - share, share]).sum(axis=1)

    def value(self, k: Ints, j: Ints, allocation: Floats, price: float) -> tuple[Floats, Floats]:
        """Return the value of cut j of region k at this allocation and λ, and its slope in λ.

        `k`, `j`, `allocation` and both results have the same length.
        """
        p = np.maximum(self.instance.unmet_cost[k] - price, 0)
        q = np.maximum(self.instance.overserve_cost[k] - price, 0)
        room_above, room_below = self.room_above[k, j], self.room_below[k, j]
        loss = self.slope[k, j] * allocation + self.constant[k, j] + room_above * p + room_below * q
        return loss, -room_above * (p > 0) - room_below * (q > 0)
