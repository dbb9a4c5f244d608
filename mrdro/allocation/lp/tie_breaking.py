"""Among the plans that tie with the solver's, choose the even-handed one."""

import numpy as np

from mrdro.allocation.greedy.loss_curves import Curves
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.group_partition import blocs_of, nearest_whole, proportional, share_within
from mrdro.arrays import Floats


def even_out(instance: Instance, curves: Curves, allocation: Floats, duals: Floats) -> Floats:
    """Tied regions fill their tied stretch in the same proportion, as far as groups let them.

    A bloc is the regions that are in the same groups. Within one, units can be shared out
    afresh. Between blocs, they can move along the stretches whose slope the duals cancel.
    """
    limits = instance.limits
    if not limits.groups:
        return allocation  # filling is even-handed already

    blocs, totals = blocs_of(limits)
    noise = 1e-13 * instance.top_cost
    charge = limits.charge(duals)
    start, stop = curves.stretch(-charge, noise)
    slack = 0.0 if curves.whole_units else 1e-9 * instance.typical_demand
    tied = (start - slack <= allocation) & (allocation <= stop + slack)
    start = np.where(tied, np.minimum(start, allocation), allocation) @ blocs.T
    stop = np.where(tied, np.maximum(stop, allocation), allocation) @ blocs.T
    now = allocation @ blocs.T
    for index in np.flatnonzero(np.abs(duals) > noise):
        # A limit with a price must stay as tight as it is.
        which = totals[index][0]
        totals[index] = (which, now[which].sum(), now[which].sum())
    shares = proportional(start, stop, totals, now)
    if curves.whole_units:
        shares = nearest_whole(shares, start, stop, totals)
    return share_within(curves, blocs, shares)
