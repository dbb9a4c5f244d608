"""Find the optimal λ without a solver, so that HiGHS has only to confirm it.

The least loss at a fixed λ, which the greedy method finds, is convex in λ. The duals of each greedy
solution give a lower bound on it at every other λ. The search keeps one such bound from either side
of the optimum, and next tries the λ where the larger of the two is least. This is Kelley's method.
"""

from typing import NamedTuple

import numpy as np

from mrdro.allocation.greedy import LossCurves, allocate_nested
from mrdro.allocation.limits import Limits
from mrdro.allocation.lp.cutting_planes import CuttingPlanes
from mrdro.allocation.lp.formulation import Solution
from mrdro.arrays import Floats, Ints, sums_beyond

MAX_STEPS = 60  # HiGHS goes on from wherever the search ends


class _Trial(NamedTuple):
    """The greedy solution at one λ, its loss, and the lower bound that it gives at each kink."""

    solution: Solution
    loss: float
    bounds: Floats


def search_for_price(cuts: CuttingPlanes, limits: Limits) -> list[Solution]:
    """Return greedy solutions whose binding constraints, taken together, are those of the optimum.

    If the optimal λ is one of the costs, that is the solution there. Otherwise a constraint starts
    or stops binding at the optimum, and there is a solution from each side, with the optimum's
    duals. The last is at the optimal λ. Groups must be disjoint or nested.
    """
    instance = cuts.instance
    if (price := instance.known_price) is not None:
        return [_greedy_at(cuts, limits, price)]
    # A bound is linear between the costs. `places` has the index in `kinks` of each cost.
    floor, price = instance.price_range
    costs = np.concatenate([instance.unmet_cost, instance.overserve_cost, [floor]])
    kinks, places = np.unique(costs.clip(floor), return_inverse=True)
    sides: dict[bool, _Trial] = {}  # by whether its λ is too low
    for _ in range(MAX_STEPS):
        trial = _try_price(cuts, limits, price, kinks, places[:-1])
        enough = trial.loss * (1 - 1e-13)
        if trial.bounds.min() >= enough:
            break
        too_low = bool(kinks[trial.bounds.argmin()] > price)
        sides[too_low], other = trial, sides.get(not too_low, trial)
        price, bound = _lowest_point(kinks, trial.bounds, other.bounds)
        if bound >= enough or price == trial.solution.price:
            duals = (trial.solution.duals + other.solution.duals) / 2
            return [side.solution._replace(duals=duals) for side in (other, trial)]
    return [trial.solution]


def _greedy_at(cuts: CuttingPlanes, limits: Limits, price: float) -> Solution:
    allocation, duals = allocate_nested(LossCurves.at(cuts.instance, price), limits)
    return Solution(allocation, price, duals)


def _try_price(
    cuts: CuttingPlanes, limits: Limits, price: float, kinks: Floats, places: Ints
) -> _Trial:
    """Solve at this λ, and bound the loss at the others by holding the duals of the cuts fixed."""
    instance, solution = cuts.instance, _greedy_at(cuts, limits, price)
    loss = instance.loss_at_price(solution.allocation, price)
    # A region's p or q counts only while λ is below the cost that goes with it.
    room_at = np.bincount(places, cuts.rooms_at(solution).ravel(), len(kinks)).astype(float)
    slopes = instance.type1_radius - sums_beyond(room_at[None])[0, 1:-1]
    bounds = -sums_beyond(slopes[None] * np.diff(kinks))[0]
    return _Trial(solution, loss, loss + bounds - np.interp(price, kinks, bounds))


def _lowest_point(kinks: Floats, one: Floats, other: Floats) -> tuple[float, float]:
    """Return where the larger of two piecewise linear functions is least, and its value there."""
    apart = one - other
    k = np.flatnonzero(apart[:-1] * apart[1:] < 0)
    crossings = kinks[k] + np.diff(kinks)[k] * apart[k] / (apart[k] - apart[k + 1])
    points = np.concatenate([kinks, crossings])
    values = np.maximum(np.interp(points, kinks, one), np.interp(points, kinks, other))
    return float(points[values.argmin()]), float(values.min())
