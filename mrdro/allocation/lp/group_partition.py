"""Small programs over blocs: the sets of regions that are in the same groups."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.greedy.loss_curves import Curves
from mrdro.allocation.limits import Limits
from mrdro.allocation.lp.highs import Solver, finite, linear
from mrdro.arrays import Bools, Floats, ratio

Total = tuple[Bools, float, float]  # which blocs, their floor and their cap


def blocs_of(limits: Limits) -> tuple[Bools, list[Total]]:
    """(blocs, regions), and the limits on sums in terms of blocs."""
    _, first, bloc = np.unique(limits.members, axis=1, return_index=True, return_inverse=True)
    totals = [(members[first], floor, cap) for members, floor, cap in limits.totals()]
    return bloc.ravel() == np.arange(len(first))[:, None], totals


def share_within(curves: Curves, blocs: Bools, shares: Floats) -> Floats:
    allocation = np.empty(blocs.shape[1])
    for regions, share in zip(blocs, shares, strict=True):
        allocation[regions], _ = curves.among(regions).share(share)
    return allocation


def whole_plan_near(limits: Limits, curves: Curves, allocation: Floats) -> Floats:
    """The best plan in whole units that keeps each bloc's total close to `allocation`'s."""
    blocs, totals = blocs_of(limits)
    least, most = blocs @ curves.edges[:, 0], blocs @ curves.edges[:, -1]
    start = nearest_whole(blocs @ allocation, least, most, totals)
    reach = max(2, 200 // len(blocs))
    least, most = np.maximum(least, start - reach), np.minimum(most, start + reach)
    slopes = [
        curves.among(regions).slopes_at(np.arange(low, high) + 0.5)
        for regions, low, high in zip(blocs, least, most, strict=True)
    ]
    return share_within(curves, blocs, least + _best_steps(slopes, least, totals))


def proportional(start: Floats, stop: Floats, totals: list[Total], now: Floats) -> Floats:
    """Fill all rooms in the same proportion, as far as the limits allow.

    The fullest is made as empty as it can be, then the next. `now` is known to keep the limits.
    """
    room = stop - start
    free = room > 1e-7 * room.max()
    for which, floor, cap in totals:
        if floor == cap and (which & free).sum() == 1:
            free &= ~which
    if not free.any():
        return now
    filled, blocs = ratio(now - start, room), np.flatnonzero(free).tolist()
    model = pyo.ConcreteModel("ties")
    model.change = pyo.Var(blocs, bounds=lambda _, b: (-filled[b], 1 - filled[b]))
    model.limits = pyo.ConstraintList()
    for which, floor, cap in totals:
        if len(among := np.flatnonzero(which & free)):
            unit, given = room[among].max(), now[which].sum()
            change = linear((room[among] / unit).tolist(), [model.change[b] for b in among])
            least, most = min(floor - given, 0.0) / unit, max(cap - given, 0.0) / unit
            model.limits.add((float(least), change, finite(most)))
    model.fullest = pyo.Var(bounds=(0, None))
    model.below = pyo.Constraint(blocs, rule=lambda m, b: m.change[b] - m.fullest <= -filled[b])
    model.unevenness = pyo.Objective(expr=model.fullest)

    solver, unsettled = Solver(model), blocs
    while True:
        solver.solve()
        duals = np.abs(solver.duals([model.below[b] for b in unsettled]))
        change = solver.values(list(model.change.values()))
        # A row with a price is tight in every optimum, so its bloc can get no emptier.
        settled = [b for b, dual in zip(unsettled, duals, strict=True) if dual > 1e-6 * duals.max()]
        if len(settled) in (0, len(unsettled)):
            break
        for b in settled:
            model.change[b].setub(max(change[blocs.index(b)], -filled[b]))
        solver.highs.update_variables([model.change[b] for b in settled])
        solver.highs.remove_constraints([model.below[b] for b in settled])
        unsettled = sorted({*unsettled} - {*settled})
    shares = now.copy()
    shares[free] = start[free] + room[free] * (filled[free] + change)
    return shares


def nearest_whole(wanted: Floats, least: Floats, most: Floats, totals: list[Total]) -> Floats:
    base = np.floor(wanted)
    model = _whole_steps(base, least - base, most - base, totals)
    model.off = pyo.Var(model.steps.index_set())
    for b, share in enumerate((wanted - base).tolist()):
        model.limits.add(model.off[b] >= model.steps[b] - share)
        model.limits.add(model.off[b] >= share - model.steps[b])
    model.distance = pyo.Objective(expr=sum(model.off.values()))
    return base + _solution(model, model.steps).round()


def _best_steps(slopes: list[Floats], base: Floats, totals: list[Total]) -> Floats:
    """How many more units each bloc should get, given what each would add to the loss."""
    model = _whole_steps(base, 0 * base, np.array([*map(len, slopes)]), totals)
    model.taken = pyo.VarList(bounds=(0, 1))
    for b, own in enumerate(slopes):
        model.limits.add(model.steps[b] == sum(model.taken.add() for _ in own))
    costs = np.concatenate(slopes)
    if not len(costs):
        return 0 * base
    # A slight charge on each unit leaves out those that lower no loss.
    costs = 1e4 * costs / (np.abs(costs).max() or 1.0) + 1e-5
    model.loss = pyo.Objective(expr=linear(costs.tolist(), model.taken.values()))
    return _solution(model, model.steps).round()


def _whole_steps(base: Floats, least: Floats, most: Floats, totals: list[Total]) -> Any:
    """Whole steps from `base` that keep the limits. Steps stay small where amounts are large."""
    model = pyo.ConcreteModel("steps")
    model.steps = pyo.Var(
        range(len(base)), domain=pyo.Integers, bounds=lambda _, b: (float(least[b]), float(most[b]))
    )
    model.limits = pyo.ConstraintList()
    for which, floor, cap in totals:
        total, given = sum(model.steps[b] for b in np.flatnonzero(which)), base[which].sum()
        model.limits.add((float(floor - given), total, finite(cap - given)))
    return model


def _solution(model: Any, variables: Any) -> Floats:
    solver = Solver(model)
    solver.solve(rel_gap=0.0)
    return solver.values(list(variables.values()))
