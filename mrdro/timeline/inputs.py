"""The timeline of a problem's inputs, from which every way of planning gets what it may know.

A daily run, a run for a past period, a verification, a what-if, a replay and `mrdro.run` differ
only in the period and the `AsOf` that they ask for.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import islice
from operator import attrgetter, itemgetter

import numpy as np

from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.forecasts import Forecasts
from mrdro.formatting import listed
from mrdro.problem import Problem
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.calendar import (
    DATES_FOR_GAP,
    FEWEST_OBSERVED,
    Calendar,
    calendar_of,
    coming_periods,
)
from mrdro.timeline.holdings import Amounts, LastPlan, dates_of_rows_in_use, holdings_of
from mrdro.timeline.period import Period, budget_of
from mrdro.timeline.versions import Columns, ForecastVersions, Reports, region_numbers

# An input table's rows, period by period, in order.
Rows = Iterable[tuple[date, Columns]]
_DAY = attrgetter("day")


@dataclass(frozen=True, eq=False)
class Inputs:
    """Everything that a plan for one period may know."""

    problem: Problem
    period: date
    history: Sequence[Period]  # the earlier periods that are still to be learned from
    forecasts: Forecasts
    budget: float
    holdings: Floats  # NaN where they are unknown
    overrides: Mapping[int, float] = field(default_factory=dict)  # by the region's index
    holdings_dates: Floats | None = None  # as `dates_of_rows_in_use` gives them


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every version of a problem's input rows, or of those for a stretch of its periods."""

    problem: Problem
    periods: Sequence[Period]  # those with a forecast or an observation, in order
    budgets: Mapping[date, float] = field(default_factory=dict)
    # For each period that has rows of holdings, in order: each region's latest row so far.
    holdings: Sequence[tuple[date, Amounts]] = ()
    dates_before: tuple[date, ...] = ()  # of the periods just before that stretch, for the calendar

    @classmethod
    def of(cls, problem: Problem, periods: Iterable[Period]) -> "Timeline":
        """Build from periods in any order. Raise `InputError` unless they are this problem's."""
        periods = list(periods) if isinstance(periods, Iterable) else [periods]
        if not all(isinstance(period, Period) for period in periods):
            raise InputError(
                "history must be a list of `Period`. Give a table as forecasts=… instead."
            )
        if len({period.day for period in periods}) < len(periods):
            raise InputError("The history has a period twice. Give each once.")
        if other := next((p for p in periods if p.forecasts.regions != problem.regions), None):
            raise InputError(
                f"The period {other.day} was built for the regions "
                f"{listed(other.forecasts.regions)}, and this problem has "
                f"{listed(problem.regions)}. Build it again with this problem."
            )
        budgets = {period.day: period.budget for period in periods if period.budget is not None}
        problem = problem.resolved(any(period.latest.sources for period in periods))
        return cls(problem, sorted(periods, key=_DAY), budgets)

    @classmethod
    def from_rows(
        cls, problem: Problem, forecasts: Rows, observations: Rows, budgets: Rows, holdings: Rows
    ) -> "Timeline":
        """Build from the four input tables, whether they were read from SQL or from files."""
        versions = {day: ForecastVersions.from_columns(problem, rows) for day, rows in forecasts}
        reports = {day: Reports.from_columns(problem, rows) for day, rows in observations}
        budget = {day: float(rows["budget"][-1]) for day, rows in budgets}
        held, so_far = [], Amounts.unknown(problem)
        for day, rows in holdings:
            values = np.full(len(problem.regions) + 1, np.nan)  # the last is for retired regions
            values[region_numbers(problem, rows["region"])] = rows["value"]
            held.append((day, so_far := so_far.updated(Amounts.of(values[:-1], day))))
        periods = [
            Period.from_versions(problem, day, versions.get(day), reports.get(day), budget.get(day))
            for day in sorted({*versions, *reports})
        ]
        return cls(problem, periods, budget, held)

    def inputs(
        self, period: date, as_of: AsOf, after: date | None = None, last_plan: Amounts | None = None
    ) -> Inputs:
        """Return what a plan for `period` may know at its moment of decision.

        The history leaves out the periods up to `after`, which the caller has learned from.
        `last_plan` is what the plan before this one left, which the regions start from.
        """
        first = bisect_right(self.periods, after or date.min, key=_DAY)
        history = list(self.periods[first : bisect_left(self.periods, period, key=_DAY)])
        if history and as_of.day < date.max:
            end_of = self.calendar(period, as_of).end_of
            history = [each.as_known(as_of, end_of(each.day) < as_of.day) for each in history]
            while self.problem.makes_forecasts and history and not _shows_anything(history[-1]):
                history.pop()  # a daily run would not have known of it
        forecasts, holdings = self.forecasts(period, as_of), self.holdings_before(period, last_plan)
        dates = dates_of_rows_in_use(*self._holdings_sources(period, last_plan))
        budget = self.budget(period)
        return Inputs(self.problem, period, history, forecasts, budget, holdings, {}, dates)

    def holdings_before(self, period: date, last_plan: Amounts | None) -> Floats:
        """Return what each region has going into the period, or NaN if that is unknown."""
        return holdings_of(self.problem, *self._holdings_sources(period, last_plan))

    def left_by(self, plan: LastPlan | None, period: date, as_of: AsOf) -> Amounts | None:
        """Return what a plan left, as far as that was known when a later `period` was decided."""
        if plan is None:
            return None
        then = self.period(plan.period)
        if self.problem.consumed and as_of.day < date.max:
            has_ended = self.calendar(period, as_of).end_of(plan.period) < as_of.day
            then = then.as_known(as_of, has_ended)
        return plan.leaves(self.problem, then.observed)

    def _holdings_sources(self, period: date, last_plan: Amounts | None) -> tuple[Amounts, Amounts]:
        count = bisect_right(self.holdings, period, key=itemgetter(0))
        unknown = Amounts.unknown(self.problem)
        return self.holdings[count - 1][1] if count else unknown, last_plan or unknown

    def budget(self, period: date) -> float:
        return budget_of(self.problem, self.period(period))

    def forecasts(self, period: date, as_of: AsOf) -> Forecasts:
        """Return the forecasts to plan a period on.

        An open period is planned on its latest, however late they came. A closed one does without
        the late ones where it has others, since they may have been made knowing its demand.
        """
        problem, own = self.problem, self.period(period)
        if own.versions is None:
            return own.latest
        versions = own.versions.until(as_of.forecasts_until)
        if not (as_of.is_closed and problem.method.ignores_late_when_closed):
            return versions.latest()
        # Versions count as issued `late_days` early, which must not get them past a cut-off.
        day = period if problem.lock_at is None else period - timedelta(problem.late_days)
        return versions.on_time_where_possible(day, problem.disabled_sources)

    def period(self, day: date) -> Period:
        """Return the period of this date with all that is known of it now, which may be nothing."""
        k = bisect_left(self.periods, day, key=_DAY)
        if k < len(self.periods) and self.periods[k].day == day:
            return self.periods[k]
        return Period.from_versions(self.problem, day, None, None, self.budgets.get(day))

    def calendar(self, period: date, as_of: AsOf) -> Calendar:
        """Infer the calendar from this period, and the earlier ones that were known by then."""
        earlier = reversed(self.periods[: bisect_left(self.periods, period, key=_DAY)])
        known = islice((each.day for each in earlier if each.is_heard_of(as_of)), DATES_FOR_GAP)
        return calendar_of((*self.dates_before, *sorted(known), period))

    def has_forecasts(self, problem: Problem, period: date, as_of: AsOf) -> bool:
        """Return whether any source that `problem` uses has forecast this period by then."""
        if set(self.forecasts(period, as_of).sources) - problem.disabled_sources:
            return True
        if not problem.builtin_in_use:
            return False
        end_of = self.calendar(period, as_of).end_of
        earlier = reversed(self.periods[: bisect_left(self.periods, period, key=_DAY)])
        known = (each.as_known(as_of, end_of(each.day) < as_of.day) for each in earlier)
        observed = islice((each for each in known if each.is_observed), FEWEST_OBSERVED)
        return len([*self.dates_before, *observed]) >= FEWEST_OBSERVED

    def open_periods(self) -> list[date]:
        """Return the periods that have a forecast from a source in use, and are still open."""
        first = date.min
        if last := next((each for each in reversed(self.periods) if each.is_observed), None):

            def was_forecast(regions: set[str]) -> bool:
                k = region_numbers(self.problem, list(regions))
                earlier = (each for each in self.periods if each.day <= last.day)
                return any(each.latest.present[:, k].any() for each in earlier)

            first = first_open_after(self.problem, last.day, last.observed, was_forecast)
        return [day for day in self.forecast_periods() if day >= first]

    def forecast_periods(self) -> list[date]:
        """Return the periods that have a forecast from a source that is in use."""
        problem, off = self.problem, self.problem.disabled_sources
        days = {each.day for each in self.periods if set(each.latest.sources) - off}
        if problem.makes_forecasts:
            observed = [each.day for each in self.periods if each.is_observed]
            days.update(observed[FEWEST_OBSERVED:], coming_periods(observed, problem.periods_ahead))
        return sorted(days)


def _shows_anything(period: Period) -> bool:
    return period.is_observed or bool(period.latest.sources)


def first_open_after(
    problem: Problem, last: date, observed: Floats, was_planned_for: Callable[[set[str]], bool]
) -> date:
    """Return the date from which periods are open, given the `last` one that has any observation.

    A period closes when each of its regions is observed, or when any later period is. A region that
    joined the problem afterwards must not open it again, so `was_planned_for` has to say whether
    any of the given regions was part of the period.
    """
    unobserved = set(np.array(problem.regions)[np.isnan(observed)].tolist())
    return last if unobserved and was_planned_for(unobserved) else last + timedelta(1)
