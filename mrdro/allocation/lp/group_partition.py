"""Small programs that decide how much each part of the regions gets when there are groups.

A part is a set of regions that belong to exactly the same groups. Group limits depend only on the
parts' totals, so a solver chooses those, and the greedy method shares each out within its part.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.greedy import LossCurves
from mrdro.allocation.limits import Limits
from mrdro.allocation.lp.highs import Solver, bound_or_none, linear
from mrdro.arrays import Bools, Floats, ratio

SumLimit = tuple[Bools, float, float]  # a mask of parts, and the floor and cap on their sum


def partition_by_groups(limits: Limits) -> tuple[Bools, list[SumLimit]]:
    """Return a mask of shape (parts, regions), and the limits on sums restated over the parts."""
    _, first, part = np.unique(limits.members, axis=1, return_index=True, return_inverse=True)
    totals = [(members[first], floor, cap) for members, floor, cap in limits.sum_limits()]
    return part.ravel() == np.arange(len(first))[:, None], totals


def allocate_within_parts(curves: LossCurves, parts: Bools, shares: Floats) -> Floats:
    """Share out each part's total greedily among its regions: (parts,) → (regions,)."""
    allocation = np.empty(parts.shape[1])
    for regions, share in zip(parts, shares, strict=True):
        allocation[regions], _ = curves.for_regions(regions).allocate_exactly(share)
    return allocation


def integer_plan_near(limits: Limits, curves: LossCurves, allocation: Floats) -> Floats:
    """Return the best plan in whole units whose parts' totals are close to `allocation`'s."""
    parts, totals = partition_by_groups(limits)
    least, most = parts @ curves.edges[:, 0], parts @ curves.edges[:, -1]
    start = nearest_integers(parts @ allocation, least, most, totals)
    window = max(2, 200 // len(parts))
    least, most = np.maximum(least, start - window), np.minimum(most, start + window)
    slopes = [
        curves.for_regions(regions).slopes_at(np.arange(low, high) + 0.5)
        for regions, low, high in zip(parts, least, most, strict=True)
    ]
    return allocate_within_parts(curves, parts, least + _best_steps(slopes, least, totals))


def fill_proportionally(start: Floats, stop: Floats, totals: list[SumLimit], now: Floats) -> Floats:
    """Return totals that fill the same fraction of each part's range, as far as limits allow.

    A part's range runs from `start` to `stop`. This is lexicographic min-max fairness: minimise the
    largest fraction, fix the parts that set it, and repeat. `now` is a set of totals that keeps the
    limits. All arrays are (parts,).
    """
    room = stop - start
    free = room > 1e-7 * room.max()
    for which, floor, cap in totals:
        if floor == cap and (which & free).sum() == 1:
            free &= ~which
    if not free.any():
        return now
    filled, parts = ratio(now - start, room), np.flatnonzero(free).tolist()
    model = pyo.ConcreteModel("ties")
    model.change = pyo.Var(parts, bounds=lambda _, b: (-filled[b], 1 - filled[b]))
    model.limits = pyo.ConstraintList()
    for which, floor, cap in totals:
        if len(among := np.flatnonzero(which & free)):
            unit, given = room[among].max(), now[which].sum()
            change = linear((room[among] / unit).tolist(), [model.change[b] for b in among])
            least, most = min(floor - given, 0.0) / unit, max(cap - given, 0.0) / unit
            model.limits.add((float(least), change, bound_or_none(most)))
    model.fullest = pyo.Var(bounds=(0, None))
    model.below = pyo.Constraint(parts, rule=lambda m, b: m.change[b] - m.fullest <= -filled[b])
    model.unevenness = pyo.Objective(expr=model.fullest)

    solver, unsettled = Solver(model), parts
    while True:
        solver.solve()
        duals = np.abs(solver.duals([model.below[b] for b in unsettled]))
        change = solver.values(list(model.change.values()))
        # A constraint with a nonzero dual binds in every optimum, so its part's fraction is final.
        settled = [b for b, dual in zip(unsettled, duals, strict=True) if dual > 1e-6 * duals.max()]
        if len(settled) in (0, len(unsettled)):
            break
        for b in settled:
            model.change[b].setub(max(change[parts.index(b)], -filled[b]))
        solver.update_bounds([model.change[b] for b in settled])
        solver.remove([model.below[b] for b in settled])
        unsettled = sorted({*unsettled} - {*settled})
    shares = now.copy()
    shares[free] = start[free] + room[free] * (filled[free] + change)
    return shares


def nearest_integers(wanted: Floats, least: Floats, most: Floats, totals: list[SumLimit]) -> Floats:
    """Return the whole totals that keep the limits and are nearest to `wanted`, in the L1 norm."""
    base = np.floor(wanted)
    model = _integer_step_model(base, least - base, most - base, totals)
    model.off = pyo.Var(model.steps.index_set())
    for b, share in enumerate((wanted - base).tolist()):
        model.limits.add(model.off[b] >= model.steps[b] - share)
        model.limits.add(model.off[b] >= share - model.steps[b])
    model.distance = pyo.Objective(expr=sum(model.off.values()))
    return base + _solve_for_steps(model)


def _best_steps(slopes: list[Floats], base: Floats, totals: list[SumLimit]) -> Floats:
    """Return how many units each part should get beyond `base`, to minimise the loss.

    `slopes` gives, for each part, the change in loss from each further unit.
    """
    model = _integer_step_model(base, 0 * base, np.array([*map(len, slopes)]), totals)
    model.taken = pyo.VarList(bounds=(0, 1))
    for b, own in enumerate(slopes):
        model.limits.add(model.steps[b] == sum(model.taken.add() for _ in own))
    costs = np.concatenate(slopes)
    if not len(costs):
        return 0 * base
    # Add a tiny cost to each unit, so that units that lower no loss are not spent.
    costs = 1e4 * costs / (np.abs(costs).max() or 1.0) + 1e-5
    model.loss = pyo.Objective(expr=linear(costs.tolist(), model.taken.values()))
    return _solve_for_steps(model)


def _integer_step_model(base: Floats, least: Floats, most: Floats, totals: list[SumLimit]) -> Any:
    """Build a model whose integer variables are each part's change from `base`, within the limits.

    Changes stay small when totals are huge, which keeps them within the solver's precision.
    """
    model = pyo.ConcreteModel("steps")
    model.steps = pyo.Var(
        range(len(base)), domain=pyo.Integers, bounds=lambda _, b: (float(least[b]), float(most[b]))
    )
    model.limits = pyo.ConstraintList()
    for which, floor, cap in totals:
        total, given = sum(model.steps[b] for b in np.flatnonzero(which)), base[which].sum()
        model.limits.add((float(floor - given), total, bound_or_none(cap - given)))
    return model


def _solve_for_steps(model: Any) -> Floats:
    """Solve an `_integer_step_model` to optimality, and return each part's change."""
    solver = Solver(model)
    solver.solve(mip_rel_gap=0.0)
    return solver.values(list(model.steps.values())).round()
