"""Among the plans that tie with the solver's, choose the even-handed one."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.curves import Curves
from mrdro.allocation.highs import Solver, finite
from mrdro.allocation.instance import Instance
from mrdro.allocation.limits import Limits
from mrdro.arrays import Bools, Floats

Total = tuple[Bools, float, float]  # which blocs, their floor and their cap


def even_out(instance: Instance, curves: Curves, allocation: Floats, duals: Floats) -> Floats:
    """Tied regions fill their tied stretch in the same proportion, as far as groups let them.

    A bloc is the regions that are in the same groups. Within one, units can be shared out
    afresh. Between blocs, they can move along the stretches whose slope the duals cancel.
    """
    limits = instance.limits
    if not limits.groups:
        return curves.spend(limits.budget)[0]

    blocs, totals = _blocs(limits)
    noise = 1e-13 * instance.top_cost
    charge = duals @ np.array([members for members, *_ in limits.totals()])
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
    shares = _proportional(start, stop, totals, now)
    if curves.whole_units:
        shares = _nearest_whole(shares, start, stop, totals)
    return _share_within(curves, blocs, shares)


def whole_plan_near(limits: Limits, curves: Curves, allocation: Floats) -> Floats:
    """The best plan in whole units that keeps each bloc's total close to `allocation`'s."""
    blocs, totals = _blocs(limits)
    least, most = blocs @ curves.edges[:, 0], blocs @ curves.edges[:, -1]
    return _share_within(curves, blocs, _nearest_whole(blocs @ allocation, least, most, totals))


def _blocs(limits: Limits) -> tuple[Bools, list[Total]]:
    """(blocs, regions), and the limits on sums in terms of blocs."""
    _, first, bloc = np.unique(limits.members, axis=1, return_index=True, return_inverse=True)
    totals = [(members[first], floor, cap) for members, floor, cap in limits.totals()]
    return bloc.ravel() == np.arange(len(first))[:, None], totals


def _share_within(curves: Curves, blocs: Bools, shares: Floats) -> Floats:
    allocation = np.empty(blocs.shape[1])
    for regions, share in zip(blocs, shares, strict=True):
        allocation[regions], _ = curves.among(regions).share(share)
    return allocation


def _proportional(start: Floats, stop: Floats, totals: list[Total], now: Floats) -> Floats:
    """min Σ room·filled², whose optimum fills all rooms in the same proportion where it can."""
    room = stop - start
    free = room > 1e-7 * room.max()
    if not free.any():
        return now
    unit, base = room.max(), np.where(free, start, now)
    model = pyo.ConcreteModel("ties")
    model.filled = pyo.Var(np.flatnonzero(free).tolist(), bounds=(0, 1))
    added = {b: float(room[b] / unit) * filled for b, filled in model.filled.items()}
    model.limits = pyo.ConstraintList()
    for which, floor, cap in totals:
        if (which & free).any():
            least, most = (np.array([floor, cap]) - base[which].sum()) / unit
            total = sum(added[b] for b in np.flatnonzero(which & free))
            model.limits.add((float(least), total, finite(most)))
    model.unevenness = pyo.Objective(expr=sum(added[b] * model.filled[b] for b in added))
    base[free] += room[free] * _solve(model, model.filled)
    return base


def _nearest_whole(wanted: Floats, least: Floats, most: Floats, totals: list[Total]) -> Floats:
    model = pyo.ConcreteModel("rounding")
    blocs = range(len(wanted))
    model.units = pyo.Var(blocs, domain=pyo.Integers, bounds=lambda _, b: (least[b], most[b]))
    model.off = pyo.Var(blocs)
    model.limits = pyo.ConstraintList()
    for b, share in enumerate(wanted.tolist()):
        model.limits.add(model.off[b] >= model.units[b] - share)
        model.limits.add(model.off[b] >= share - model.units[b])
    for which, floor, cap in totals:
        total = sum(model.units[b] for b in np.flatnonzero(which))
        model.limits.add((float(floor), total, finite(cap)))
    model.distance = pyo.Objective(expr=sum(model.off.values()))
    return _solve(model, model.units).round()


def _solve(model: Any, variables: Any) -> Floats:
    solver = Solver(model)
    solver.solve()
    return solver.values(list(variables.values()))
