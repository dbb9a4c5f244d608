"""Exponential smoothing around seasonal curves: many simple forecasts, made side by side.

A curve is a ridge regression of each region's demand on the date: its weekday, a trend, and
harmonics of the year. A forecast is a smoothed level, plus the curve's change from the dates behind
that level to the date wanted. All regions share the dates, so one small system fits them all.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Floats

YEAR = 365.25
LEVEL_RATES = np.array([0.03, 0.12, 0.4, 1.0])
# The terms of a curve, in order: a constant, the trend, the weekdays, and a cosine and a sine for
# each harmonic of the year.
HARMONICS = np.repeat(np.arange(1, 13), 2)
_TREND, _WEEK, _YEAR, _TERMS = 1, slice(2, 9), slice(9, None), 9 + len(HARMONICS)
TREND_RIDGE, WEEK_RIDGE, YEAR_RIDGE = 0.3, 0.3, 0.1
LOG_FLOOR = 0.1  # zero has no logarithm, so a value counts as at least this share of the peak
LOG_CEILING = 2.0  # and growth by a factor stops at this many times the peak


class Curve(NamedTuple):
    """Which terms a curve has, and how soon it forgets: after the longer of two half-lives."""

    half_life_days: float
    half_life_periods: float
    has_week: bool = True
    has_trend: bool = True
    harmonics: int = 0
    is_logarithmic: bool = False  # so that its season grows with demand

    def terms(self) -> Floats:
        return np.array([1, self.has_trend, *[self.has_week] * 7, *(self.harmonics >= HARMONICS)])


CURVES = (
    Curve(0, 1, has_week=False, has_trend=False),
    Curve(42, 1, has_trend=False),
    Curve(180, 12),
    Curve(730, 36, harmonics=2),
    Curve(730, 36, harmonics=12),
    Curve(730, 36, harmonics=12, is_logarithmic=True),
)
_HAS_TERM = np.array([curve.terms() for curve in CURVES], dtype=float)
_IS_LOG = np.array([curve.is_logarithmic for curve in CURVES])
# The positions of the forecasts that start from the latest value, without and with the week.
LATEST = [len(LEVEL_RATES) - 1, 2 * len(LEVEL_RATES) - 1]


class Smoother(NamedTuple):
    """The sums behind each curve, and the smoothed levels."""

    first_day: date
    periods: int
    peak: Floats  # (regions,): the highest value lately, which is 0 until there is any demand
    gram: Floats  # (terms, terms) for each curve: faded sums of products of the terms
    moments: Floats  # (curves, terms, regions): faded sums of each term times the value
    level: Floats  # (curves, rates, regions)
    level_terms: Floats  # (rates, terms): the terms, smoothed just as the level is

    @classmethod
    def initial(cls, day: date, regions: int) -> "Smoother":
        curves, rates = len(CURVES), len(LEVEL_RATES)
        shapes = (_TERMS, _TERMS), (_TERMS, regions), (rates, regions)
        gram, moments, level = (np.zeros((curves, *shape)) for shape in shapes)
        return cls(
            day, 0, np.full(regions, np.nan), gram, moments, level, np.zeros((rates, _TERMS))
        )

    def updated(self, day: date, length: float, values: Floats, peak: Floats) -> "Smoother":
        """Take in a period that is `length` days long. `values` has no gaps.

        `peak` is NaN for a region that is yet to be observed.
        """
        floored = np.where(peak > 0, np.maximum(values, LOG_FLOOR * peak), 1.0)
        values = np.where(_IS_LOG[:, None], np.log(floored), values)[:, None]
        moments, level = self.moments, self.level
        # A region that joins is taken to have always been at its first value. So is one that has
        # its first demand, by the logarithmic curves.
        joins = np.isnan(self.peak) | np.outer(_IS_LOG, self.peak == 0)
        if joins.any():
            moments = np.where(joins[:, None], self.gram[..., :1] * values, moments)
            level = np.where(joins[:, None], values, level)
        [terms] = self._terms([day], length)
        half_life = [max(each.half_life_days / length, each.half_life_periods) for each in CURVES]
        kept = 0.5 ** (1 / np.array(half_life))[:, None, None]
        rate = np.maximum(LEVEL_RATES, 1 / (self.periods + 1))[:, None]
        return Smoother(
            self.first_day,
            self.periods + 1,
            peak,
            kept * self.gram + np.outer(terms, terms),
            kept * moments + terms[:, None] * values,
            level + rate * (values - level),
            self.level_terms + rate * (terms - self.level_terms),
        )

    def forecasts(self, last: date, days: Sequence[date], length: float) -> Floats:
        """Return a forecast for each curve and rate, as (days, curves × rates, regions)."""
        used = _HAS_TERM.copy()
        # Until a year has been seen, its season cannot be told from a trend.
        used[:, _YEAR] *= (last - self.first_day).days + 1.5 * length >= YEAR
        ridge = [1e-9, TREND_RIDGE / length, *[WEEK_RIDGE] * 7, *[YEAR_RIDGE] * len(HARMONICS)]
        gram = self.gram * used[:, :, None] * used[:, None, :] + np.diag(ridge)
        change = (self._terms(days, length)[:, None] - self.level_terms).reshape(-1, _TERMS)
        effect = change @ (np.linalg.inv(gram) * used[:, :, None]) @ self.moments
        made = effect.reshape(len(CURVES), len(days), len(LEVEL_RATES), -1) + self.level[:, None]
        ceiling = LOG_CEILING * np.nan_to_num(self.peak)
        made[_IS_LOG] = np.minimum(np.exp(np.minimum(made[_IS_LOG], 100)), ceiling)
        return made.swapaxes(0, 1).reshape(len(days), -1, len(self.peak))

    def _terms(self, days: Sequence[date], length: float) -> Floats:
        """Return the terms at these dates, without any that such periods are too long to show."""
        terms = np.zeros((len(days), _TERMS))
        ordinals = np.array([day.toordinal() for day in days])
        terms[:, 0], terms[:, _TREND] = 1, (ordinals - self.first_day.toordinal()) / YEAR
        if length < 7 and self.periods:  # the first period does not show how long it is
            terms[:, _WEEK] = np.eye(7)[ordinals % 7]
        turns = np.outer(ordinals / YEAR, HARMONICS) + np.resize([0, 0.25], len(HARMONICS))
        terms[:, _YEAR] = np.cos(2 * np.pi * turns) * (round(YEAR / length) >= 2 * HARMONICS)
        return terms
