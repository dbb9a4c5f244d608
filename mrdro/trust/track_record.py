"""Each source's recent track record in each region."""

from dataclasses import dataclass

import numpy as np

from mrdro.arrays import Bools, Flags, Floats, Ints, mean_of_known, median_of_known, ratio
from mrdro.forecasts import Forecasts

# In a spread, each period counts this much of the one after it.
DECAY = 0.7
# Demand near zero changes by huge factors, so a spread follows it by at most this one.
MAX_GROWTH = 4.0
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_SKILL_FORGETTING = 0.95


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Each source's latest results, as (sources, regions, window): newest last, NaN at first."""

    errors: Floats  # median forecast less observed demand
    covered: Flags  # 1 where demand fell in the source's 90% range, else 0
    # Not a window, but two running sums: the source's pinball loss, and the other sources' mean
    # pinball loss in the same periods. NaN until it has been scored beside another source.
    pinball: Floats

    @property
    def error(self) -> Floats:
        return mean_of_known(np.abs(self.errors), axis=2)

    @property
    def bias(self) -> Floats:
        return mean_of_known(self.errors, axis=2)

    @property
    def coverage(self) -> Floats:
        return mean_of_known(self.covered, axis=2)

    @property
    def count(self) -> Ints:
        """How many errors each source has on record in each region."""
        return (~np.isnan(self.errors)).sum(axis=2)

    def experience(self, usable: Bools) -> Floats:
        """Return each source's length of record, as a share of the longest among the `usable`."""
        return ((1 + self.count) / (1 + (self.count * usable).max(axis=0, initial=0))).clip(0, 1)

    def spread(self) -> Floats:
        """Return a standard deviation for bare values: the root mean square of recent errors.

        It is 0 for a source that has no errors on record.
        """
        return _decayed_rms(self.errors)

    def updated(self, forecasts: Forecasts, observed: Floats, scored: Bools) -> "TrackRecord":
        """Return the record with one more period added, for the forecasts marked in `scored`."""
        quantiles = forecasts.at(_LEVELS)
        low, high = quantiles[..., 0], quantiles[..., -1]
        above = observed[:, None] - quantiles
        own = np.maximum(_LEVELS * above, (_LEVELS - 1) * above).mean(axis=2) * scored
        peers = scored.sum(axis=0) - 1
        newest = np.stack([own, ratio(own.sum(axis=0) - own, peers)], axis=2)
        summed = _SKILL_FORGETTING * np.nan_to_num(self.pinball) + newest
        return TrackRecord(
            slide_in(self.errors, forecasts.median - observed, scored),
            slide_in(self.covered, (low <= observed) & (observed <= high), scored),
            np.where((scored & (peers > 0))[..., None], summed, self.pinball),
        )


def demand_growth(forecasts: Forecasts, usable: Bools, recent_demand: Floats) -> Floats:
    """Return the median forecast over recent demand, for each region.

    Errors tend to grow with demand, so a spread taken from past errors is scaled by this.
    """
    middle = median_of_known(np.where(usable, forecasts.median, np.nan), axis=0)
    times = np.nan_to_num(ratio(middle, _decayed_rms(recent_demand), 1.0), nan=1.0)
    return times.clip(1 / MAX_GROWTH, MAX_GROWTH)


def spread_without_record(forecasts: Forecasts, usable: Bools, recent_demand: Floats) -> Floats:
    """Return each region's standard deviation for a bare value that has no past errors to go by.

    It is that of the sources that state one, or else of the region's recent demand if that has
    varied, or else NaN.
    """
    stated = mean_of_known(np.where(usable, forecasts.sd, np.nan), axis=0)
    seen = (~np.isnan(recent_demand)).sum(axis=1)
    squares = (recent_demand - mean_of_known(recent_demand, axis=1)[:, None]) ** 2
    varied = np.sqrt(ratio(np.nansum(squares, axis=1), seen - 1, np.nan))
    return np.where(np.isnan(stated), np.where(varied > 0, varied, np.nan), stated)


def _decayed_rms(window: Floats) -> Floats:
    """Return the root mean square along the last axis, with older values counting less."""
    weights = DECAY ** np.arange(window.shape[-1])[::-1] * ~np.isnan(window)
    return np.sqrt(ratio(np.nansum(weights * window**2, axis=-1), weights.sum(axis=-1)))


def slide_in(window: Floats, newest: Floats | Bools, where: Bools) -> Floats:
    """Append `newest` to the windows on the last axis and drop their oldest, only `where` true."""
    slid = np.concatenate([window[..., 1:], newest[..., None]], axis=-1)
    return np.where(where[..., None], slid, window)
