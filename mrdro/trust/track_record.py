"""Each source's recent track record in each region."""

from dataclasses import dataclass

import numpy as np

from mrdro.arrays import Bools, Floats, mean_of_known, median_of_known, ratio
from mrdro.forecasts import Forecasts

# In a spread, each period counts this much of the one after it.
FADE = 0.7
# Demand near zero changes by huge factors, so a spread follows it by at most this one.
MOST_GROWTH = 4.0


@dataclass(frozen=True, eq=False)
class TrackRecord:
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
        return _recent_size(self.errors)

    def after(self, forecasts: Forecasts, observed: Floats, scored: Bools) -> "TrackRecord":
        low, high = np.moveaxis(forecasts.at(np.array([0.05, 0.95])), 2, 0)
        return TrackRecord(
            slide_in(self.errors, forecasts.median - observed, scored),
            slide_in(self.covered, (low <= observed) & (observed <= high), scored),
        )


def growth(forecasts: Forecasts, usable: Bools, recent_demand: Floats) -> Floats:
    """The middle forecast over recent demand, as (regions,). Errors grow in step with demand."""
    middle = median_of_known(np.where(usable, forecasts.median, np.nan), axis=0)
    times = np.nan_to_num(ratio(middle, _recent_size(recent_demand), 1.0), nan=1.0)
    return times.clip(1 / MOST_GROWTH, MOST_GROWTH)


def _recent_size(window: Floats) -> Floats:
    """The faded root mean square along the last axis, and 0 where nothing is known."""
    weights = FADE ** np.arange(window.shape[-1])[::-1] * ~np.isnan(window)
    return np.sqrt(ratio(np.nansum(weights * window**2, axis=-1), weights.sum(axis=-1)))


def slide_in(window: Floats, newest: Floats | Bools, where: Bools) -> Floats:
    """Slide `newest` into the windows on the last axis, only `where` it is known."""
    slid = np.concatenate([window[..., 1:], newest[..., None]], axis=-1)
    return np.where(where[..., None], slid, window)
