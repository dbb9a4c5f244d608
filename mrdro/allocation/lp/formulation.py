"""The part of the Pyomo model that the full and reduced formulations share."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.highs import Solver, bound_or_none, linear
from mrdro.arrays import Floats


class Solution(NamedTuple):
    """An allocation, with the λ and the duals at which it was found."""

    allocation: Floats
    price: float  # λ
    duals: Floats  # of the budget, then of each group: the loss saved by one more unit
    bound: float = 0.0  # no plan has a lower worst-case loss than this


class Formulation(ABC):
    """The model min λε + Σ loss + Σ m|x − h|, subject to the budget, floors, caps and groups.

    A subclass supplies the loss. It may leave constraints out at first, and add them as cuts.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, limits = instance, instance.limits
        model = self.model = pyo.ConcreteModel("allocation")
        self.solver = Solver(model)
        model.regions = pyo.RangeSet(0, len(limits.floor) - 1)
        model.radius_price = pyo.Var(bounds=(0, instance.price_range[1]))
        bounds = list(zip(limits.floor.tolist(), map(bound_or_none, limits.cap), strict=True))
        model.allocation = pyo.Var(model.regions, bounds=lambda _, k: bounds[k])
        x = self.allocation = list(model.allocation.values())
        model.within_budget = pyo.Constraint(expr=pyo.quicksum(x) <= limits.budget)
        model.within_group = pyo.ConstraintList()
        for members, floor, cap in limits.sum_limits()[1:]:
            total = pyo.quicksum(x[k] for k in np.flatnonzero(members))
            model.within_group.add((floor, total, bound_or_none(cap)))

        moving, held = np.flatnonzero(instance.move_cost).tolist(), instance.holdings.tolist()
        model.moved = pyo.Var(moving, bounds=(0, None))
        model.moved_in = pyo.Constraint(
            moving, rule=lambda m, k: linear([1, -1], [x[k], m.moved[k]]) <= held[k]
        )
        model.moved_out = pyo.Constraint(
            moving, rule=lambda m, k: linear([1, 1], [x[k], m.moved[k]]) >= held[k]
        )
        moving_cost = linear(instance.move_cost[moving].tolist(), model.moved.values())
        radius_cost = linear([instance.type1_radius], [model.radius_price])
        model.worst_case_loss = pyo.Objective(expr=radius_cost + self.build_loss() + moving_cost)

    @abstractmethod
    def build_loss(self) -> Any:
        """Add the loss's variables and constraints, and return its term of the objective."""

    def warm_start(self, budget: float) -> None:
        """Give the solver a good point to start the LP from at this budget, if one is known."""
        return

    def add_first_cuts(self) -> None:
        """Add the cuts that are likely to bind, for a solve that has no optimum to start from."""
        return

    def add_cuts(self, allocation: Floats, price: float) -> bool:
        """Add cuts if the model lacks one that binds at this point, and return whether it did."""
        return False

    def add_secant_cuts(self, allocation: Floats, price: float) -> None:
        """Add optional cuts that speed up an integer solve near this allocation, at a known λ."""
        return

    def add_all_cuts(self) -> None:
        """Add every cut that is still missing, so that the model can be exported."""
        return

    def solve(self, radius: float, budget: float) -> Solution:
        """Solve the LP by the cutting-plane method: solve, add missing cuts, and repeat."""
        self.solver.load()
        self.solver.set_costs([(radius, self.model.radius_price)])
        self.solver.set_cap(self.model.within_budget, budget)
        while True:
            self.solver.solve()
            allocation, price = self._read_solution()
            if not self.add_cuts(allocation, price):
                break
        duals = self.solver.duals([self.model.within_budget, *self.model.within_group.values()])
        return Solution(allocation, price, -duals, self.solver.objective)

    def solve_integer(
        self, start: Floats, gap: float, seconds: float
    ) -> tuple[Floats, float, float]:
        """Solve once in integers with the cuts so far, warm-started from `start`.

        Return the best allocation, its λ, and a lower bound on the optimum. Use a model on which
        `solve` has not been called, since HiGHS would not see its variables become integers.
        """
        self.make_integer()
        self.solver.start_from(self.allocation, start)
        found = self.solver.solve(mip_rel_gap=gap, mip_abs_gap=0.0, time_limit=seconds)
        allocation, price = (
            self._read_solution() if found else (start, self.instance.price_range[1])
        )
        return allocation.round(), price, max(self.solver.integer_bound, 0.0)

    def make_integer(self) -> None:
        """Restrict the allocations to whole numbers."""
        limits = self.instance.limits
        self.model.allocation.domain = pyo.Integers
        # An MPS file has no clean way to leave an integer without an upper bound.
        for variable, cap in zip(self.allocation, limits.cap.tolist(), strict=True):
            variable.setub(min(cap, limits.budget))

    def _read_solution(self) -> tuple[Floats, float]:
        """Return the allocation and λ from the last solve."""
        values = self.solver.values([*self.allocation, self.model.radius_price])
        # λ usually equals one of the costs. Snap it there, since a large max_demand would
        # multiply its rounding error.
        costs = np.concatenate([self.instance.unmet_cost, self.instance.overserve_cost, [0.0]])
        nearest = costs[np.abs(costs - values[-1]).argmin()]
        price = nearest if abs(nearest - values[-1]) <= 1e-12 * costs.max() else values[-1]
        return values[:-1], float(np.clip(price, *self.instance.price_range))
