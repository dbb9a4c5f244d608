"""The model behind the built-in sources. docs/history.md describes it.

It works on the square root of demand, where large and small values err more alike. After each
period it forecasts at several horizons, and it learns from each forecast when its period comes.
"""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta
from numpy.typing import NDArray

from mrdro.arrays import Bools, Floats
from mrdro.problem import Problem
from mrdro.sources.blending import Losses, Regression
from mrdro.sources.smoothing import LATEST, Smoother
from mrdro.sources.special_days import HolidayEffects
from mrdro.sources.spread import LEVELS, Spread
from mrdro.sources.surges import Surges
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, Calendar, calendar_of
from mrdro.timeline.horizons import HORIZONS

LEARNED_AT = (*HORIZONS, 15, 30)  # any other horizon uses what was learned at the nearest
RECENT_PERIODS = 18
CLIP = 3.0  # the smoother takes in an error only up to this many times its usual size
WILD = 10.0  # a lone value that is this many times the region's peak is taken for a slip
ALONE_FOR = 7  # it is not lone if one of this many periods before it was as high
PEAK_KEPT = 0.999  # after each period
HALF_LIFE_DAYS = 240  # of errors, since those from before a season was known must fade
FIRST_ERROR = 0.15  # the size of error that is expected before any is known, as a share
_PAST_ERRORS = 8  # how many of the predictors are not simple forecasts


class Issued(NamedTuple):
    """The forecasts for one period at one horizon, kept until that period is observed."""

    day: date
    horizon: int
    predictors: NDArray[np.float32]  # the simple forecasts less their blend, then past errors
    centres: Floats  # (2, regions): of "smoothed" and "regression", on an ordinary day
    sizes: Floats  # (2, regions): their expected absolute errors
    factor: Floats  # what a holiday multiplies demand by
    surge: Floats  # the level of a surge that was going on, or 0


class Record(NamedTuple):
    """What the errors at one horizon have taught."""

    losses: Losses = Losses()
    regression: Regression = Regression()
    spreads: tuple[Spread, ...] = (Spread(), Spread())

    def updated(self, issued: Issued, roots: Floats, seen: Bools, days: float) -> "Record":
        errors = np.where(seen, roots / issued.factor - issued.centres, 0.0)
        predictors, size = issued.predictors.astype(float), issued.sizes[0]
        # A region counts by the size of its errors in units of demand, as it does in a plan's loss.
        weight = size * (np.maximum(issued.centres[0], 0) + size) * seen
        weight *= weight.sum() / (weight @ weight or 1)  # so they add up to the effective count
        kept = max(0.5 ** (days / HALF_LIFE_DAYS), 0.9)
        spreads = zip(self.spreads, errors, issued.sizes, strict=True)
        return Record(
            self.losses.updated(errors[0] - predictors[:-_PAST_ERRORS], size, seen),
            self.regression.updated(predictors, errors[0], size, weight, kept),
            tuple(spread.updated(error, own, seen, weight, kept) for spread, error, own in spreads),
        )


class Model(NamedTuple):
    """All that the built-in sources keep of the history."""

    days: tuple[date, ...]  # the latest observed periods
    recent: Floats  # (days, regions): their demand, or NaN
    peak: Floats  # each region's highest demand, slowly forgotten; NaN before its first
    smoother: Smoother
    holidays: HolidayEffects
    errors: dict[date, Any]  # for a year, (2, regions): each period's error, and the part clipped
    records: dict[int, Record]
    issued: tuple[Issued, ...]
    surges: Surges = Surges()

    @classmethod
    def initial(cls, day: date, regions: int) -> "Model":
        records, smoother = dict.fromkeys(LEARNED_AT, Record()), Smoother.initial(day, regions)
        unknown = np.full((1, regions), np.nan)
        return cls((), unknown, unknown[0], smoother, HolidayEffects({}), {}, records, ())

    @property
    def calendar(self) -> Calendar:
        return calendar_of(self.days)

    @property
    def wild(self) -> Bools:
        """Which of the `recent` values are left out, as probable slips."""
        return (self.recent > WILD * self.peak) & (self.peak > 0)

    def updated(self, problem: Problem, day: date, demand: Floats) -> "Model":
        """Take in an observed period, and forecast those that follow."""
        is_wild = (demand > WILD * self.peak) & (self.peak > 0) & ~self.wild[-ALONE_FOR:].any(0)
        believed = np.where(is_wild, np.nan, demand)
        roots, is_new = np.sqrt(believed), np.isnan(self.peak)
        seen = ~np.isnan(roots) & ~is_new
        records = self.records | {
            each.horizon: self.records[each.horizon].updated(
                each, roots, seen, self.calendar.length
            )
            for each in self.issued
            if each.day == day
        }
        last = self._forecast_for(problem, day, 1)
        usual, size = np.maximum(last.centres[0], 0), last.sizes[0]
        error = np.where(seen, roots / last.factor - usual, 0.0)  # so a gap is filled as forecast
        clipped = np.where(size > 0, error.clip(-CLIP * size, CLIP * size), error)
        errors = {when: each for when, each in self.errors.items() if (day - when).days <= 371}
        days = (*self.days, day)[-DATES_FOR_WEEKDAYS:]
        calendar, peak = calendar_of(days), np.fmax(PEAK_KEPT * self.peak, believed)
        cleaned = np.where(is_new, np.nan_to_num(roots), usual + clipped)
        model = Model(
            days,
            np.vstack([self.recent, demand])[-len(days) :],
            peak,
            self.smoother.updated(day, calendar.length, cleaned, np.sqrt(peak)),
            self.holidays.updated(problem, day, roots, usual),
            errors | {day: np.array([error, error - clipped], np.float32)},
            records,
            tuple(each for each in self.issued if each.day > day),
            self.surges.updated(
                np.where(is_new, np.nan, np.sqrt(demand)) / last.factor, usual, size
            ),
        )
        coming = calendar.following(day, LEARNED_AT[-1])
        issued = model._issue(problem, [coming[h - 1] for h in LEARNED_AT], LEARNED_AT)
        return model._replace(issued=(*model.issued, *issued))

    def quantiles(self, problem: Problem, day: date, horizon: int) -> dict[str, Floats]:
        """Return each source's quantiles, as (regions, levels).

        At horizon 1 they are the latest. At another they are those of that many periods before.
        """
        issued = self._forecast_for(problem, day, horizon)
        spreads = zip(
            self.records[issued.horizon].spreads, issued.centres, issued.sizes, strict=True
        )
        smoothed, regression = (
            (spread.quantiles(centre, size).clip(0) * issued.factor[:, None]) ** 2
            for spread, centre, size in spreads
        )
        unknown = min(horizon, issued.horizon, len(self.days)) - 1
        samples = np.where(self.wild, np.nan, self.recent)[: len(self.days) - unknown]
        samples = np.sort(samples[-RECENT_PERIODS:], axis=0)
        count = (~np.isnan(samples)).sum(axis=0)
        recent = np.take_along_axis(samples, np.outer(LEVELS, count).astype(int), axis=0).T
        recent = np.where(count[:, None] > 0, recent, smoothed)
        # Nothing is known yet of the errors at a surge's level.
        surge = issued.surge * issued.factor
        least = Spread().quantiles(surge, FIRST_ERROR * surge) ** 2
        made = {"recent": recent, "regression": regression, "smoothed": smoothed}
        return {name: np.maximum(each, least) for name, each in made.items()}

    def _forecast_for(self, problem: Problem, day: date, horizon: int) -> Issued:
        """Return what was issued for this day at this horizon, or else the nearest shorter one."""
        ahead = self.calendar.periods_between(self.days[-1], day) if self.days else 1
        made = [e for e in self.issued if e.day == day and e.horizon <= max(horizon, ahead)]
        return made[0] if made else self._issue(problem, [day], [ahead])[0]

    def _issue(
        self, problem: Problem, days: Sequence[date], horizons: Sequence[int]
    ) -> list[Issued]:
        """Forecast these days, which are that many periods after the last observed one."""
        last, no_errors = (self.days or days)[-1], np.zeros((2, len(self.peak)))
        latest = self.errors.get(last, no_errors)
        forecasts = self.smoother.forecasts(last, days, self.calendar.length)
        issued = []
        for day, ahead, simple in zip(days, horizons, forecasts, strict=True):
            horizon = min(LEARNED_AT, key=lambda each: abs(math.log(each / ahead)))
            losses, regression, spreads = self.records[horizon]
            # A surge is clipped like any outlier, so some forecasts take the last value in full.
            simple = np.vstack([simple, simple[LATEST] + latest[1]])
            blend = losses.blend(simple)
            guess = self.records[1].spreads[0].size(FIRST_ERROR * np.abs(blend)) * horizon**0.25
            sizes = np.stack([each.size(guess) for each in spreads]) * (ahead / horizon) ** 0.25
            # A year ago by the weekday and by the date, for the holidays that nobody has named.
            weeks = timedelta(weeks=math.ceil((day - last).days / 7))
            year_ago, same_date, week_ago = (
                self.errors.get(day - back, no_errors)
                for back in (timedelta(weeks=52), relativedelta(years=1), weeks)
            )
            predictors = np.vstack(
                [simple - blend, year_ago, same_date, latest, week_ago[0], sizes[0]]
            )
            centres = np.stack([blend, blend + regression.correction(predictors)])
            factor, surge = self.holidays.factor(problem, day), self.surges.level
            issued.append(
                Issued(day, horizon, predictors.astype(np.float32), centres, sizes, factor, surge)
            )
        return issued
