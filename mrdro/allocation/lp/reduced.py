"""The reduced formulation: the paper's optimum from a small LP, by the cutting-plane method.

For K regions it has at most 4K + 1 variables, and one more for each region with a move cost.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.greedy.loss_curves import LossCurves, breakpoints
from mrdro.allocation.greedy.nested_groups import allocate_nested
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.cutting_planes import CuttingPlanes
from mrdro.allocation.lp.formulation import Formulation
from mrdro.allocation.lp.highs import linear
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Bools, Floats

# The first cuts are chosen at a guess of λ: the worst-case rate of the plan for radius 0. Up to
# this many scenarios the guess is close enough to find the binding cuts, which saves a solve.
MAX_SCENARIOS_TO_GUESS_PRICE = 300


class ReducedFormulation(Formulation):
    """Each region's loss is one variable θ, bounded below by the cuts added so far.

    `present` marks which of the `CuttingPlanes` are in the model, as (regions, scenarios + 1).
    """

    def __init__(self, instance: Instance) -> None:
        self.cuts = CuttingPlanes(instance)
        self.present = np.zeros(self.cuts.slope.shape, dtype=bool)
        super().__init__(instance)

    def build_loss(self) -> Any:
        model, instance = self.model, self.instance
        floor, top = instance.price_range
        model.radius_price.setlb(floor)

        def excess_over_price(name: str, costs: Floats) -> dict[int, Any]:
            # Where λ cannot fall below the cost, the excess is 0 and needs no variable.
            regions = np.flatnonzero(costs > floor).tolist()
            excess = pyo.Var(regions, bounds=(0, None))
            model.add_component(name, excess)
            covered = pyo.Constraint(
                regions, rule=lambda m, k: excess[k] + m.radius_price >= float(costs[k])
            )
            model.add_component(f"{name}_covers_cost", covered)
            return dict(excess.items())

        self.p = excess_over_price("p", instance.unmet_cost)
        self.q = excess_over_price("q", instance.overserve_cost)
        model.theta = pyo.Var(model.regions, bounds=(0, None))
        model.covers = pyo.ConstraintList()
        self.theta = list(model.theta.values())
        price = top
        if (
            instance.known_price is None
            and instance.scenarios.shape[1] <= MAX_SCENARIOS_TO_GUESS_PRICE
        ):
            price = worst_case(instance, self._greedy_guess(top)).rate
        self._add_to_model(self._likely_cuts(price))
        return pyo.quicksum(self.theta)

    def add_cuts(self, allocation: Floats, price: float) -> bool:
        needed = self._binding_cuts(allocation, price)
        if not (needed & ~self.present).any():
            return False
        # With cuts missing, the LP's allocation can be far from the optimum. The greedy allocation
        # at the same λ points to better cuts, so try those first where it is exact.
        rows = self._add_to_model(self._likely_cuts(price)) if self.instance.limits.nested else []
        self.solver.add(rows or self._add_to_model(needed))
        return True

    def add_secant_cuts(self, allocation: Floats, price: float) -> None:
        """Add the lines through each region's losses at the whole numbers near its allocation.

        They exclude no whole plan, but stop a fractional one from gaining by a breakpoint between
        two whole numbers. That tightens the solver's bound.
        """
        regions, points = np.arange(len(allocation)), breakpoints(self.instance, price)
        units = np.floor(allocation) + np.arange(-1, 3)[:, None]
        losses = np.array(
            [
                self.cuts.value(regions, (points < n[:, None]).sum(axis=1), n, price)[0]
                for n in units
            ]
        )
        slopes = np.diff(losses, axis=0)
        constants = losses[:-1] - slopes * units[:-1]
        for (n, k), slope in np.ndenumerate(slopes):
            line = linear([1.0, -float(slope)], [self.theta[k], self.allocation[k]])
            self.solver.add([self.model.covers.add(line >= float(constants[n, k]))])

    def add_all_cuts(self) -> None:
        self._add_to_model(~self.present)

    def _greedy_guess(self, price: float) -> Floats:
        """Return the greedy allocation at this λ. If any groups cross, all groups are ignored."""
        curves, limits = LossCurves.at(self.instance, price), self.instance.limits
        return (
            allocate_nested(curves, limits)
            if limits.nested
            else curves.allocate_up_to(limits.budget)
        )[0]

    def _likely_cuts(self, price: float) -> Bools:
        """Mark the cuts that bind at the greedy allocation for this λ, and their neighbours."""
        rows = np.pad(self._binding_cuts(self._greedy_guess(price), price), ((0, 0), (1, 1)))
        return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]

    def _binding_cuts(self, allocation: Floats, price: float) -> Bools:
        """Mark the cuts that bind just below and just above each region's allocation."""
        points, here = breakpoints(self.instance, price), allocation[:, None]
        slack = 1e-11 * (np.abs(here) + self.instance.typical_demand)
        wanted = np.zeros_like(self.present)
        for side in (here - slack, here + slack):
            wanted[np.arange(len(points)), (points < side).sum(axis=1)] = True
        return wanted

    def _add_to_model(self, wanted: Bools) -> list[Any]:
        """Add the wanted cuts that the Pyomo model lacks, and return the new constraints."""
        new = wanted & ~self.present
        self.present |= new
        columns = (self.cuts.slope, self.cuts.constant, self.cuts.room_above, self.cuts.room_below)
        rows = []
        for k, slope, constant, room_above, room_below in zip(
            np.nonzero(new)[0].tolist(), *(column[new].tolist() for column in columns), strict=True
        ):
            terms = [(1.0, self.theta[k]), (-slope, self.allocation[k])]
            if k in self.p:
                terms.append((-room_above, self.p[k]))
            if k in self.q:
                terms.append((-room_below, self.q[k]))
            rows.append(self.model.covers.add(linear(*zip(*terms, strict=True)) >= constant))
        return rows
