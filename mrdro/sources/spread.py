"""Turn a single value into quantiles, from the errors that such values have had.

Each region has its own size of error, and all regions share one shape.
"""

from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats, ratio

LEVELS = np.array([1, 2.5, 5, 10, 20, 35, 50, 65, 75, 83, 90, 95, 97.5, 99]) / 100
# How much of the record of sizes is left after a period, at most: in the short and the long run.
SIZES_KEPT = np.array([[0.8], [0.98]])
CLIP = 5.0  # an error adds at most this many times its expected size
# The shape is a histogram of errors over their expected size. It starts as 20 logistic errors.
_EDGES = np.sinh(np.linspace(-3.5, 3.5, 142))
_FIRST_SHAPE = 20 * np.diff(1 / (1 + np.exp(-1.3 * _EDGES)))


class Spread(NamedTuple):
    """The errors of one source at one horizon."""

    sizes: Floats = np.zeros((2, 1))  # (2, regions): faded sums of absolute errors
    counts: Floats = np.zeros((2, 1))  # faded counts of them
    shape: Floats = np.zeros(len(_FIRST_SHAPE))

    def size(self, guess: Floats) -> Floats:
        """Return each region's expected absolute error. `guess` counts as one, and soon fades."""
        weight = 0.5 ** self.counts[1]
        return ((self.sizes + weight * guess) / (self.counts + weight)).mean(axis=0)

    def updated(
        self, error: Floats, expected: Floats, seen: Bools, weight: Floats, kept: float
    ) -> "Spread":
        """Add errors whose `expected` size was stated. `weight` is a region's say in the shape."""
        size = np.where(expected > 0, np.minimum(np.abs(error), CLIP * expected), np.abs(error))
        bins = np.searchsorted(_EDGES[1:-1], ratio(error, expected))
        sizes_kept = np.minimum(SIZES_KEPT, kept)
        return Spread(
            np.where(seen, sizes_kept * self.sizes + size, self.sizes),
            np.where(seen, sizes_kept * self.counts + 1, self.counts),
            kept * self.shape + np.bincount(bins, weight, len(self.shape)),
        )

    def quantiles(self, centre: Floats, size: Floats) -> Floats:
        """Return the quantiles at `LEVELS`, as (regions, levels)."""
        below = np.append(0, np.cumsum(self.shape + _FIRST_SHAPE))
        return centre[:, None] + np.outer(size, np.interp(LEVELS, below / below[-1], _EDGES))
