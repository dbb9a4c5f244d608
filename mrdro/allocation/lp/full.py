"""LP (13) of the paper as printed: the reference, and slow."""

from typing import Any

import pyomo.core as pyo

from mrdro.allocation.lp.formulation import Program
from mrdro.allocation.lp.highs import linear

SHORT, OVER = 0, 1


class Full(Program):
    """The loss has two pieces, aξ + b, and demand lies in Cξ ≤ d with C = (1, −1), d = (u, −l)."""

    def build_loss(self) -> Any:
        model, instance = self.model, self.instance
        model.scenarios = pyo.RangeSet(0, instance.scenarios.shape[1] - 1)
        model.s = pyo.Var(model.regions, model.scenarios)
        cells = (model.regions, model.scenarios, [SHORT, OVER])
        slopes = [instance.unmet_cost.tolist(), (-instance.overserve_cost).tolist()]
        demand = [instance.high.tolist(), instance.low.tolist()]

        def piece(k: int, i: int, j: int) -> Any:
            return slopes[j][k] * demand[j][k][i] - slopes[j][k] * self.allocation[k]

        if instance.reach is not None:
            model.covers = pyo.Constraint(
                *cells, rule=lambda m, k, i, j: piece(k, i, j) <= m.s[k, i]
            )
        else:
            headroom, legroom = instance.headroom.tolist(), instance.legroom.tolist()
            bounded = [bound < float("inf") for bound in instance.max_demand]
            model.gamma_up = pyo.Var(
                *cells, bounds=lambda _, k, *__: (0, None if bounded[k] else 0)
            )
            model.gamma_down = pyo.Var(*cells, bounds=(0, None))

            def covers(m: Any, k: int, i: int, j: int) -> Any:  # (13c)
                room = headroom[k][i] * m.gamma_up[k, i, j] + legroom[k][i] * m.gamma_down[k, i, j]
                return piece(k, i, j) + room <= m.s[k, i]

            def dual_norm(m: Any, k: int, i: int, j: int, sign: int) -> Any:  # (13d)
                residual = m.gamma_up[k, i, j] - m.gamma_down[k, i, j] - slopes[j][k]
                return sign * residual <= m.radius_price

            model.covers = pyo.Constraint(*cells, rule=covers)
            model.dual_norm = pyo.Constraint(*cells, [1, -1], rule=dual_norm)
        return linear(instance.weights.ravel().tolist(), model.s.values())
