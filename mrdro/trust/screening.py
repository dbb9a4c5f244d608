"""Find forecasts that are absurd, such as a slip of the unit, before they reach a plan.

There are two witnesses: the other sources, and recent demand. A forecast stands if either backs
it, so a surge that the sources agree on is believed however large it is.
"""

import numpy as np

from mrdro.arrays import Bools, Floats, mean_of_known, median_of_known, ratio
from mrdro.forecasts import Forecasts

# How many times too large or small is absurd: on the word of two, and on the word of one.
FAR, VERY_FAR = 5.0, 30.0
# Recent demand's peak is a generous witness, so against the peers it backs only 3 times itself.
PEAK_SHARE = 3 / FAR
# Small counts jump by large factors, so a region counts as at least this share of a typical one.
SMALLEST = 0.1


def implausible(forecasts: Forecasts, recent_demand: Floats, budget: float) -> Bools:
    """Far above or below every witness: (sources, regions).

    `recent_demand` is (regions, window), newest last, and NaN until it fills.
    """
    present, median = forecasts.present, forecasts.median
    top = np.where(present, forecasts.at(np.array([0.95]))[..., 0], np.nan)
    has_peers, has_history = present.sum(axis=0) > 1, ~np.isnan(recent_demand[:, -1])
    both = has_peers & has_history
    factor = np.where(both | (present.sum(axis=0) > 2), FAR, VERY_FAR)

    peak = np.fmax.reduce(recent_demand, axis=1) * np.where(has_peers, PEAK_SHARE, 1.0)
    ceiling = np.fmax(_peers_reach(top), peak)
    typical = np.nan_to_num(median_of_known(ceiling, axis=0))
    # Nothing is a multiple of zero, so demand that starts from it is held only to the budget.
    ceiling = np.where(ceiling <= 0, budget or np.inf, np.maximum(ceiling, SMALLEST * typical))

    usual = median_of_known(recent_demand, axis=1)
    lately = np.where(
        has_peers, np.minimum(usual, recent_demand[:, -1]), np.fmin.reduce(recent_demand, axis=1)
    )
    floor = np.fmin(-_peers_reach(-median), lately)
    # No slip of the unit gives exactly zero, so it takes both witnesses to doubt that.
    too_low = (top < floor / factor) & (both | (top != 0))
    too_low |= (median < floor / VERY_FAR) & (median != 0)

    too_high = (median > factor * ceiling) | (top > VERY_FAR * ceiling)
    doubted = too_high | (too_low & (floor > 0))
    standoff = has_peers & (doubted == present).all(axis=0)
    if standoff.any():
        doubted &= ~(standoff & _likeliest(top, doubted, usual, budget))
    return doubted


def implausible_in_hindsight(forecasts: Forecasts, observed: Floats) -> Bools:
    """Absurd in hindsight, whether the slip was in the forecast or in the observation."""
    times = ratio(forecasts.median, observed)
    return (times > VERY_FAR) | ((times > 0) & (times < 1 / VERY_FAR))


def _peers_reach(values: Floats) -> Floats:
    """The most that half of a region's sources, and at least two, reach. NaN for a lone source."""
    count = (~np.isnan(values)).sum(axis=0)
    rank = np.minimum(count // 2, count - 2).clip(0)
    return np.where(count > 1, np.sort(values, axis=0)[rank, np.arange(len(count))], np.nan)


def _likeliest(top: Floats, doubted: Bools, usual: Floats, budget: float) -> Bools:
    """Whom to believe where all are doubted: by usual demand, else other regions, else budget."""
    agreed = top[~doubted & (top > 0)]
    if agreed.size:
        unseen = _nearest(top, np.median(agreed))
    else:
        # Regions differ in size, so it is a source's total that compares with the budget.
        totals = mean_of_known(top, axis=1)[:, None] * len(usual)
        unseen = _nearest(np.where(np.isnan(top), np.nan, totals), budget)
    return np.where(usual > 0, _nearest(top, usual), unseen)


def _nearest(values: Floats, anchor: Floats | float) -> Bools:
    """The source in each region that is the fewest times above or below `anchor`."""
    closeness = ratio(np.minimum(values, anchor), np.maximum(values, anchor))
    return closeness == closeness.max(axis=0)
