"""Pin the allocations that a planner has overridden, or say why they cannot hold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mrdro.allocation.instance import Instance
from mrdro.allocation.limits import Limits, format_limit
from mrdro.errors import InputError
from mrdro.formatting import listed


def with_overrides(
    instance: Instance, overrides: Mapping[int, float], regions: Sequence[str]
) -> Instance:
    """Return the instance with some regions' allocations pinned, as both their floor and cap.

    `overrides` maps a region's index to its amount, and `regions` has the names for messages.

    Raises:
        InputError: An override cannot hold with the budget, a floor, a cap, a group or whole units.
    """
    if not overrides:
        return instance
    limits, pinned = instance.limits, sorted(overrides)
    faults = [
        f"The override of {regions[k]} is {format_limit(overrides[k])}, {fault}"
        for k in pinned
        if (fault := _fault_in_region(limits, k, overrides[k]))
    ]
    if faults:
        raise InputError(*faults)
    floor, cap = limits.floor.copy(), limits.cap.copy()
    floor[pinned] = cap[pinned] = [overrides[k] for k in pinned]
    limits = replace(limits, floor=floor, cap=cap)
    if conflicts := limits.conflicts(regions):
        amounts = listed([f"{regions[k]} at {format_limit(overrides[k])}" for k in pinned])
        raise InputError(
            f"The limits cannot hold with {amounts}, since an override is both a floor and a cap.",
            *conflicts,
            "Change or clear an override, or change the budget or the limit.",
        )
    return replace(instance, limits=limits)


def _fault_in_region(limits: Limits, k: int, amount: float) -> str | None:
    """Return the end of a sentence on why region k alone cannot have this amount, if it cannot."""
    if not 0 <= amount < math.inf:
        return "which is not an amount. Give a number of 0 or more."
    if limits.whole_units and amount != round(amount):
        return "and the plan is in whole units. Give a whole number."
    if amount > limits.budget:
        return f"and the budget is {format_limit(limits.budget)}. Give less, or raise the budget."
    if amount < limits.floor[k]:
        return f"and its floor is {format_limit(limits.floor[k])}. Give more, or lower the floor."
    if amount > limits.cap[k]:
        return f"and its cap is {format_limit(limits.cap[k])}. Give less, or raise the cap."
    return None
