"""The same optimum as LP (13) from at most 4K + 1 variables, with rows generated as needed."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from mrdro.allocation.curves import Curves, kinks
from mrdro.allocation.highs import linear
from mrdro.allocation.instance import Instance
from mrdro.allocation.program import Program
from mrdro.arrays import Bools, Floats


class Reduced(Program):
    """Row j of a region takes its j lowest scenarios as over-served and the rest as short:

    θ ≥ Σᵢ≤ⱼ wᵢ(co(x − zᵢ) + q(zᵢ − l)) + Σᵢ>ⱼ wᵢ(cu(zᵢ − x) + p(u − zᵢ))
    """

    def __init__(self, instance: Instance) -> None:
        weights = instance.weights
        unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]
        self.slope = overserve * _up_to(weights) - unmet * _beyond(weights)
        self.constant = unmet * _beyond(weights * instance.high)
        self.constant -= overserve * _up_to(weights * instance.low)
        self.headroom = _beyond(weights * instance.headroom)
        self.legroom = _up_to(weights * instance.legroom)
        self.present = np.zeros(self.slope.shape, dtype=bool)
        super().__init__(instance)

    def build_loss(self) -> Any:
        model, instance = self.model, self.instance
        floor = instance.price_range[0]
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
        self._build(self._likely_rows(instance.price_range[1]))
        return pyo.quicksum(self.theta)

    def add_rows(self, allocation: Floats, price: float) -> bool:
        needed = self._rows_at(allocation, price)
        if not (needed & ~self.present).any():
            return False
        # A relaxation's plan swings far from the optimum, so its own rows are the last resort.
        rows = self._build(self._likely_rows(price)) or self._build(needed)
        self.solver.highs.add_constraints(rows)
        return True

    def add_every_row(self) -> None:
        self._build(~self.present)

    def _likely_rows(self, price: float) -> Bools:
        """The rows at the plan that is best for this λ if there are no groups, and one each way."""
        guess = Curves.at(self.instance, price).spend(self.instance.limits.budget)
        rows = np.pad(self._rows_at(guess, price), ((0, 0), (1, 1)))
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
        columns = (self.slope, self.constant, self.headroom, self.legroom)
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


def _up_to(values: Floats) -> Floats:
    """Σᵢ≤ⱼ for j = 0 … N."""
    return np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)


def _beyond(values: Floats) -> Floats:
    """Σᵢ>ⱼ for j = 0 … N."""
    return _up_to(values[:, ::-1])[:, ::-1]
