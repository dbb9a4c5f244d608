"""A plan's horizon: how many periods it lies beyond the last one that was observed.

Forecasts err more at a longer horizon, so calibration, the correlation between regions and the
radius are learned for each horizon separately. Horizons are counted from the data and never by the
clock, so that a run gives the same result whenever it is verified.
"""

from datetime import date

import numpy as np

# A plan uses what was learned at the nearest of these.
HORIZONS = (1, 2, 3, 5, 8)
# In all that is learned by horizon, each new period multiplies the weight of the older ones by
# this.
FORGETTING = 0.97


def with_observed(observed_days: tuple[int, ...], day: date) -> tuple[int, ...]:
    """Add `day` to the ordinals of the latest observed periods, keeping only as many as needed."""
    return (*observed_days[-HORIZONS[-1] :], day.toordinal())


def days_per_period(observed_days: tuple[int, ...]) -> int:
    """Return the usual number of days from one period to the next, or 0 if that is not known."""
    gaps = sorted(np.diff(observed_days).tolist())
    return gaps[(len(gaps) - 1) // 2] if gaps else 0


def horizon_of(observed_days: tuple[int, ...], day: date) -> int:
    """Return the one of `HORIZONS` that is nearest, by ratio, to that of a plan for `day`."""
    if not (step := days_per_period(observed_days)):
        return HORIZONS[0]
    ahead = (day.toordinal() - observed_days[-1]) / step
    return min(HORIZONS, key=lambda horizon: max(horizon / ahead, ahead / horizon))
