"""Greedy allocation under group limits, where any two groups are disjoint or nested."""

import math

import numpy as np

from mrdro.allocation.greedy.loss_curves import LossCurves
from mrdro.allocation.limits import Limits
from mrdro.arrays import Floats


def allocate_nested(curves: LossCurves, limits: Limits) -> tuple[Floats, Floats]:
    """Return the best allocation for these curves, and the duals of the budget and each group.

    It needs `limits.nested`. From the smallest group to the largest, share out the group's floor
    and its cap greedily, and use the results as floors and caps on its regions. Only the budget is
    then left to share. A group's dual is the difference between the slopes outside and inside it.
    The results are (regions,) and (1 + groups,).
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
