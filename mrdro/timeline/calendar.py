"""The calendar: how often periods come, when each one ends, and which comes next.

A period is named by one date, and a problem never states its calendar, so it is inferred from those
dates. Only the usual gap between them counts, so a break between seasons changes nothing. For a new
kind of calendar, add a subclass of `Calendar`, and have `calendar_of` recognise it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta

# How many of the latest dates show the usual gap, and how many show which weekdays have periods.
DATES_FOR_GAP, DATES_FOR_WEEKDAYS = 9, 36
FEWEST_OBSERVED = 3  # the periods of history that mrdro needs to make forecasts of its own
_MONDAY, _SATURDAY = 0, 5


@dataclass(frozen=True)
class Calendar:
    """Periods that come every `step` days, such as days or weeks. It is 0 until that is known."""

    step: int

    def end_of(self, period: date) -> date:
        """Return the period's last day. That is its date, except for a week dated by its Monday."""
        starts_on_date = self.step and self.step % 7 == 0 and period.weekday() == _MONDAY
        return period + timedelta(self.step - 1) if starts_on_date else period

    def next_after(self, period: date) -> date:
        """Return the date of the period that follows this one."""
        return period + timedelta(self.step or 1)

    def following(self, period: date, count: int) -> list[date]:
        """Return the dates of the next `count` periods."""
        return [period := self.next_after(period) for _ in range(count)]

    @property
    def length(self) -> float:
        """How many days a period has, on average."""
        return self.step or 1

    def periods_between(self, earlier: date, later: date) -> int:
        """Return how many periods `later` is after `earlier`, and at least 1."""
        days = self.day_number(later.toordinal()) - self.day_number(earlier.toordinal())
        return max(round(days / self.length), 1)

    def age_on(self, period: date, ordinal: Any) -> Any:
        """Count the whole periods from the end of this one to a date's ordinal, or to several."""
        days = self.day_number(ordinal) - self.day_number(self.end_of(period).toordinal())
        return np.maximum(days // self.step, 0)

    def first_day_of_age(self, period: date, age: int) -> int:
        """Return the first ordinal on which `age_on` gives this age, which must be above 0."""
        end = self.day_number(self.end_of(period).toordinal())
        return self.last_day_numbered(end + age * self.step - 1) + 1

    def day_number(self, ordinal: Any) -> Any:
        """Count the days that make up steps, up to a date's ordinal or to each of several."""
        return ordinal

    def last_day_numbered(self, number: int) -> int:
        """Return the ordinal of the last date that has this `day_number`."""
        return number


@dataclass(frozen=True)
class WorkingDays(Calendar):
    """A period on each of some weekdays, such as Monday to Friday. The other days do not count."""

    weekdays: tuple[int, ...]

    def next_after(self, period: date) -> date:
        number = int(self.day_number(period.toordinal()))
        return date.fromordinal(self.last_day_numbered(number) + 1)

    def day_number(self, ordinal: Any) -> Any:
        weeks, weekday = divmod(ordinal - 1, 7)  # the first date of all was a Monday
        return weeks * len(self.weekdays) + sum(each <= weekday for each in self.weekdays)

    def last_day_numbered(self, number: int) -> int:
        weeks, following = divmod(number, len(self.weekdays))
        return 7 * weeks + self.weekdays[following]


@dataclass(frozen=True)
class Months(Calendar):
    """Months, quarters or years. Each ends with the calendar's, whichever day names it."""

    months: int

    @property
    def length(self) -> float:
        return self.months * 365.25 / 12

    def end_of(self, period: date) -> date:
        left = -period.month % self.months if 12 % self.months == 0 else 0
        return period + relativedelta(months=left, day=31)

    def age_on(self, period: date, ordinal: Any) -> Any:
        next_day = np.datetime64(date.min) + np.asarray(ordinal, dtype=np.int64)
        months = next_day.astype("datetime64[M]") - np.datetime64(self.end_of(period), "M")
        return np.maximum((months.astype(np.int64) - 1) // self.months, 0)

    def first_day_of_age(self, period: date, age: int) -> int:
        return (self.end_of(period) + relativedelta(months=age * self.months, day=31)).toordinal()

    def next_after(self, period: date) -> date:
        is_month_end = (period + timedelta(1)).day == 1
        return period + relativedelta(months=self.months, day=31 if is_month_end else period.day)


@lru_cache(maxsize=256)  # a backtest asks again for each strategy and horizon
def calendar_of(dates: tuple[date, ...]) -> Calendar:
    """Infer the calendar from the dates of the periods that are known, in order."""
    ordinals = [day.toordinal() for day in dates[-DATES_FOR_WEEKDAYS:]]
    step = usual_gap(ordinals)
    if step >= 28 and _keep_to_one_part_of_the_month(dates[-DATES_FOR_GAP:]):
        return Months(step, round(step / 30.4))
    if step < 7 and len({after - before for before, after in pairwise(ordinals)}) > 1:
        working = WorkingDays(1, _working_weekdays(ordinals))
        if len(working.weekdays) < 7 and usual_gap([*map(working.day_number, ordinals)]) == 1:
            return working
    return Calendar(step)


def coming_periods(observed: Sequence[date], count: int) -> list[date]:
    """Return the periods to forecast after those `observed`, or none if those are too few."""
    if len(observed) < FEWEST_OBSERVED:
        return []
    return calendar_of(tuple(observed[-DATES_FOR_WEEKDAYS:])).following(observed[-1], count)


def usual_gap(day_numbers: Sequence[float]) -> int:
    """Return the median gap between the latest of these, or 0 if there are fewer than two."""
    gaps = [after - before for before, after in pairwise(day_numbers[-DATES_FOR_GAP:])]
    return int(median_low(gaps or [0]))


def _keep_to_one_part_of_the_month(dates: Sequence[date]) -> bool:
    """Tell months from periods of four weeks, whose dates drift through the month."""
    usual = median_low(day.day for day in dates)
    return sum(abs(day.day - usual) <= 5 for day in dates) >= 0.75 * len(dates)


def _working_weekdays(ordinals: Sequence[int]) -> tuple[int, ...]:
    """Return the weekdays that have had a period, or have not been skipped often enough to tell.

    One missing Tuesday is more likely a gap than a rule, but one missing weekend is enough.
    """
    seen = {(ordinal - 1) % 7 for ordinal in ordinals}
    spanned = [(ordinal - 1) % 7 for ordinal in range(ordinals[0], ordinals[-1])[:14]]
    return tuple(
        day for day in range(7) if day in seen or spanned.count(day) < (2 if day < _SATURDAY else 1)
    )
