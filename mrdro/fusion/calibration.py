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

from mrdro.arrays import Bools, Floats, in_order, ratio
from mrdro.fusion.weekdays import ByWeekday
from mrdro.method import CalibrationConstants
from mrdro.timeline.horizons import FORGETTING

# A normal distribution's 50% and 90% ranges add up to this many standard deviations.
_NORMAL_RANGES = 1.349 + 3.290
# The histogram's bin edges, from −100 to 100. They are finest near 0.
_EDGES = np.sinh(np.linspace(-1, 1, 802) * np.arcsinh(1000)) / 10


class Standardiser(NamedTuple):
    """Each region's centre and scale on the square root of demand, and its weight among regions."""

    centre: Floats
    # Below the centre and above it: (2, regions). 0 without a forecast, or if all are a sure 0.
    scales: Floats
    weight: Floats  # they add up to 1

    @classmethod
    def of(
        cls, ranges: Floats, medians: Floats, trust: Floats, constants: CalibrationConstants
    ) -> "Standardiser":
        """Measure a reference from its 5%, 25%, 50%, 75% and 95% quantiles, given as (regions, 5).

        The scale also counts how far the sources disagree. Their `medians` and `trust` are
        (sources, regions). It has a floor, because forecasts of zero width are common. It is the
        same on both sides, unless that would let one stray tail widen the other.
        """
        q05, q25, centre, q75, q95 = np.sqrt(np.nan_to_num(ranges)).T
        medians = np.sqrt(np.nan_to_num(medians).clip(0))
        variance = (trust * (medians - (trust * medians).sum(axis=0)) ** 2).sum(axis=0)
        widths = np.tile(q95 - q05 + q75 - q25, (2, 1))
        if constants.most_lopsided:
            own = 2 * np.array([2 * centre - q05 - q25, q95 + q75 - 2 * centre])
            widths = np.minimum(widths, constants.most_lopsided * own)
        scales = np.hypot(widths / _NORMAL_RANGES, 0.5 * np.sqrt(variance))
        scale = scales.max(axis=0)
        typical = np.median(scale[scale > 0]) if scale.any() else 0.0
        scales = np.maximum(scales, 0.015 * centre + 0.02 * typical) * ~np.isnan(ranges[:, 0])
        # Large regions matter more to the loss, but the few largest must not drown out the rest.
        scale = scales.max(axis=0)
        weight = np.sqrt(scale * np.maximum(centre, scale))
        return cls(centre, scales, ratio(weight, weight.sum()))

    def errors(self, demand: Floats) -> Floats:
        """Return standardised errors, or 0 where demand is NaN. The last axis is the regions."""
        distance = np.sqrt(demand) - self.centre
        return np.nan_to_num(ratio(distance, np.where(distance > 0, *self.scales[::-1])))

    def demand(self, errors: Floats) -> Floats:
        """Return the demand that would have these standardised errors."""
        return (self.centre + errors * np.where(errors > 0, *self.scales[::-1])).clip(0) ** 2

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


class Occasion(NamedTuple):
    """What is being calibrated: a plan how far ahead, for which weekday, by which constants."""

    horizon: int
    weekday: int  # always 0 unless the periods are days
    constants: CalibrationConstants

    @property
    def overlap(self) -> int:
        """How many periods' errors count as one."""
        return self.horizon if self.constants.discounts_overlap else 1

    def in_tail(self, levels: Floats) -> Floats:
        """Return 0 for the levels in a distribution's body, rising to 1 at 5% and at 95%."""
        start = self.constants.tails_from
        return ((np.abs(levels - 0.5) - (start - 0.5)) / (0.95 - start)).clip(0, 1)


class Calibration(NamedTuple):
    """What has been learned from the errors at one horizon. Its size is fixed."""

    periods: float = 0.0  # how many have been seen, counting one in part if only some regions were
    histogram: Floats = np.zeros(len(_EDGES) - 1)  # of the errors that the regression left
    xx: Floats = np.zeros((3, 3))  # the regression's sums, Σ w·x·xᵀ and Σ w·x·z
    xz: Floats = np.zeros(3)
    error_by_weekday: ByWeekday = ByWeekday()  # the mean of the errors that the regression left
    size_by_weekday: ByWeekday = ByWeekday()  # the logarithm of their mean size

    def coefficients(self, constants: CalibrationConstants) -> Floats:
        """Return the regression's coefficients, shrunk towards the prior and kept from 0 to 1."""
        prior = constants.prior_coefficients
        return np.linalg.solve(self.xx + np.eye(3), self.xz + prior).clip(0, 1)

    def updated(
        self, predictors: Floats, errors: Floats, weight: Floats, occasion: Occasion
    ) -> "Calibration":
        """Take in one period's standardised errors. A region of `weight` 0 does not count."""
        _, bias, spread = self._median_bias_and_spread(occasion)
        offset, stretch = self._on_weekday(occasion.weekday)
        left = errors - predictors @ self.coefficients(occasion.constants)
        left = left.clip(bias + offset - 6 * spread, bias + offset + 6 * spread)
        usual = (bias + (left - bias - offset) / stretch).clip(_EDGES[1], _EDGES[-2])
        weighted, count = predictors.T * weight, float(weight.sum())
        mean, size = np.array([left, np.abs(left - bias - offset)]) @ weight / (count or 1)
        kept = FORGETTING**count
        bins = np.searchsorted(_EDGES, usual, side="right") - 1
        return Calibration(
            self.periods + count,
            kept * self.histogram + np.bincount(bins, weight, len(self.histogram)),
            kept * self.xx + weighted @ predictors,
            kept * self.xz + weighted @ errors.clip(-3, 3),
            self.error_by_weekday.updated(occasion.weekday, mean, count),
            self.size_by_weekday.updated(occasion.weekday, np.log(size + 0.05), count),
        )

    def apply(
        self,
        quantiles: Floats,
        levels: Floats,
        standardiser: Standardiser,
        shift: Floats,
        occasion: Occasion,
    ) -> Floats:
        """Return the calibrated quantiles, as (regions, levels).

        `shift` is each region's predicted error. Too narrow a range does more harm than too wide a
        one, so tails widen after a period or two, while narrowing waits for more evidence.
        """
        seen, horizon, constants = self.periods, occasion.horizon, occasion.constants
        own, in_tail = standardiser.errors(quantiles.T).T, occasion.in_tail(levels)
        median, bias, _ = self._median_bias_and_spread(occasion)
        offset, stretch = self._on_weekday(occasion.weekday)
        # A short history has not shown its worst errors yet, least of all at a long horizon.
        margin = 1 + in_tail * constants.tail_margin * horizon / (seen + horizon)
        past = (self._quantiles(levels) - median) * margin * stretch
        needed = in_tail + (1 - in_tail) * constants.periods_to_widen_body * occasion.overlap
        widening, narrowing = seen / (seen + needed), 1 - np.exp(-((seen / 16) ** 2))
        share = np.where(np.abs(past) > np.abs(own), widening, narrowing)
        z = in_order(own + share * (past - own) + (shift + bias + offset)[:, None], levels)
        return np.where(np.isnan(quantiles), np.nan, standardiser.demand(z.T).T)

    def _on_weekday(self, weekday: int) -> tuple[float, float]:
        """Return how much higher the errors are on this weekday, and how many times as large."""
        return self.error_by_weekday.effect(weekday), np.exp(self.size_by_weekday.effect(weekday))

    def _median_bias_and_spread(self, occasion: Occasion) -> tuple[float, float, float]:
        """Return the errors' median, the part of it that counts as bias, and their spread.

        A small median may be chance, but one that is large and lasting counts in full. The spread
        is half the 16% to 84% range, and at least 1.
        """
        low, median, high = self._quantiles(np.array([0.16, 0.5, 0.84]))
        spread = max((high - low) / 2, 1.0)
        excess = max(abs(median) / spread - 1, 0)
        evidence = self.periods * (1 + (self.periods / 8 * excess) ** 2) / occasion.overlap
        return median, median * evidence / (evidence + 8), spread

    def _quantiles(self, levels: Floats) -> Floats:
        """Return the histogram's quantiles, or zeros while it is empty."""
        [filled] = np.nonzero(self.histogram)
        if not len(filled):
            return np.zeros(len(levels))
        mass = self.histogram[filled]
        middles = (_EDGES[filled] + _EDGES[filled + 1]) / 2
        return np.interp(levels, (mass.cumsum() - mass / 2) / mass.sum(), middles)
