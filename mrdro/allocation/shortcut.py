"""The LP's plan without the LP, for backtests and other plans that are never published."""

import numpy as np

from mrdro.allocation.curves import Curves
from mrdro.allocation.instance import Instance
from mrdro.arrays import Floats


def quick_allocation(instance: Instance, gap: float = 1e-4, time_limit: float = 60.0) -> Floats:
    """At a fixed λ the best plan fills the steepest pieces first, and its loss is convex in λ."""
    limits, (floor, top) = instance.limits, instance.price_range
    price_is_known = floor == top or instance.transport == 0
    if limits.groups or (limits.whole_units and not price_is_known):
        from mrdro.allocation.solve import solve  # loads Pyomo, which is slow

        return solve(instance, "reduced", gap, time_limit).allocation
    curves = Curves.at(instance, top if price_is_known else _best_price(instance))
    return (curves.at_whole_units() if limits.whole_units else curves).spend(limits.budget)


def _best_price(instance: Instance) -> float:
    """The largest optimal λ, by golden-section search."""
    unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]

    def loss(price: float) -> float:
        plan = Curves.at(instance, price).spend(instance.limits.budget)
        short = instance.scenarios - plan[:, None]
        raised = unmet * short + np.maximum(unmet - price, 0) * instance.headroom
        lowered = -overserve * short + np.maximum(overserve - price, 0) * instance.legroom
        worst = (instance.weights * np.maximum(raised, lowered)).sum()
        return price * instance.transport + float(worst) + instance.moving_cost(plan)

    low, high = instance.price_range
    step, golden = 1e-11 * high, (5**0.5 - 1) / 2
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = loss(left), loss(right)
    while high - low > step:
        if at_right <= at_left * (1 + 1e-14):
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = loss(right)
        else:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = loss(left)
    return high
