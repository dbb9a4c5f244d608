"""The LP's plan without the LP, for backtests and other plans that are never published."""

from mrdro.allocation.greedy.loss_curves import Curves
from mrdro.allocation.instance import Instance
from mrdro.arrays import Floats


def greedy_applies(instance: Instance) -> bool:
    limits = instance.limits
    return not limits.groups and not (limits.whole_units and instance.known_price is None)


def greedy_allocation(instance: Instance) -> Floats:
    """At a fixed λ the best plan fills the steepest pieces first, and its loss is convex in λ."""
    limits, price = instance.limits, instance.known_price
    curves = Curves.at(instance, _best_price(instance) if price is None else price)
    return (curves.at_whole_units() if limits.whole_units else curves).spend(limits.budget)[0]


def _best_price(instance: Instance) -> float:
    """The largest optimal λ, by golden-section search."""

    def loss(price: float) -> float:
        plan, _ = Curves.at(instance, price).spend(instance.limits.budget)
        return instance.loss_at_price(plan, price)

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
