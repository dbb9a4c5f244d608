"""Calibration: correct a fused forecast's centre, spread and tails from its past errors.

All of it works on the square root of demand, where errors are more alike between small and large
regions, and in standardised errors z = (√demand − centre) / scale, which have no unit. So one set
of constants serves any data, and every region's errors help to calibrate every other region.

There are two corrections. A ridge regression predicts the next error from the recent ones, and
shifts the forecast by that much. The errors that remain are kept in a histogram, whose quantiles
gradually replace the forecast's own, as in split conformal prediction. docs/risk.md has the method.
"""

from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats, ratio
from mrdro.timeline.horizons import FORGETTING

# A normal distribution's 50% and 90% ranges add up to this many standard deviations.
_NORMAL_RANGES = 1.349 + 3.290
# The regression's coefficients before any evidence, in the order of `predictors`.
_PRIOR_COEFFICIENTS = np.array([0.5, 0.5, 0.0])
# The histogram's bin edges, from −100 to 100. They are finest near 0.
_EDGES = np.sinh(np.linspace(-1, 1, 802) * np.arcsinh(1000)) / 10


class Standardiser(NamedTuple):
    """Each region's centre and scale on the square root of demand, and its weight among regions."""

    centre: Floats
    scale: Floats  # 0 only if the region has no forecast, or every forecast is a sure 0
    weight: Floats  # they add up to 1

    @classmethod
    def of(cls, ranges: Floats, medians: Floats, trust: Floats) -> "Standardiser":
        """Measure a reference from its 5%, 25%, 50%, 75% and 95% quantiles, given as (regions, 5).

        The scale also counts how far the sources disagree. Their `medians` and `trust` are
        (sources, regions). It has a floor, because forecasts of zero width are common.
        """
        q05, q25, centre, q75, q95 = np.sqrt(np.nan_to_num(ranges)).T
        medians = np.sqrt(np.nan_to_num(medians).clip(0))
        variance = (trust * (medians - (trust * medians).sum(axis=0)) ** 2).sum(axis=0)
        scale = np.hypot((q95 - q05 + q75 - q25) / _NORMAL_RANGES, 0.5 * np.sqrt(variance))
        typical = np.median(scale[scale > 0]) if scale.any() else 0.0
        scale = np.maximum(scale, 0.015 * centre + 0.02 * typical) * ~np.isnan(ranges[:, 0])
        # Large regions matter more to the loss, but the few largest must not drown out the rest.
        weight = np.sqrt(scale * np.maximum(centre, scale))
        return cls(centre, scale, ratio(weight, weight.sum()))

    def errors(self, demand: Floats) -> Floats:
        """Return each region's standardised error, or 0 where its demand is NaN."""
        return np.nan_to_num(ratio(np.sqrt(demand) - self.centre, self.scale))

    def predictors(self, drift: Floats, last_demand: Floats) -> Floats:
        """Return what the regression predicts each region's error from, as (regions, 3).

        The columns are the region's drift beyond the mean drift, the mean drift itself, and how far
        the region's last demand lies from this forecast, again beyond the mean.
        """
        gap = self.errors(last_demand).clip(-1.5, 1.5)
        common = np.full_like(drift, self.weight @ drift)
        return np.column_stack([drift - common, common, gap - self.weight @ gap])


def next_drift(drift: Floats, errors: Floats, counts: Bools) -> Floats:
    """Update each region's drift: a running mean of its errors, with half its weight on the newest.

    Errors are clipped to ±1, so that one wild observation moves the next forecast very little.
    """
    return (drift + errors.clip(-1, 1) * counts) / 2


class Calibration(NamedTuple):
    """What has been learned from the errors at one horizon. Its size is fixed."""

    periods: float = 0.0  # how many have been seen, counting one in part if only some regions were
    histogram: Floats = np.zeros(len(_EDGES) - 1)  # of the errors that the regression left
    xx: Floats = np.zeros((3, 3))  # the regression's sums, Σ w·x·xᵀ and Σ w·x·z
    xz: Floats = np.zeros(3)

    @property
    def coefficients(self) -> Floats:
        """Return the regression's coefficients, shrunk towards the prior and kept from 0 to 1."""
        return np.linalg.solve(self.xx + np.eye(3), self.xz + _PRIOR_COEFFICIENTS).clip(0, 1)

    def updated(self, predictors: Floats, errors: Floats, weight: Floats) -> "Calibration":
        """Take in one period's standardised errors. A region of `weight` 0 does not count."""
        _, bias, spread = self._median_bias_and_spread()
        left = (errors - predictors @ self.coefficients).clip(bias - 6 * spread, bias + 6 * spread)
        left = left.clip(_EDGES[1], _EDGES[-2])
        weighted, kept = predictors.T * weight, FORGETTING ** weight.sum()
        return Calibration(
            self.periods + float(weight.sum()),
            kept * self.histogram + np.histogram(left, _EDGES, weights=weight)[0],
            kept * self.xx + weighted @ predictors,
            kept * self.xz + weighted @ errors.clip(-3, 3),
        )

    def apply(
        self,
        quantiles: Floats,
        levels: Floats,
        standardiser: Standardiser,
        shift: Floats,
        horizon: int,
    ) -> Floats:
        """Return the calibrated quantiles, as (regions, levels).

        `shift` is each region's predicted error. Too narrow a range does more harm than too wide a
        one, so tails widen after a period or two, while narrowing waits for more evidence.
        """
        seen, centre, scale = (
            self.periods,
            standardiser.centre[:, None],
            standardiser.scale[:, None],
        )
        own = ratio(np.sqrt(quantiles) - centre, scale)
        median, bias, _ = self._median_bias_and_spread()
        in_tail = ((np.abs(levels - 0.5) - 0.3) / 0.15).clip(0, 1)
        # A short history has not shown its worst errors yet, least of all at a long horizon.
        margin = 1 + in_tail * 2 * horizon / (seen + horizon)
        past = (self._quantiles(levels) - median) * margin
        widening, narrowing = seen / (seen + 16 - 15 * in_tail), 1 - np.exp(-((seen / 16) ** 2))
        share = np.where(np.abs(past) > np.abs(own), widening, narrowing)
        z = own + share * (past - own) + (shift + bias)[:, None]
        z = np.sort(z, axis=1).take(levels.argsort().argsort(), axis=1)  # quantiles must not cross
        return np.where(np.isnan(quantiles), np.nan, (centre + scale * z).clip(0) ** 2)

    def _median_bias_and_spread(self) -> tuple[float, float, float]:
        """Return the errors' median, the part of it that counts as bias, and their spread.

        A small median may be chance, but one that is large and lasting counts in full. The spread
        is half the 16% to 84% range, and at least 1.
        """
        low, median, high = self._quantiles(np.array([0.16, 0.5, 0.84]))
        spread = max((high - low) / 2, 1.0)
        excess = max(abs(median) / spread - 1, 0)
        evidence = self.periods * (1 + (self.periods / 8 * excess) ** 2)
        return median, median * evidence / (evidence + 8), spread

    def _quantiles(self, levels: Floats) -> Floats:
        """Return the histogram's quantiles, or zeros while it is empty."""
        [filled] = np.nonzero(self.histogram)
        if not len(filled):
            return np.zeros(len(levels))
        mass = self.histogram[filled]
        middles = (_EDGES[filled] + _EDGES[filled + 1]) / 2
        return np.interp(levels, (mass.cumsum() - mass / 2) / mass.sum(), middles)
