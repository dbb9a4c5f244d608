"""The full formulation: LP (13) of the paper as printed. It is slow, and checks the reduced one."""

from typing import Any

import pyomo.core as pyo

from mrdro.allocation.lp.formulation import Formulation
from mrdro.allocation.lp.highs import linear

SHORT, OVER = 0, 1


class FullFormulation(Formulation):
    """A variable s bounds the worst loss of each region and scenario.

    In the paper's notation the loss is the larger of two pieces aξ + b, here SHORT and OVER. Demand
    lies in Cξ ≤ d, with C = (1, −1) and d = (u, −l), and γ holds the duals of those two bounds.
    """

    def build_loss(self) -> Any:
        model, instance = self.model, self.instance
        model.scenarios = pyo.RangeSet(0, instance.scenarios.shape[1] - 1)
        model.s = pyo.Var(model.regions, model.scenarios)
        cells = (model.regions, model.scenarios, [SHORT, OVER])
        slopes = [instance.unmet_cost.tolist(), (-instance.overserve_cost).tolist()]
        demand = [instance.high.tolist(), instance.low.tolist()]

        def piece(k: int, i: int, j: int) -> Any:
            return slopes[j][k] * demand[j][k][i] - slopes[j][k] * self.allocation[k]

        if instance.radius_scale is not None:
            model.covers = pyo.Constraint(
                *cells, rule=lambda m, k, i, j: piece(k, i, j) <= m.s[k, i]
            )
        else:
            room_above, room_below = instance.room_above.tolist(), instance.room_below.tolist()
            bounded = [bound < float("inf") for bound in instance.max_demand]
            model.gamma_up = pyo.Var(
                *cells, bounds=lambda _, k, *__: (0, None if bounded[k] else 0)
            )
            model.gamma_down = pyo.Var(*cells, bounds=(0, None))

            def covers(m: Any, k: int, i: int, j: int) -> Any:  # (13c)
                room = (
                    room_above[k][i] * m.gamma_up[k, i, j]
                    + room_below[k][i] * m.gamma_down[k, i, j]
                )
                return piece(k, i, j) + room <= m.s[k, i]

            def dual_norm(m: Any, k: int, i: int, j: int, sign: int) -> Any:  # (13d)
                residual = m.gamma_up[k, i, j] - m.gamma_down[k, i, j] - slopes[j][k]
                return sign * residual <= m.radius_price

            model.covers = pyo.Constraint(*cells, rule=covers)
            model.dual_norm = pyo.Constraint(*cells, [1, -1], rule=dual_norm)
        return linear(instance.weights.ravel().tolist(), model.s.values())
