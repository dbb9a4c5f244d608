"""The best plan at a fixed λ without a solver, where groups lie apart or one inside another."""

import math

import numpy as np

from mrdro.allocation.greedy.loss_curves import Curves
from mrdro.allocation.limits import Limits
from mrdro.arrays import Floats


def fill(curves: Curves, limits: Limits) -> tuple[Floats, Floats]:
    """The plan, and the duals of the budget and of each group. It needs `limits.nested`.

    From the inside out, a group's best plans at its floor and at its cap become floors and caps on
    its regions. Only the budget is then left.
    """
    totals = limits.totals()
    inside_out = 1 + np.argsort(limits.members.sum(axis=1), kind="stable")
    least, most = curves.edges[:, 0].copy(), curves.edges[:, -1].copy()
    slopes = {}
    for group in inside_out:
        members, floor, cap = totals[group]
        own, at_floor, at_cap = curves.among(members), -math.inf, math.inf
        if floor > least[members].sum():
            least[members], at_floor = own.between(least[members], most[members]).share(floor)
        if cap < most[members].sum():
            most[members], at_cap = own.between(least[members], most[members]).share(cap)
        slopes[group] = at_floor, max(at_floor, at_cap)
    plan, slope = curves.between(least, most).spend(limits.budget)

    duals, level = np.zeros(len(totals)), np.full(len(plan), slope)
    duals[0] = -slope
    for group in inside_out[::-1]:
        members = totals[group][0]
        outer = level[members][0]
        level[members] = inner = np.clip(outer, *slopes[group])
        duals[group] = outer - inner
    return plan, duals
