"""Solve the LP, in which allocations may be fractions, and find its shadow prices."""

import math

from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.formulation import Formulation, Solution

# Duals are not unique at a breakpoint. Solving with the budget or radius larger by this fraction of
# typical demand gives the right-hand derivative.
PERTURBATION = 1e-7


def scale_for(size: float) -> float:
    """Return the power of two that brings `size` near 64 when divided by it.

    HiGHS's tolerances are absolute, so the data must be scaled. A power of two adds no rounding.
    """
    return 2.0 ** (round(math.log2(size)) - 6) if size > 0 else 1.0


class Relaxation:
    """The LP of an instance, scaled for HiGHS. Arguments and results are in the original units."""

    def __init__(self, instance: Instance, formulation: type[Formulation]) -> None:
        self.instance, self.perturbation = instance, PERTURBATION * instance.typical_demand
        # The distance to a bound on demand is a coefficient, and HiGHS refuses those from 1e15.
        farthest = (
            instance.rescaled(1.0, 1.0).room_above.max() if instance.radius_scale is None else 0.0
        )
        self.unit = scale_for(max(instance.typical_demand, farthest / 1e12))
        self.cost = scale_for(instance.largest_cost)
        self.program = formulation(instance.rescaled(self.unit, self.cost))

    def solve(self, radius: float, budget: float) -> Solution:
        unit, cost = self.unit, self.cost
        found = self.program.solve(radius / unit, budget / unit)
        return Solution(
            found.allocation * unit,
            found.price * cost,
            found.duals * cost,
            found.bound * unit * cost,
        )

    def optimum(self, budget: float) -> Solution:
        """Solve the LP at this budget, preferring the largest λ if several are optimal.

        That λ's plan is nearest to the plan for radius 0. Solving at a slightly smaller radius
        first leaves the solver there.
        """
        radius, (floor, top) = self.instance.type1_radius, self.instance.price_range
        self.program.warm_start(budget / self.unit)
        if floor < top:
            self.solve(radius - self.perturbation, budget)
        solution = self.solve(radius, budget)
        return solution if radius > 0 else solution._replace(price=top)

    def budget_price(self, solution: Solution) -> float:
        """Return the loss saved per unit of extra budget: the dual at a slightly larger budget."""
        if solution.duals[0] <= 0:
            return 0.0
        budget = self.instance.limits.budget + self.perturbation
        return self.solve(self.instance.type1_radius, budget).duals[0]

    def radius_price(self) -> float:
        """Return the loss added per unit of extra radius: λ at a slightly larger radius."""
        floor, top = self.instance.price_range
        if floor == top:
            return top
        return self.solve(
            self.instance.type1_radius + self.perturbation, self.instance.limits.budget
        ).price
