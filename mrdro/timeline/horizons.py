"""A plan's horizon: how many periods ahead it looks.

Forecasts err more at a longer horizon, so calibration, the correlation between regions and the
radius are learned for each horizon separately. Horizons are counted from the data and never by the
clock, so that a run gives the same result whenever it is verified.
"""

import math
from datetime import date
from statistics import median_low
from typing import NamedTuple

from mrdro.timeline.calendar import (
    DATES_FOR_GAP,
    DATES_FOR_WEEKDAYS,
    Calendar,
    calendar_of,
    usual_gap,
)
from mrdro.timeline.period import Period

# A plan uses what was learned at the nearest of these.
HORIZONS = (1, 2, 3, 5, 8)
# In all that is learned by horizon, each new period multiplies the weight of older ones by this.
FORGETTING = 0.97


class Horizons(NamedTuple):
    """How many periods ahead a plan looks, counted from its forecasts and from the last demand."""

    forecasts: int  # 1 if they are as fresh as a period's last forecasts usually are
    observations: int  # 1 if the period before has been observed


class ObservedPeriods(NamedTuple):
    """The dates of the latest observed periods, and when their last forecasts were issued."""

    counts_working_days: bool
    days: tuple[date, ...] = ()
    issued_on: tuple[float, ...] = ()  # ordinals; NaN where they had no date, or came only once

    def updated(self, period: Period) -> "ObservedPeriods":
        """Add a period, if any of its demand is known."""
        if not period.is_observed:
            return self
        return self._replace(
            days=(*self.days, period.day)[-DATES_FOR_WEEKDAYS:],
            issued_on=(*self.issued_on, period.last_reissued_on)[-DATES_FOR_GAP:],
        )

    @property
    def calendar(self) -> Calendar:
        if self.counts_working_days:
            return calendar_of(self.days)
        return Calendar(usual_gap([day.toordinal() for day in self.days]))

    def horizons(self, day: date, issued_on: float) -> Horizons:
        """Return the horizons of a plan for `day`, given its forecasts' date as an ordinal.

        If forecasts have no dates, or each comes only once, their age says nothing. They are then
        taken to be as old as the last observation.
        """
        if not (step := self.calendar.step):
            return Horizons(1, 1)
        unobserved = self._days_before(day, self.days[-1].toordinal()) / step
        early = map(self._days_before, self.days[-DATES_FOR_GAP:], self.issued_on)
        usual = median_low([days for days in early if not math.isnan(days)] or [math.nan])
        ahead = 1 + (self._days_before(day, issued_on) - usual) / step
        return Horizons(
            nearest_horizon(unobserved if math.isnan(ahead) else ahead), nearest_horizon(unobserved)
        )

    def last_issue_day(self, horizon: int) -> date:
        """Return the day by which the newest period's forecasts at this horizon were issued.

        Horizon 1 learns from a period's last forecasts, and horizon h from those issued h − 1
        periods earlier. The day is half a period after those, since days of issue vary.
        """
        calendar, issued_on = self.calendar, self.issued_on[-1]
        if horizon == 1 or not calendar.step or math.isnan(issued_on):
            return self.days[-1]
        number = math.floor(calendar.day_number(issued_on) - (horizon - 1.5) * calendar.step)
        return date.fromordinal(max(calendar.last_day_numbered(number), 1))

    def _days_before(self, day: date, ordinal: float) -> float:
        number = self.calendar.day_number
        return number(day.toordinal()) - number(ordinal)


def nearest_horizon(ahead: float) -> int:
    return min(HORIZONS, key=lambda horizon: abs(horizon - ahead))
