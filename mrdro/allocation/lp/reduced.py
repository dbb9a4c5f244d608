"""The reduced formulation: the paper's optimum from a small LP, by the cutting-plane method.

For K regions it has at most 4K + 1 variables, and one more for each region with a move cost.
"""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.greedy import LossCurves, allocate_nested, breakpoints
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.cutting_planes import CuttingPlanes
from mrdro.allocation.lp.formulation import Formulation, Solution
from mrdro.allocation.lp.highs import linear
from mrdro.allocation.lp.vertex import vertex_near
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Bools, Floats

# The first cuts are chosen at a guess of λ: the worst-case rate of the plan for radius 0. Up to
# this many scenarios the guess is close enough to find the binding cuts, which saves a solve.
MAX_SCENARIOS_TO_GUESS_PRICE = 300


class ReducedFormulation(Formulation):
    """Each region's loss is one variable θ, bounded below by the cuts added so far.

    `present` marks which of the `CuttingPlanes` are in the model, as (regions, scenarios + 1),
    and `rows` has their constraints.
    """

    def __init__(self, instance: Instance) -> None:
        self.cuts = CuttingPlanes(instance)
        self.present = np.zeros(self.cuts.slope.shape, dtype=bool)
        self.rows: dict[tuple[int, int], Any] = {}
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
            price = worst_case(instance, self._greedy_guess(top).allocation).rate
        self.first_guess = self._greedy_guess(price)
        self._add_to_model(self._likely_cuts(self.first_guess))
        return pyo.quicksum(self.theta)

    def warm_start(self) -> None:
        """Start at the greedy solution, which is optimal if λ is known and no groups cross."""
        instance, model, (_, price, duals, _) = self.instance, self.model, self.first_guess
        if not instance.limits.nested:
            return
        vertex = vertex_near(self.cuts, LossCurves.at(instance, price), self.first_guess)
        self._add_to_model(vertex.cuts)
        sums = [model.within_budget, *model.within_group.values()]
        at_lower = [
            *(self.rows[k, j] for k, j in np.argwhere(vertex.cuts).tolist()),
            *compress(self.allocation, vertex.at_floor),
            *compress(sums, duals < 0),
            *(row for k, row in model.moved_out.items() if vertex.moved_out[k]),
        ]
        at_upper = [
            *compress(self.allocation, vertex.at_cap),
            *compress(sums, duals > 0),
            *(row for k, row in model.moved_in.items() if vertex.moved_in[k]),
        ]
        for excess, covers, costs in (
            (self.p, model.p_covers_cost, instance.unmet_cost),
            (self.q, model.q_covers_cost, instance.overserve_cost),
        ):
            at_lower += [covers[k] if costs[k] >= price else excess[k] for k in excess]
        if price in instance.price_range:
            (at_upper if price == instance.price_range[1] else at_lower).append(model.radius_price)
        self.solver.start_at_vertex(at_lower, at_upper)

    def add_cuts(self, allocation: Floats, price: float) -> bool:
        needed = self._binding_cuts(allocation, price)
        if not (needed & ~self.present).any():
            return False
        # With cuts missing, the LP's allocation can be far from the optimum. The greedy allocation
        # at the same λ points to better cuts, so try those first where it is exact.
        rows = []
        if self.instance.limits.nested:
            rows = self._add_to_model(self._likely_cuts(self._greedy_guess(price)))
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

    def _greedy_guess(self, price: float) -> Solution:
        """Return the greedy allocation at this λ. If any groups cross, all groups are ignored."""
        curves, limits = LossCurves.at(self.instance, price), self.instance.limits
        allocation, duals = allocate_nested(
            curves, limits if limits.nested else replace(limits, groups={})
        )
        return Solution(allocation, price, duals)

    def _likely_cuts(self, guess: Solution) -> Bools:
        """Mark the cuts that bind at this guess, and their neighbours."""
        rows = np.pad(self._binding_cuts(guess.allocation, guess.price), ((0, 0), (1, 1)))
        return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]

    def _binding_cuts(self, allocation: Floats, price: float) -> Bools:
        """Mark the cuts that bind just below and just above each region's allocation."""
        wanted = np.zeros_like(self.present)
        wanted[np.arange(len(allocation)), self.cuts.binding(allocation, price)] = True
        return wanted

    def _add_to_model(self, wanted: Bools) -> list[Any]:
        """Add the wanted cuts that the Pyomo model lacks, and return the new constraints."""
        new = wanted & ~self.present
        self.present |= new
        columns = (self.cuts.slope, self.cuts.constant, self.cuts.room_above, self.cuts.room_below)
        rows = []
        for (k, j), slope, constant, room_above, room_below in zip(
            np.argwhere(new).tolist(), *(column[new].tolist() for column in columns), strict=True
        ):
            terms = [(1.0, self.theta[k]), (-slope, self.allocation[k])]
            if k in self.p:
                terms.append((-room_above, self.p[k]))
            if k in self.q:
                terms.append((-room_below, self.q[k]))
            self.rows[k, j] = self.model.covers.add(linear(*zip(*terms, strict=True)) >= constant)
            rows.append(self.rows[k, j])
        return rows
