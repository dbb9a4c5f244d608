"""Find implausible forecasts, such as one in the wrong unit, before they reach a plan.

A forecast is checked against two things: the other sources, and recent demand. It is kept if it
agrees with either, so a surge that the sources agree on is believed however large it is.
"""

import numpy as np

from mrdro.arrays import Bools, Floats, mean_of_known, median_of_known, ratio
from mrdro.forecasts import Forecasts
from mrdro.method import CURRENT, Method

# How many times too large or small is implausible: with two things to check against, and with one.
FAR, VERY_FAR = 5.0, 30.0
# Where other sources disagree, recent peak demand excuses a forecast only up to 3 times that peak.
PEAK_SHARE = 3 / FAR
# Small counts jump by large factors, so a region counts as at least this share of a typical one.
SMALLEST = 0.1


def implausible(
    forecasts: Forecasts, recent_demand: Floats, budget: float, method: Method = CURRENT
) -> Bools:
    """Return the forecasts that are far from both the other sources and recent demand.

    The result is (sources, regions). `recent_demand` is (regions, window), newest last, and NaN
    until it fills.
    """
    present, median = forecasts.present, forecasts.median
    ends = np.moveaxis(forecasts.at(np.array([0.05, 0.95])), 2, 0)
    bottom, top = np.where(present, ends, np.nan)
    has_peers, has_history = present.sum(axis=0) > 1, ~np.isnan(recent_demand[:, -1])
    both = has_peers & has_history
    factor = np.where(both | (present.sum(axis=0) > 2), FAR, VERY_FAR)

    peak = np.fmax.reduce(recent_demand, axis=1) * np.where(has_peers, PEAK_SHARE, 1.0)
    ceiling = np.fmax(_peer_level(top), peak)
    typical = np.nan_to_num(median_of_known(ceiling, axis=0))
    # Nothing is a multiple of zero, so demand that starts from it is held only to the budget.
    ceiling = np.where(ceiling <= 0, budget or np.inf, np.maximum(ceiling, SMALLEST * typical))

    usual = median_of_known(recent_demand, axis=1)
    lately = np.where(
        has_peers, np.minimum(usual, recent_demand[:, -1]), np.fmin.reduce(recent_demand, axis=1)
    )
    floor = np.fmin(-_peer_level(-median), lately)
    # A wrong unit never gives exactly zero, so a zero is rejected only if both checks agree.
    too_low = (top < floor / factor) & (both | (top != 0))
    tiny = (median < floor / VERY_FAR) & (median != 0)
    if method.screens_ranges_across_zero:
        # If a range spans zero, its median can be near zero in any unit, so only its top is judged.
        tiny &= (bottom >= 0) | (top < floor / FAR)
    too_low |= tiny

    too_high = (median > factor * ceiling) | (top > VERY_FAR * ceiling)
    rejected = too_high | (too_low & (floor > 0))
    all_rejected = has_peers & (rejected == present).all(axis=0)
    if all_rejected.any():
        rejected &= ~(all_rejected & _most_plausible(top, rejected, usual, budget))
    return rejected


def implausible_in_hindsight(forecasts: Forecasts, observed: Floats) -> Bools:
    """Return the forecasts that are very far from the observed demand, whichever was wrong."""
    times = ratio(forecasts.median, observed)
    return (times > VERY_FAR) | ((times > 0) & (times < 1 / VERY_FAR))


def _peer_level(values: Floats) -> Floats:
    """Return the highest value that half of a region's sources, and at least two, reach.

    It is NaN for a region with one source.
    """
    count = (~np.isnan(values)).sum(axis=0)
    rank = np.minimum(count // 2, count - 2).clip(0)
    return np.where(count > 1, np.sort(values, axis=0)[rank, np.arange(len(count))], np.nan)


def _most_plausible(top: Floats, rejected: Bools, usual: Floats, budget: float) -> Bools:
    """Choose the source to keep in each region where every source would be rejected.

    It is the one nearest to the region's usual demand. Without that, it is the one nearest to the
    other regions' forecasts, and failing those, to the budget.
    """
    agreed = top[~rejected & (top > 0)]
    if agreed.size:
        unseen = _nearest(top, np.median(agreed))
    else:
        # Regions differ in size, so it is a source's total that compares with the budget.
        totals = mean_of_known(top, axis=1)[:, None] * len(usual)
        unseen = _nearest(np.where(np.isnan(top), np.nan, totals), budget)
    return np.where(usual > 0, _nearest(top, usual), unseen)


def _nearest(values: Floats, anchor: Floats | float) -> Bools:
    """Mark the source in each region whose value is nearest to `anchor`, by ratio."""
    closeness = ratio(np.minimum(values, anchor), np.maximum(values, anchor))
    return closeness == closeness.max(axis=0)
