"""Notice a surge that lasts, which smoothing would take many periods to catch up with."""

from typing import NamedTuple

import numpy as np

from mrdro.arrays import Floats

# A surge starts with two values in a row that are this many usual errors above their forecasts.
ERRORS_ABOVE = 5.0
# Each must also be twice its forecast. Values here are square roots of demand.
TIMES_ABOVE = 2**0.5


class Surges(NamedTuple):
    """Each region's last two values, where they were part of a surge, and otherwise 0."""

    values: Floats = np.zeros((2, 1))  # (2, regions)

    @property
    def level(self) -> Floats:
        """The least that forecasts should expect. A single high value does not raise it."""
        return self.values.min(axis=0)

    def updated(self, value: Floats, forecast: Floats, size: Floats) -> "Surges":
        """Take in a period. A surge lasts until a value is no more than its forecast."""
        start = np.maximum(forecast + ERRORS_ABOVE * size, TIMES_ABOVE * forecast)
        is_high = value > np.where(self.level > 0, forecast, start)
        latest = np.broadcast_arrays(self.values[1], np.where(is_high, value, 0.0))
        return Surges(np.where(np.isnan(value), self.values, latest))
