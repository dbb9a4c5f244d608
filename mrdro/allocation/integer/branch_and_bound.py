"""Branch and bound on λ, for whole units when groups are disjoint or nested.

At a fixed λ, the greedy method gives the best whole plan. So only the one number λ has to be
searched, which is much faster than a solver's branching on each region's allocation.
"""

import heapq
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from mrdro.allocation.greedy import LossCurves, allocate_nested
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.cutting_planes import CuttingPlanes
from mrdro.allocation.lp.formulation import Solution

MAX_NODES = 400  # intervals of λ to search before HiGHS takes over
MAX_CANDIDATES = 2_000_000  # whole allocations to compare for the bound on one interval


def integer_optimum_at(instance: Instance, price: float) -> Solution:
    """Return the best allocation in whole units at λ = `price`."""
    plan, duals = allocate_nested(LossCurves.at(instance, price).at_whole_units(), instance.limits)
    return Solution(plan, price, duals)


def branch_on_price(
    instance: Instance, lp_price: float, incumbent: float
) -> Iterator[tuple[Solution, float]]:
    """Yield a candidate plan and a lower bound on the optimum for each interval of λ searched.

    The search is best-first: it halves the interval with the lowest bound, so the bounds never
    fall. `lp_price` is the LP's λ, and `incumbent` is the loss of the best plan known. The caller
    stops once the gap is small enough.
    """
    cuts, (floor, top) = CuttingPlanes(instance), instance.price_range
    low, high = (_search_limit(instance, lp_price, end, incumbent) for end in (floor, top))
    ranges = [(-np.inf, low, lp_price), (-np.inf, lp_price, high)]
    for _ in range(MAX_NODES):
        known, low, high = heapq.heappop(ranges)
        solution = integer_optimum_at(instance, middle := (low + high) / 2)
        if (bounds := _lagrangian_bounds(cuts, solution, low, high)) is None:
            return
        left, here, right = bounds
        heapq.heappush(ranges, (max(known, min(left, here)), low, middle))
        heapq.heappush(ranges, (max(known, min(here, right)), middle, high))
        yield solution, min(ranges[0][0], incumbent)


def _search_limit(instance: Instance, start: float, end: float, incumbent: float) -> float:
    """Return a λ between `start` and `end` beyond which no plan can beat `incumbent`.

    The LP's optimum is convex in λ and least at `start`, and whole units cannot do better. So the
    search can end wherever it reaches `incumbent`.
    """

    def is_beyond(price: float) -> bool:
        plan, _ = allocate_nested(LossCurves.at(instance, price), instance.limits)
        return instance.loss_at_price(plan, price) >= incumbent

    prices = [start + share * (end - start) for share in (1 / 256, 1 / 64, 1 / 16, 1 / 4)]
    return end if start == end else [*prices, end][bisect_left(prices, True, key=is_beyond)]


def _lagrangian_bounds(
    cuts: CuttingPlanes, solution: Solution, low: float, high: float
) -> list[float] | None:
    """Return lower bounds on the integer optimum at λ = `low`, `solution.price` and `high`.

    The budget and groups are relaxed with the solution's duals, so each region chooses alone. Its
    loss at each whole allocation is convex in λ, and so lies above its tangent. The minimum of
    those tangents is concave, so between two of the three points the lower of their bounds holds.
    Return None if there are too many allocations to compare.
    """
    instance, limits = cuts.instance, cuts.instance.limits
    _, floors, caps = zip(*limits.sum_limits(), strict=True)
    dual_costs = limits.dual_costs(solution.duals)
    dual_constant = solution.duals @ np.where(solution.duals > 0, caps, floors)

    # A region's best fractional allocation is piecewise linear in λ, so its extremes are at the
    # interval's ends or at the region's smaller cost. Try every whole number in that span.
    smaller_cost = np.minimum(instance.unmet_cost, instance.overserve_cost).clip(low, high)
    prices = (low, high) if (smaller_cost == low).all() else (low, smaller_cost, high)
    best = [LossCurves.at(instance, price).first_with_slope(-dual_costs) for price in prices]
    first = np.floor(np.min(best, axis=0))
    counts = (np.ceil(np.max(best, axis=0)) - first + 1).astype(np.intp)
    if counts.sum(dtype=float) > MAX_CANDIDATES:
        return None
    starts, k = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
    units = first[k] + np.arange(len(k)) - starts[k]

    points = cuts.breakpoints(solution.price)
    cut = np.concatenate([*map(np.searchsorted, points, np.split(units, starts[1:]))])
    loss, slope = cuts.value(k, cut, units, solution.price)
    loss += instance.move_cost[k] * np.abs(units - instance.holdings[k]) + dual_costs[k] * units
    return [
        price * instance.type1_radius
        + float(
            np.minimum.reduceat(loss + slope * (price - solution.price), starts).sum()
            - dual_constant
        )
        for price in (low, solution.price, high)
    ]
