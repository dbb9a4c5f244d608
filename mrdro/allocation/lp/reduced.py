"""The reduced formulation: the paper's optimum from a small LP, by the cutting-plane method.

For K regions it has at most 4K + 1 variables, and one more for each region with a move cost.
"""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.greedy import LossCurves, allocate_nested
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.cutting_planes import CuttingPlanes
from mrdro.allocation.lp.formulation import Formulation, Solution
from mrdro.allocation.lp.highs import linear
from mrdro.allocation.lp.price_search import search_for_price
from mrdro.allocation.lp.vertex import Vertex, excess_bounds, vertex_near
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Bools, Floats

# Without a search for λ, the first cuts are chosen at a guess of it: the worst-case rate of the
# plan for radius 0. Up to this many scenarios the guess is close enough to find the binding cuts.
MAX_SCENARIOS_TO_GUESS_PRICE = 300


class ReducedFormulation(Formulation):
    """Each region's loss is one variable θ, bounded below by the cuts added so far.

    `present` marks which of the `CuttingPlanes` are in the model, as (regions, scenarios + 1),
    and `rows` has their constraints. A region's p or q is added only once λ has come down to its
    cost. Until then its cuts leave that term out, which can only lower them.
    """

    def __init__(self, instance: Instance) -> None:
        self.cuts = CuttingPlanes(instance)
        self.present = np.zeros(self.cuts.slope.shape, dtype=bool)
        self.rows: dict[tuple[int, int], Any] = {}
        self.costs = np.array([instance.unmet_cost, instance.overserve_cost])
        # Where λ cannot fall below the cost, p or q is 0 and never needs a variable.
        self.lacks_excess = self.costs > instance.price_range[0]
        self.excess: list[dict[int, Any]] = [{}, {}]  # p and q, by region
        super().__init__(instance)

    def build_loss(self) -> Any:
        model = self.model
        model.radius_price.setlb(self.instance.price_range[0])
        for name in "pq":
            model.add_component(name, pyo.Var(model.regions, bounds=(0, None), dense=False))
            model.add_component(f"{name}_covers_cost", pyo.Constraint(model.regions))
        model.theta = pyo.Var(model.regions, bounds=(0, None))
        model.covers = pyo.ConstraintList()
        self.theta = list(model.theta.values())
        return linear([1.0] * len(self.theta), self.theta)

    def add_first_cuts(self) -> None:
        instance, price = self.instance, self.instance.price_range[1]
        if (
            instance.known_price is None
            and instance.scenarios.shape[1] <= MAX_SCENARIOS_TO_GUESS_PRICE
        ):
            price = worst_case(instance, self._greedy_guess(price).allocation).rate
        self._add_excess_down_to(0.0)
        self._add_to_model(self._likely_cuts(self._greedy_guess(price)))

    def warm_start(self, budget: float) -> None:
        """Start at the optimal vertex, which the greedy method can find unless groups cross."""
        instance, model = self.instance, self.model
        if not instance.limits.nested:
            if not self.rows:
                self.add_first_cuts()
            return
        solutions = search_for_price(self.cuts, replace(instance.limits, budget=budget))
        vertices = (vertex_near(self.cuts, solution) for solution in solutions)
        vertex = Vertex(*(np.any(masks, axis=0) for masks in zip(*vertices, strict=True)))
        _, price, duals, _ = solutions[-1]
        self._add_excess_down_to(price)
        self.solver.add(self._add_to_model(vertex.cuts | vertex.nearby_cuts))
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
        for excess, covers, at_zero, at_cost in zip(
            self.excess,
            (model.p_covers_cost, model.q_covers_cost),
            *excess_bounds(self.cuts, solutions[-1]),
            strict=True,
        ):
            at_lower += [variable for k, variable in excess.items() if at_zero[k]]
            at_lower += [covers[k] for k in excess if at_cost[k]]
        if price == instance.price_range[0]:
            at_lower.append(model.radius_price)
        self.solver.start_at_vertex(at_lower, at_upper)

    def add_cuts(self, allocation: Floats, price: float) -> bool:
        self._add_excess_down_to(price)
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
        regions, points = np.arange(len(allocation)), self.cuts.breakpoints(price)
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
        self._add_excess_down_to(0.0)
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

    def _add_excess_down_to(self, price: float) -> None:
        """Add each missing p and q whose cost is this λ or more. Its cuts must be added anew."""
        model, rows = self.model, []
        new = self.lacks_excess & (self.costs >= price)
        self.lacks_excess &= ~new
        self.present[new.any(axis=0)] = False
        components = ((model.p, model.p_covers_cost), (model.q, model.q_covers_cost))
        for (side, k), cost in zip(
            np.argwhere(new).tolist(), self.costs[new].tolist(), strict=True
        ):
            variables, covers = components[side]
            excess = self.excess[side][k] = variables[k]
            rows.append(covers.add(k, linear([1, 1], [excess, model.radius_price]) >= cost))
        self.solver.add(rows)

    def _add_to_model(self, wanted: Bools) -> list[Any]:
        """Add the wanted cuts that the Pyomo model lacks, and return the new constraints."""
        new = wanted & ~self.present
        self.present |= new
        columns = (self.cuts.slope, self.cuts.constant, self.cuts.room_above, self.cuts.room_below)
        rows = []
        for (k, j), slope, constant, *rooms in zip(
            np.argwhere(new).tolist(), *(column[new].tolist() for column in columns), strict=True
        ):
            terms = [(1.0, self.theta[k]), (-slope, self.allocation[k])]
            terms += [(-room, e[k]) for room, e in zip(rooms, self.excess, strict=True) if k in e]
            self.rows[k, j] = self.model.covers.add(linear(*zip(*terms, strict=True)) >= constant)
            rows.append(self.rows[k, j])
        return rows
