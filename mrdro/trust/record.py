"""Each source's recent track record in each region."""

from dataclasses import dataclass

import numpy as np

from mrdro.arrays import Bools, Floats, mean_of_known, ratio
from mrdro.forecasts import Forecasts

# Errors grow and shrink with demand, so in a spread each counts this much of the one after it.
FADE = 0.7


@dataclass(frozen=True, eq=False)
class Record:
    """Windows of (sources, regions, window), newest last, and NaN until they fill."""

    errors: Floats  # median forecast less observed demand
    covered: Floats  # 1 where demand fell in the source's 90% range, else 0

    @property
    def error(self) -> Floats:
        return mean_of_known(np.abs(self.errors), axis=2)

    @property
    def bias(self) -> Floats:
        return mean_of_known(self.errors, axis=2)

    @property
    def coverage(self) -> Floats:
        return mean_of_known(self.covered, axis=2)

    def spread(self) -> Floats:
        """A deviation for bare values: the root mean square of recent errors, or 0 without any."""
        weights = FADE ** np.arange(self.errors.shape[2])[::-1] * ~np.isnan(self.errors)
        return np.sqrt(ratio(np.nansum(weights * self.errors**2, axis=2), weights.sum(axis=2)))

    def after(self, forecasts: Forecasts, observed: Floats, scored: Bools) -> "Record":
        low, high = np.moveaxis(forecasts.at(np.array([0.05, 0.95])), 2, 0)
        return Record(
            pushed(self.errors, forecasts.median - observed, scored),
            pushed(self.covered, (low <= observed) & (observed <= high), scored),
        )


def pushed(window: Floats, newest: Floats | Bools, where: Bools) -> Floats:
    """Slide `newest` into the windows on the last axis, only `where` it is known."""
    slid = np.concatenate([window[..., 1:], newest[..., None]], axis=-1)
    return np.where(where[..., None], slid, window)
