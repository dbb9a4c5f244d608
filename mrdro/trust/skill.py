"""Weigh the sources by their own accuracy, which is one of the candidates that calibration blends.

The pooled rule rewards a source for what it adds to the mix, and reacts fast. This asks only how
good each has been alone, at one horizon and over all regions, so it is the steadier of the two.
"""

import numpy as np

from mrdro.arrays import Bools, Floats, mean_of_known, median_of_known, pinball_loss, ratio
from mrdro.trust.pooled import LEVELS
from mrdro.trust.rule import Candidates, normalised

_FORGETTING = 0.9
_SHARPNESS = 16.0
_FAR_WORSE = 1.5  # times the loss of the region's middle source
_PRIOR_PERIODS = 3  # a record is blended with this many periods of average accuracy
_MOST_TIMES_MEDIAN = (
    4  # one wild forecast counts as at most this many times the region's median loss
)


def weights_by_skill(record: Floats, candidates: Candidates) -> Floats:
    """Return weights as (sources, regions), in proportion to prior × (relative loss)^−16."""
    weights = _relative_losses(record)[:, None] ** -_SHARPNESS
    return normalised(weights * candidates.prior, candidates.usable)


def established(record: Floats, candidates: Candidates) -> Bools:
    """Return the sources to take the median of, since a median cannot give some less weight.

    It leaves out those with under half the region's highest prior, as newcomers have, and those
    that have lately been far less accurate than the rest.
    """
    prior = candidates.prior * candidates.usable
    among = candidates.usable & (2 * prior >= prior.max(axis=0))
    losses = np.where(among, _relative_losses(record)[:, None], np.nan)
    return losses <= _FAR_WORSE * median_of_known(losses, axis=0)


def _relative_losses(record: Floats) -> Floats:
    """Return each source's loss over the mean of all, shrunk towards 1 while its record is short.

    `record` is (sources, 3): each one's loss, all sources' mean loss beside it, and its periods.
    """
    own, usual, periods = np.nan_to_num(record).T
    return ratio(own, usual, 1.0).clip(1e-3) ** (periods / (periods + _PRIOR_PERIODS))


def skill_after(record: Floats, candidates: Candidates, demand: Floats) -> Floats:
    """Return the record with one more period in it."""
    quantiles, usable = candidates.forecasts.at(LEVELS).clip(0), candidates.usable
    scored = usable & ~np.isnan(demand) & (usable.sum(axis=0) > 1)
    losses = np.where(scored, pinball_loss(quantiles, demand[:, None], LEVELS), np.nan)
    losses = np.minimum(losses, _MOST_TIMES_MEDIAN * median_of_known(losses, axis=0))
    usual = np.where(scored, mean_of_known(losses, axis=0), 0).sum(axis=1)
    newest = np.column_stack([np.nansum(losses, axis=1), usual, usual > 0])
    return _FORGETTING * np.nan_to_num(record) + newest
