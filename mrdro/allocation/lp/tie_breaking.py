"""Break ties between optimal plans, so that the result does not depend on the solver's choice."""

import numpy as np

from mrdro.allocation.greedy import LossCurves, allocate_nested
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.formulation import Solution
from mrdro.allocation.lp.group_partition import (
    allocate_within_parts,
    fill_proportionally,
    nearest_integers,
    partition_by_groups,
)
from mrdro.arrays import Floats


def break_lp_ties(instance: Instance, solution: Solution) -> Floats:
    """Return the allocation that `break_ties` prefers among the LP's optima at this λ."""
    curves = LossCurves.at(instance, solution.price)
    if instance.limits.nested:
        # Redo it greedily: the solver's tolerances are too coarse for a small region among large.
        return break_ties(instance, curves, *allocate_nested(curves, instance.limits))
    return break_ties(instance, curves, solution.allocation, solution.duals)


def break_ties(instance: Instance, curves: LossCurves, allocation: Floats, duals: Floats) -> Floats:
    """Return the optimal allocation in which tied regions share in proportion, as groups allow.

    A region is tied over the range of allocations where its slope cancels its dual cost, since
    moving within that range leaves the loss unchanged. First choose a total for each part (the
    regions that belong to the same groups), filling the same fraction of each part's range. Then
    share out each total greedily within its part.
    """
    limits = instance.limits
    if not limits.groups:
        return allocation  # the greedy method has already shared ties in proportion

    parts, totals = partition_by_groups(limits)
    tolerance = 1e-13 * instance.largest_cost
    dual_costs = limits.dual_costs(duals)
    start, stop = curves.range_with_slope(-dual_costs, tolerance)
    slack = 0.0 if curves.whole_units else 1e-9 * instance.typical_demand
    tied = (start - slack <= allocation) & (allocation <= stop + slack)
    start = np.where(tied, np.minimum(start, allocation), allocation) @ parts.T
    stop = np.where(tied, np.maximum(stop, allocation), allocation) @ parts.T
    now = allocation @ parts.T
    for index in np.flatnonzero(np.abs(duals) > tolerance):
        # Complementary slackness: a limit with a nonzero dual must keep its present total.
        which = totals[index][0]
        totals[index] = (which, now[which].sum(), now[which].sum())
    shares = fill_proportionally(start, stop, totals, now)
    if curves.whole_units:
        shares = nearest_integers(shares, start, stop, totals)
    return allocate_within_parts(curves, parts, shares)
