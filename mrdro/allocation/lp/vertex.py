"""Find which of the reduced LP's constraints bind at the greedy solution.

They make an optimal basis at that λ, so the simplex method has little or nothing left to do. Where
several kinks of a region's loss coincide, a basis may hold only one: that at which the slope, with
the duals of the budget and groups, passes zero.
"""

from typing import NamedTuple

import numpy as np

from mrdro.allocation.greedy import LossCurves
from mrdro.allocation.lp.cutting_planes import CuttingPlanes
from mrdro.allocation.lp.formulation import Solution
from mrdro.allocation.lp.group_partition import partition_by_groups
from mrdro.arrays import Bools, Floats


class Vertex(NamedTuple):
    """The constraints in force at a vertex, as masks of the cuts or of the regions."""

    cuts: Bools
    nearby_cuts: Bools  # those that bind at an equally good allocation
    at_floor: Bools
    at_cap: Bools
    moved_in: Bools
    moved_out: Bools


def vertex_near(cuts: CuttingPlanes, greedy: Solution) -> Vertex:
    """Return a vertex that is as good as the greedy solution, at its λ."""
    instance, limits = cuts.instance, cuts.instance.limits
    dual_costs, tolerance = limits.dual_costs(greedy.duals), 1e-10 * instance.largest_cost
    curves = LossCurves.at(instance, greedy.price)
    start, stop = curves.range_with_slope(-dual_costs, 1e-3 * tolerance)
    x = _filled_in_turn(greedy.allocation, start, stop, partition_by_groups(limits)[0])

    regions, (cut_below, cut_above) = np.arange(len(x)), cuts.binding(x, greedy.price)
    below, above = (cuts.slope[regions, cut] + dual_costs for cut in (cut_below, cut_above))
    gains_below, gains_above = x > instance.holdings, x >= instance.holdings
    move_below, move_above = (
        np.where(g, 1, -1) * instance.move_cost for g in (gains_below, gains_above)
    )
    # Cross the kinks at x from left to right, until the slope is no longer negative.
    floor, cut, move, cap, none = range(5)
    kink = np.select(
        [
            (x <= limits.floor) & (below + move_below >= -tolerance),
            (cut_below < cut_above) & (above + move_below >= -tolerance),
            (move_below < move_above) & (above + move_above >= -tolerance),
            x >= limits.cap,
        ],
        [floor, cut, move, cap],
        none,
    )
    binding = np.zeros(cuts.slope.shape, dtype=bool)
    binding[regions, np.where(kink <= cut, cut_below, cut_above)] = True
    binding[regions, np.where(kink < cut, cut_below, cut_above)] = True
    nearby = np.zeros_like(binding)
    for end in (start, stop):
        nearby[regions, cuts.binding(end, greedy.price)] = True
    moved_in = np.where(kink < move, gains_below, gains_above)
    moved_out = ~np.where(kink <= move, gains_below, gains_above)
    return Vertex(binding, nearby, kink == floor, kink == cap, moved_in, moved_out)


def excess_bounds(cuts: CuttingPlanes, optimum: Solution) -> tuple[Bools, Bools]:
    """Return where p and q are held at 0, and where at their cost less λ. Each is (2, regions).

    Where λ equals the cost, both are true. A basis holds the second for as many of those as the
    radius has room for, the first for the rest, and both for the one at which the radius runs out.
    """
    instance, rooms = cuts.instance, cuts.rooms_at(optimum)
    excess = np.array([instance.unmet_cost, instance.overserve_cost]) - optimum.price
    left = instance.type1_radius - rooms[excess > 0].sum()
    left -= (rooms * (excess == 0)).cumsum().reshape(rooms.shape)
    return np.where(excess, excess < 0, left < 0), np.where(excess, excess > 0, left + rooms >= 0)


def _filled_in_turn(allocation: Floats, start: Floats, stop: Floats, parts: Bools) -> Floats:
    """Share each part's total again, filling its regions' tied ranges one after the other.

    The region at which the total runs out goes to the middle of its range, clear of any kink.
    """
    filled = start.copy()
    for part in parts:
        tied = np.flatnonzero(part & (start < stop))
        left = (allocation - start)[tied].sum()
        if left > 0:
            last = np.searchsorted((stop - start)[tied].cumsum()[:-1], left)
            filled[tied[:last]] = stop[tied[:last]]
            filled[tied[last]] = (start[tied[last]] + stop[tied[last]]) / 2
    return filled
