"""The rows of the reduced formulation, as numbers."""

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.arrays import Floats, Ints, sums_beyond, sums_up_to


class Rows:
    """Row j of a region takes its j lowest scenarios as over-served and the rest as short:

    θ ≥ Σᵢ≤ⱼ wᵢ(co(x − zᵢ) + q(zᵢ − l)) + Σᵢ>ⱼ wᵢ(cu(zᵢ − x) + p(u − zᵢ))
      = slope·x + constant + headroom·p + legroom·q, each of shape (regions, scenarios + 1).
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, weights = instance, instance.weights
        unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]
        self.slope = overserve * sums_up_to(weights) - unmet * sums_beyond(weights)
        self.constant = unmet * sums_beyond(weights * instance.high)
        self.constant -= overserve * sums_up_to(weights * instance.low)
        self.headroom = sums_beyond(weights * instance.headroom)
        self.legroom = sums_up_to(weights * instance.legroom)

    def value(self, k: Ints, j: Ints, allocation: Floats, price: float) -> tuple[Floats, Floats]:
        """Row j of region k at this allocation and λ, and its slope in λ."""
        p = np.maximum(self.instance.unmet_cost[k] - price, 0)
        q = np.maximum(self.instance.overserve_cost[k] - price, 0)
        headroom, legroom = self.headroom[k, j], self.legroom[k, j]
        loss = self.slope[k, j] * allocation + self.constant[k, j] + headroom * p + legroom * q
        return loss, -headroom * (p > 0) - legroom * (q > 0)
