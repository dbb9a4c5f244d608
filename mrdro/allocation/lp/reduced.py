"""The same optimum as LP (13) from at most 4K + 1 variables, with rows generated as needed."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.greedy.loss_curves import Curves, kinks
from mrdro.allocation.greedy.nested_groups import fill
from mrdro.allocation.instance import Instance
from mrdro.allocation.lp.cutting_planes import Rows
from mrdro.allocation.lp.formulation import Program
from mrdro.allocation.lp.highs import linear
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Bools, Floats

# What the radius costs the reference's own plan is close to λ. Up to this many scenarios, it is
# close enough to find the binding rows, which saves a round.
COARSE = 300


class Reduced(Program):
    """Each region's loss is a variable θ, which lies above those of its `Rows` that are present."""

    def __init__(self, instance: Instance) -> None:
        self.rows = Rows(instance)
        self.present = np.zeros(self.rows.slope.shape, dtype=bool)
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
        if instance.known_price is None and instance.scenarios.shape[1] <= COARSE:
            price = worst_case(instance, self._guess(top)).rate
        self._build(self._likely_rows(price))
        return pyo.quicksum(self.theta)

    def add_rows(self, allocation: Floats, price: float) -> bool:
        needed = self._rows_at(allocation, price)
        if not (needed & ~self.present).any():
            return False
        # A relaxation's plan swings far from the optimum, so filling, where it works, goes first.
        rows = self._build(self._likely_rows(price)) if self.instance.limits.nested else []
        self.solver.add(rows or self._build(needed))
        return True

    def add_chords(self, allocation: Floats, price: float) -> None:
        """Join each region's losses at the whole numbers near its allocation by straight lines.

        Whole plans lose nothing by them, while fractions can gain nothing from a kink in between.
        """
        regions, turns = np.arange(len(allocation)), kinks(self.instance, price)
        units = np.floor(allocation) + np.arange(-1, 3)[:, None]
        losses = np.array(
            [self.rows.value(regions, (turns < n[:, None]).sum(axis=1), n, price)[0] for n in units]
        )
        slopes = np.diff(losses, axis=0)
        constants = losses[:-1] - slopes * units[:-1]
        for (n, k), slope in np.ndenumerate(slopes):
            line = linear([1.0, -float(slope)], [self.theta[k], self.allocation[k]])
            self.solver.add([self.model.covers.add(line >= float(constants[n, k]))])

    def add_every_row(self) -> None:
        self._build(~self.present)

    def _guess(self, price: float) -> Floats:
        """The best plan for this λ, leaving the groups out if they cross."""
        curves, limits = Curves.at(self.instance, price), self.instance.limits
        return (fill(curves, limits) if limits.nested else curves.spend(limits.budget))[0]

    def _likely_rows(self, price: float) -> Bools:
        """The rows at the guess for this λ, and one each way."""
        rows = np.pad(self._rows_at(self._guess(price), price), ((0, 0), (1, 1)))
        return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]

    def _rows_at(self, allocation: Floats, price: float) -> Bools:
        """The rows that bind just left and just right of each allocation."""
        turns, here = kinks(self.instance, price), allocation[:, None]
        slack = 1e-11 * (np.abs(here) + self.instance.typical_demand)
        wanted = np.zeros_like(self.present)
        for side in (here - slack, here + slack):
            wanted[np.arange(len(turns)), (turns < side).sum(axis=1)] = True
        return wanted

    def _build(self, wanted: Bools) -> list[Any]:
        new = wanted & ~self.present
        self.present |= new
        columns = (self.rows.slope, self.rows.constant, self.rows.headroom, self.rows.legroom)
        rows = []
        for k, slope, constant, headroom, legroom in zip(
            np.nonzero(new)[0].tolist(), *(column[new].tolist() for column in columns), strict=True
        ):
            terms = [(1.0, self.theta[k]), (-slope, self.allocation[k])]
            if k in self.p:
                terms.append((-headroom, self.p[k]))
            if k in self.q:
                terms.append((-legroom, self.q[k]))
            rows.append(self.model.covers.add(linear(*zip(*terms, strict=True)) >= constant))
        return rows
