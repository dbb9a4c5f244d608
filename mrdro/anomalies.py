"""Spot valid input that is probably a typing mistake. It may be right, so it gets a warning."""

from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta
from itertools import islice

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


def misaligned_dates(forecast: Collection[date], observed: Collection[date]) -> str | None:
    """Return a warning if forecasts and observations date the same periods by different days.

    A forecast is scored only against an observation of the same date. So nothing is learned when,
    say, forecasts are dated at month ends and observations at month starts. That is taken to be so
    if the latest forecast dates that lie less than a period from an observed one all miss it.

    >>> ends, starts = [date(2026, 1, 31), date(2026, 2, 28)], [date(2026, 1, 1), date(2026, 2, 1)]
    >>> misaligned_dates(ends, starts)[:66], misaligned_dates(starts, starts)
    ('Forecasts are dated 2026-02-28 and so on, but observations 2026-02', None)
    """
    forecasts, observations = set(forecast), set(observed)
    gaps = [np.diff(sorted(map(date.toordinal, days))) for days in (forecasts, observations)]
    step = min((np.median(each) for each in gaps if len(each)), default=0)
    if not observations or step <= 1:
        return None
    is_monthly = 28 <= step <= 31

    def partner(day: date) -> date | None:
        """Return the observed date that is most likely meant as the same period."""
        if is_monthly:
            near = [seen for seen in observations if seen.replace(day=1) == day.replace(day=1)]
        else:
            near = [seen for seen in observations if abs((seen - day).days) < step]
        return min(near, key=lambda seen: (abs(seen - day), seen), default=None)

    pairs = ((day, partner(day)) for day in sorted(forecasts, reverse=True))
    latest = list(islice(((day, seen) for day, seen in pairs if seen), 2))
    if not latest or any(seen in forecasts for _, seen in latest):
        return None
    day, seen = latest[0]
    if len(latest) == 1 and day > max(observations) and not is_monthly:
        return None  # its observation may be yet to come
    as_span = f"months, such as {day:%Y-%m}" if is_monthly else f"weeks, such as {day:%G-W%V}"
    other_way = f", or write its periods as {as_span}" if is_monthly or step == 7 else ""
    return (
        f"Forecasts are dated {day} and so on, but observations {seen}. Only equal dates are "
        "compared, so no forecast is scored and no trust is learned. To line them up, give one "
        f"table the other's dates{other_way}. If it is imported already, first take it back with "
        "`mrdro withdraw import N`."
    )


def lookalike(name: str, known: Collection[str]) -> str | None:
    """Return the known name that `name` may be a misspelling of, if there is one."""
    return closest(name, known, likeness=0.8)  # stricter than a hint, since new names are allowed


def unusual_demand(recent_demand: Floats) -> Bools:
    """Return the regions whose newest observation is far above or below all their recent ones.

    `recent_demand` is (regions, window), newest last.
    """
    before, last = recent_demand[:, :-1], recent_demand[:, -1]
    lowest, highest = np.fmin.reduce(before, axis=1), np.fmax.reduce(before, axis=1)
    return far_outside(last, lowest, highest) & ((~np.isnan(before)).sum(axis=1) >= FEWEST_PERIODS)


def far_outside(values: Floats, lowest: Floats, highest: Floats) -> Bools:
    """Mark the values that are many times above or below the range that each has had."""
    # Small counts jump by large factors, and nothing is a multiple of zero.
    small = SMALLEST * np.nan_to_num(median_of_known(highest, axis=0))
    too_high = (highest > 0) & (values > FAR * np.maximum(highest, small))
    too_low = (values > 0) & (FAR * np.maximum(values, small) < lowest)
    far: Bools = too_high | too_low
    return far
