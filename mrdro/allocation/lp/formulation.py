"""What both formulations share: the allocations, their limits, λ, and the cost of moving."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.highs import Solver, finite, linear
from mrdro.arrays import Floats


class Vertex(NamedTuple):
    allocation: Floats
    price: float  # λ
    bound: float  # no plan has a lower worst-case loss
    duals: Floats  # of the budget, then of each group: loss saved by one more unit


class Program(ABC):
    """min λε + Σ loss + Σ m|x − h| over the allowed x."""

    def __init__(self, instance: Instance) -> None:
        self.instance, limits = instance, instance.limits
        model = self.model = pyo.ConcreteModel("allocation")
        self.solver = Solver(model)
        model.regions = pyo.RangeSet(0, len(limits.floor) - 1)
        model.radius = pyo.Param(mutable=True, initialize=instance.transport)
        model.budget = pyo.Param(mutable=True, initialize=limits.budget)
        model.radius_price = pyo.Var(bounds=(0, instance.price_range[1]))
        bounds = list(zip(limits.floor.tolist(), map(finite, limits.cap), strict=True))
        model.allocation = pyo.Var(model.regions, bounds=lambda _, k: bounds[k])
        x = self.allocation = list(model.allocation.values())
        model.within_budget = pyo.Constraint(expr=pyo.quicksum(x) <= model.budget)
        model.within_group = pyo.ConstraintList()
        for members, floor, cap in limits.totals()[1:]:
            total = pyo.quicksum(x[k] for k in np.flatnonzero(members))
            model.within_group.add((floor, total, finite(cap)))

        moving, held = np.flatnonzero(instance.move_cost).tolist(), instance.holdings.tolist()
        model.moved = pyo.Var(moving, bounds=(0, None))
        model.moved_in = pyo.Constraint(moving, rule=lambda m, k: x[k] - m.moved[k] <= held[k])
        model.moved_out = pyo.Constraint(moving, rule=lambda m, k: x[k] + m.moved[k] >= held[k])
        moving_cost = linear(instance.move_cost[moving].tolist(), model.moved.values())
        model.worst_case_loss = pyo.Objective(
            expr=model.radius * model.radius_price + self.build_loss() + moving_cost
        )

    @abstractmethod
    def build_loss(self) -> Any:
        """Add the formulation's variables and rows, and return its part of the objective."""

    def add_rows(self, allocation: Floats, price: float) -> bool:
        """Add rows towards pricing this plan exactly. False if it needs none."""
        return False

    def add_chords(self, allocation: Floats, price: float) -> None:
        """Add rows that only speed up an integer solve near this plan, where λ is known."""
        return

    def add_every_row(self) -> None:
        """Make the Pyomo model whole, for export."""
        return

    def solve(self, radius: float, budget: float) -> Vertex:
        """The optimum in fractions of a unit."""
        self.model.radius.value, self.model.budget.value = radius, budget
        while True:
            self.solver.solve()
            allocation, price = self._point()
            if not self.add_rows(allocation, price):
                break
        duals = self.solver.duals([self.model.within_budget, *self.model.within_group.values()])
        return Vertex(allocation, price, self.solver.results.incumbent_objective, -duals)

    def solve_whole(self, start: Floats, gap: float, seconds: float) -> tuple[Floats, float, float]:
        """One integer solve on the rows so far: its best plan, λ, and a bound on the optimum.

        It cannot follow a solve in fractions.
        """
        self.make_whole()
        for variable, units in zip(self.allocation, start.tolist(), strict=True):
            variable.value = units
        found = self.solver.solve(
            rel_gap=gap, abs_gap=0.0, time_limit=seconds, warmstart_discrete_vars=True
        )
        allocation, price = self._point() if found else (start, self.instance.price_range[1])
        return allocation.round(), price, self.solver.results.objective_bound or 0.0

    def make_whole(self) -> None:
        limits = self.instance.limits
        self.model.allocation.domain = pyo.Integers
        # An MPS file has no clean way to leave an integer without an upper bound.
        for variable, cap in zip(self.allocation, limits.cap.tolist(), strict=True):
            variable.setub(min(cap, limits.budget))

    def _point(self) -> tuple[Floats, float]:
        values = self.solver.values([*self.allocation, self.model.radius_price])
        # λ mostly sits on a cost, and a distant bound on demand would magnify its rounding error.
        costs = np.concatenate([self.instance.unmet_cost, self.instance.overserve_cost, [0.0]])
        nearest = costs[np.abs(costs - values[-1]).argmin()]
        price = nearest if abs(nearest - values[-1]) <= 1e-12 * costs.max() else values[-1]
        return values[:-1], float(np.clip(price, *self.instance.price_range))
