"""Raise each region's floor to its fair share of the budget: the `min_share` setting."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.limits import Limits, round_down
from mrdro.arrays import Bools, Floats, ratio

_NEGLIGIBLE = 1e-8  # a floor that keeps all but this much of its share has not given way


def with_min_share(
    instance: Instance, medians: Floats, min_share: float
) -> tuple[Instance, float, Bools]:
    """Raise each region's floor to its fair share, as far as the other limits allow.

    With median demands m, as (regions,), and budget B, region k's share is
    min_share·mₖ·min(1, B/Σm), rounded down in whole units. A median of NaN counts as 0. Shares that
    clash with a limit give way in equal proportion, and the others stand. A region's own cap or
    override lowers only its own share.

    Returns:
        The new instance; the least proportion of its share that any region kept, which is 1 if
        all held; and whether each region's share gave way.
    """
    limits, medians = instance.limits, np.nan_to_num(medians).clip(0)
    shares = min_share * medians * min(1.0, limits.budget / (medians.sum() or 1.0))
    shares = round_down(shares) if limits.whole_units else shares
    if (shares <= limits.floor).all():
        return instance, 1.0, np.zeros(len(shares), dtype=bool)

    def limits_at(proportions: Floats) -> Limits:
        floor = round_down(proportions * shares) if limits.whole_units else proportions * shares
        return replace(limits, floor=floor.clip(limits.floor, limits.cap))

    proportions = _fill_progressively(limits, lambda tried: limits_at(tried).floor)
    if not limits.nested and limits_at(proportions).least_budget() == math.inf:
        # Only a solver can tell that crossing groups clash, and it does not say over which regions.
        most, _ = _bisect(lambda t: limits_at(proportions.clip(0, t)).least_budget() < math.inf, 32)
        proportions = proportions.clip(0, most * (1 - 1e-9))  # clear of the solver's tolerance
    raised = limits_at(proportions)
    kept = ratio(raised.floor, shares, otherwise=1.0)
    lowered = kept < 1 - _NEGLIGIBLE
    return replace(instance, limits=raised), float(kept[lowered].min(initial=1.0)), lowered


def _fill_progressively(limits: Limits, floors_at: Callable[[Floats], Floats]) -> Floats:
    """Return the proportion of its share that each region can keep, by max-min fairness.

    This is progressive filling: raise all proportions together until a limit on a sum is reached,
    stop the regions that count towards it, and go on with the others.
    """
    proportions, rising = np.ones(len(limits.floor)), np.ones(len(limits.floor), dtype=bool)

    def stopped_at(level: float) -> Bools:
        return rising & _clashing(limits, floors_at(np.where(rising, level, proportions)))

    while stopped_at(1.0).any():
        level, too_high = _bisect(lambda level: not stopped_at(level).any(), 53)
        stopped = stopped_at(too_high)
        proportions[stopped], rising[stopped] = level, False
    return proportions


def _clashing(limits: Limits, floor: Floats) -> Bools:
    """Return the regions whose `floor` helps to exceed a group's cap or the budget.

    Where groups are nested, a group's floor stands in for its regions' floors if it is the larger.
    """
    need, counts, clashing = floor.copy(), floor > 0, np.zeros(len(floor), dtype=bool)
    for members, least, most in limits.sum_limits_inside_out:
        total = need[members].sum()
        if total > most:
            clashing[members] |= counts[members]
        elif total < least and limits.nested:
            need[members], counts[members] = 0.0, False
            need[members[0]] = least
    return clashing


def _bisect(holds: Callable[[float], bool], steps: int) -> tuple[float, float]:
    """Return close values from 0 to 1, at the first of which `holds` is true but not the second."""
    low, high = 0.0, 1.0
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high
