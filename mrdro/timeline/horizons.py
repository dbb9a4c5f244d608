"""A plan's horizon: how many periods ahead it looks.

Forecasts err more at a longer horizon, so calibration, the correlation between regions and the
radius are learned for each horizon separately. Horizons are counted from the data and never by the
clock, so that a run gives the same result whenever it is verified.
"""

import math
from collections.abc import Sequence
from datetime import date
from statistics import median_low
from typing import NamedTuple

import numpy as np

# A plan uses what was learned at the nearest of these.
HORIZONS = (1, 2, 3, 5, 8)
# In all that is learned by horizon, each new period multiplies the weight of older ones by this.
FORGETTING = 0.97


class Horizons(NamedTuple):
    """How many periods ahead a plan looks, counted from its forecasts and from the last demand."""

    forecasts: int  # 1 if they are as fresh as a period's last forecasts usually are
    observations: int  # 1 if the period before has been observed


class Calendar(NamedTuple):
    """The dates of the latest observed periods, and how early their last forecasts were issued."""

    days: Sequence[int] = ()  # ordinals
    days_early: Sequence[float] = ()  # NaN where the forecasts had no date, or came only once

    def updated(self, day: date, issued_on: float) -> "Calendar":
        """Add an observed period, given the ordinal of the day that its forecasts were issued."""
        ordinal, kept = day.toordinal(), -HORIZONS[-1]
        return Calendar(
            (*self.days[kept:], ordinal), (*self.days_early[kept:], ordinal - issued_on)
        )

    @property
    def step(self) -> int:
        """The usual number of days from one period to the next, or 0 if that is not known."""
        return median_low(np.diff(self.days).tolist() or [0])

    def horizons(self, day: date, issued_on: float) -> Horizons:
        """Return the horizons of a plan for `day`, given its forecasts' date as an ordinal.

        If forecasts have no dates, or each comes only once, their age says nothing. They are then
        taken to be as old as the last observation.
        """
        if not (step := self.step):
            return Horizons(1, 1)
        unobserved = (day.toordinal() - self.days[-1]) / step
        usual = median_low([days for days in self.days_early if not math.isnan(days)] or [math.nan])
        ahead = 1 + (day.toordinal() - issued_on - usual) / step
        return Horizons(_nearest(unobserved if math.isnan(ahead) else ahead), _nearest(unobserved))

    def days_ahead(self, horizon: int) -> int:
        """Return how long before the newest period's date to cut off its forecasts, in days.

        Horizon 1 learns from a period's last forecasts, and horizon h from those issued h − 1
        periods earlier. The cut-off is half a period after those, since days of issue vary.
        """
        if horizon == 1 or not self.step or math.isnan(early := self.days_early[-1]):
            return 0
        return math.ceil(early + (horizon - 1.5) * self.step)


def _nearest(ahead: float) -> int:
    return min(HORIZONS, key=lambda horizon: abs(horizon - ahead))
