"""Signs of a slip of the hand in input that is valid. Each may be right, so none is an error."""

from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta

import numpy as np

from mrdro.arrays import Bools, Floats, median_of_known
from mrdro.errors import closest
from mrdro.trust.screening import FAR, SMALLEST

# How many periods make a habit, and what share of them must keep it.
FEWEST_PERIODS, USUAL = 4, 0.75
FURTHEST = timedelta(366)


def unusual_period(period: date, usual: Collection[date], today: date) -> str | None:
    """What is odd about a period's date, beside the `usual` ones."""
    if period > today + FURTHEST:
        return f"{period} is more than a year ahead."
    if len(usual) >= FEWEST_PERIODS:
        [(weekday, count)] = Counter(day.weekday() for day in usual).most_common(1)
        if count >= USUAL * len(usual) and (off := (period.weekday() - weekday + 3) % 7 - 3):
            meant = period - timedelta(off)
            return f"{period} is a {period:%A}, and periods are {meant:%A}s. Did you mean {meant}?"
    return None


def lookalike(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` may be a misspelling of."""
    return closest(name, known, likeness=0.8)  # stricter than a hint, since new names are allowed


def unusual_demand(recent_demand: Floats) -> Bools:
    """Where the newest of (regions, window) is far outside all those before it."""
    before, last = recent_demand[:, :-1], recent_demand[:, -1]
    lowest, highest = np.fmin.reduce(before, axis=1), np.fmax.reduce(before, axis=1)
    # Small counts jump by large factors, and nothing is a multiple of zero.
    small = SMALLEST * np.nan_to_num(median_of_known(highest, axis=0))
    too_high = (highest > 0) & (last > FAR * np.maximum(highest, small))
    too_low = (last > 0) & (FAR * np.maximum(last, small) < lowest)
    odd: Bools = (too_high | too_low) & ((~np.isnan(before)).sum(axis=1) >= FEWEST_PERIODS)
    return odd
