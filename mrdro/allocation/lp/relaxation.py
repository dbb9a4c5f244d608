"""The LP, in fractions of a unit, solved in units that suit HiGHS."""

import math

from mrdro.allocation.greedy.loss_curves import Curves
from mrdro.allocation.greedy.nested_groups import fill
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.formulation import Program, Vertex
from mrdro.allocation.lp.tie_breaking import even_out
from mrdro.arrays import Floats

# Duals are not unique at a kink. Those of an optimum this far to the right, relative to typical
# demand, are the right-hand derivatives.
NUDGE = 1e-7


def unit_for(size: float) -> float:
    """HiGHS's tolerances are absolute, so data is brought near 64: exactly, by a power of two."""
    return 2.0 ** (round(math.log2(size)) - 6) if size > 0 else 1.0


class Relaxation:
    """Takes and gives the instance's own units."""

    def __init__(self, instance: Instance, formulation: type[Program]) -> None:
        self.instance, self.nudge = instance, NUDGE * instance.typical_demand
        # The distance to a bound on demand is a coefficient, and HiGHS refuses those from 1e15.
        farthest = instance.in_units(1.0, 1.0).headroom.max() if instance.reach is None else 0.0
        self.unit = unit_for(max(instance.typical_demand, farthest / 1e12))
        self.cost = unit_for(instance.top_cost)
        self.program = formulation(instance.in_units(self.unit, self.cost))

    def solve(self, radius: float, budget: float) -> Vertex:
        unit, cost = self.unit, self.cost
        found = self.program.solve(radius / unit, budget / unit)
        return Vertex(
            found.allocation * unit,
            found.price * cost,
            found.bound * unit * cost,
            found.duals * cost,
        )

    def optimum(self, budget: float) -> Vertex:
        """Of several optimal λ, the largest: its plan is nearest to the reference's own."""
        radius, (floor, top) = self.instance.transport, self.instance.price_range
        if floor < top:
            self.solve(radius - self.nudge, budget)
        vertex = self.solve(radius, budget)
        return vertex if radius > 0 else vertex._replace(price=top)

    def budget_price(self, vertex: Vertex) -> float:
        if vertex.duals[0] <= 0:
            return 0.0
        return self.solve(self.instance.transport, self.instance.limits.budget + self.nudge).duals[
            0
        ]

    def radius_price(self) -> float:
        floor, top = self.instance.price_range
        if floor == top:
            return top
        return self.solve(self.instance.transport + self.nudge, self.instance.limits.budget).price


def even_plan(instance: Instance, vertex: Vertex) -> Floats:
    """The even-handed plan in fractions at the vertex's λ."""
    curves, allocation, duals = Curves.at(instance, vertex.price), vertex.allocation, vertex.duals
    if instance.limits.nested:
        # Free of the solver's tolerances, which are coarse for a small region among large ones.
        allocation, duals = fill(curves, instance.limits)
    return even_out(instance, curves, allocation, duals)
