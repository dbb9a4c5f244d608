"""Learn the radius from how far realised losses have exceeded the expected ones.

Both losses are those of the plan that the budget alone would give at radius 0, never of a published
plan. So limits, moving costs and overrides cannot affect the radius, and it cannot affect itself.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from mrdro.allocation.instance import Instance
from mrdro.allocation.solve import quick_allocation
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Bools, Floats, ratio

MARGIN = 1.2  # the worst case lies this far above the loss that the record predicts
_FORGETTING = 0.95
_PRIOR_PERIODS = 3  # the record is blended with this many periods that went just as expected
_WILD = 10  # one period counts as at most this many times the usual loss, in case of a typing error


class LossRecord(NamedTuple):
    """Sums over past periods at one horizon, in which older periods count for less."""

    periods: float = 0.0
    realised: float = 0.0
    expected: float = 0.0

    def updated(self, free: Instance, observed: Floats, counts: Bools) -> "LossRecord":
        """Take in one period's losses in the regions marked in `counts`.

        `free` is that period's instance with no limit but the budget, at radius 0.
        """
        allocation = quick_allocation(free)
        expected = float((free.weights * free.loss(allocation, free.scenarios))[counts].sum())
        realised = float(free.loss(allocation, observed[:, None])[counts].sum())
        usual = max(expected, float(ratio(self.realised, self.periods)))
        return LossRecord(
            _FORGETTING * self.periods + 1,
            _FORGETTING * self.realised + (min(realised, _WILD * usual) if usual else realised),
            _FORGETTING * self.expected + expected,
        )


class Radius(NamedTuple):
    """The radius that a plan uses. `loss_ratio` is None unless the radius was learned."""

    value: float
    loss_ratio: float | None = None  # realised over expected loss, at least 1
    periods: float = 0.0  # the weight of the history behind that ratio
    capped: bool = False  # the bounds on demand kept the worst case below its target
    by_past_losses_alone: bool = False  # the forecast expects no loss, so no ratio applies


def learned_radius(free: Instance, record: LossRecord) -> Radius:
    """Return the smallest radius whose worst-case loss covers what the record predicts.

    `free` is this period's instance with no limit but the budget, at radius 0.
    """
    allocation = quick_allocation(free)
    expected = free.expected_loss(allocation)
    prior = _PRIOR_PERIODS * expected
    times = max(float(ratio(record.realised + prior, record.expected + prior)), 1.0)
    # A forecast of zero width expects no loss, so only the past losses themselves can be a guide.
    predicted = times * expected or float(ratio(record.realised, record.periods))
    value, capped = _radius_reaching(free, allocation, MARGIN * predicted)
    return Radius(value, times, record.periods, capped, not expected)


def _radius_reaching(free: Instance, allocation: Floats, target: float) -> tuple[float, bool]:
    """Return the smallest radius at which the worst-case loss reaches `target`.

    If the bounds on demand stop it short, return the radius at which it stops rising, and True.
    `allocation` is the plan at radius 0. In the type-1 ball the plan seldom moves, so that one is
    priced. In the type-∞ ball it moves at once and lowers the worst case, so it is solved again.
    """

    @cache
    def loss_at(radius: float) -> float:
        wider = replace(free, radius=radius)
        plan = allocation if free.radius_scale is None else quick_allocation(wider)
        return worst_case(wider, plan).loss

    costs = np.maximum(free.unmet_cost, free.overserve_cost)
    steepest = costs.max() if free.radius_scale is None else costs @ free.radius_scale
    start = free.expected_loss(allocation)
    if target <= start or not steepest:
        return 0.0, target > start
    # No smaller radius can be enough. In the paper's ball with unbounded demand, this is the
    # answer.
    radius = float((target - start) / steepest)
    if (loss := loss_at(radius)) >= target * (1 - 1e-9):
        return radius, False
    while loss < target and (further := loss_at(2 * radius)) > loss * (1 + 1e-9):
        radius, loss = 2 * radius, further
    if loss <= start * (1 + 1e-9):
        return 0.0, True
    goal = min(target, loss - 1e-6 * (loss - start))
    found = scipy.optimize.brentq(lambda r: loss_at(r) - goal, 0, radius, xtol=1e-7 * radius)
    return float(found), loss < target
