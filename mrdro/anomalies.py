"""Spot valid input that is probably a typing mistake. It may be right, so it gets a warning."""

from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta

import numpy as np

from mrdro.arrays import Bools, Floats, median_of_known
from mrdro.errors import closest
from mrdro.trust.screening import FAR, SMALLEST

# A pattern needs this many periods, and this share of them must follow it.
FEWEST_PERIODS, USUAL_SHARE = 4, 0.75
MAX_DAYS_AHEAD = timedelta(366)


def unusual_period(period: date, usual: Collection[date], today: date) -> str | None:
    """Return a sentence if the date is far ahead, or off the weekday that `usual` periods keep."""
    if period > today + MAX_DAYS_AHEAD:
        return f"{period} is more than a year ahead."
    if len(usual) >= FEWEST_PERIODS:
        [(weekday, count)] = Counter(day.weekday() for day in usual).most_common(1)
        if count >= USUAL_SHARE * len(usual) and (off := (period.weekday() - weekday + 3) % 7 - 3):
            meant = period - timedelta(off)
            return f"{period} is a {period:%A}, and periods are {meant:%A}s. Did you mean {meant}?"
    return None


def lookalike(name: str, known: Collection[str]) -> str | None:
    """Return the known name that `name` may be a misspelling of, if there is one."""
    return closest(name, known, likeness=0.8)  # stricter than a hint, since new names are allowed


def unusual_demand(recent_demand: Floats) -> Bools:
    """Return the regions whose newest observation is far above or below all their recent ones.

    `recent_demand` is (regions, window), newest last.
    """
    before, last = recent_demand[:, :-1], recent_demand[:, -1]
    lowest, highest = np.fmin.reduce(before, axis=1), np.fmax.reduce(before, axis=1)
    # Small counts jump by large factors, and nothing is a multiple of zero.
    small = SMALLEST * np.nan_to_num(median_of_known(highest, axis=0))
    too_high = (highest > 0) & (last > FAR * np.maximum(highest, small))
    too_low = (last > 0) & (FAR * np.maximum(last, small) < lowest)
    unusual: Bools = (too_high | too_low) & ((~np.isnan(before)).sum(axis=1) >= FEWEST_PERIODS)
    return unusual
