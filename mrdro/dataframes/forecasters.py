"""Call the forecasters that plug in: for the coming periods, and for the past as it stood then."""

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextvars import copy_context
from datetime import UTC, date, datetime, timedelta
from functools import partial
from threading import Thread
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrdro import plugins
from mrdro.errors import InputError
from mrdro.formatting import amount, listed
from mrdro.problem import Problem
from mrdro.problem.settings import SourceSettings
from mrdro.progress import progress
from mrdro.readers.python_tables import read_table
from mrdro.results.diagnostics import Notice
from mrdro.sources.forecaster import Forecaster
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, FEWEST_OBSERVED, calendar_of, coming_periods
from mrdro.timeline.made import FORECAST_COLUMNS, Made
from mrdro.timeline.period import Period
from mrdro.timeline.versions import Columns

# Trust has all but forgotten what happened before this many periods. A forecaster goes further back
# only if it is quick enough to do all the rest in this many seconds.
PERIODS_FOR_TRUST, SECONDS_FOR_THE_REST = 30, 60.0


class Attempt(NamedTuple):
    """What a forecaster made, and a warning if it had nothing for the coming periods."""

    made: list[Made]
    warnings: list[Notice]


class _TimedOut(InputError):
    """A forecaster has not answered."""


def periods_to_reach(problem: Problem, periods: Sequence[Period], lead_days: int) -> int:
    """Return how many periods ahead to forecast, for plans that are decided at this lead."""
    days = [each.day for each in periods if each.is_observed][-DATES_FOR_WEEKDAYS:]
    return max(problem.periods_ahead, math.ceil(lead_days / calendar_of(tuple(days)).length) + 1)


def make_forecasts(
    problem: Problem,
    source: str,
    periods: Sequence[Period],
    ahead: int,
    done: Iterable[Made] = (),
    forecaster: Forecaster | None = None,
) -> Attempt:
    """Forecast `ahead` periods from each observed one, newest first, except those already `done`.

    Only the newest is forecast again, and only if the observations have changed. By default the
    forecaster is the installed one that the problem names.
    """
    history = _History(problem, periods)
    settings = problem.sources.get(source, SourceSettings())
    before = {(each.origin, each.period): each for each in done}
    made: list[Made] = []
    fastest, newest = math.inf, len(history.days) - 1

    def call(observations: pd.DataFrame, days: list[date]) -> Any:
        function = forecaster or plugins.load(plugins.FORECASTERS, str(settings.forecaster))
        return function(observations, [*map(pd.Timestamp, days)], **settings.options)

    origins = range(newest, FEWEST_OBSERVED - 2, -1)
    with progress(f"Forecasting with {source}") as report:
        for count, k in enumerate(origins):
            is_slow = fastest * (len(origins) - count) > SECONDS_FOR_THE_REST
            if count == PERIODS_FOR_TRUST + ahead and is_slow:
                break
            report(count, min(len(origins), PERIODS_FOR_TRUST + ahead) if is_slow else len(origins))
            origin, coming = history.days[k], coming_periods(history.days[: k + 1], ahead)
            if k < newest and all((origin, day) in before for day in coming):
                continue
            observations, issued_at = history.as_it_stood(k)
            given = hashlib.sha256(observations.to_numpy(float).tobytes()).hexdigest()
            old = {day: before[origin, day] for day in coming if (origin, day) in before}
            wanted = [d for d in coming if d not in old or (k == newest and old[d].given != given)]
            if not wanted:
                continue
            started, table = time.perf_counter(), history.named(observations)
            try:
                answer = _within(settings.timeout_seconds, partial(call, table, wanted))
                rows = _read(problem, source, answer, wanted)
                fastest = min(fastest, time.perf_counter() - started)
            except (Exception, SystemExit) as error:
                if k == newest:
                    message = f'The plan goes ahead without "{source}". {plugins.describe(error)}'
                    return Attempt([], [Notice("forecaster-failed", message)])
                if isinstance(error, _TimedOut):
                    break
                rows = {}  # perhaps the history was too short for it then
            for day in wanted:
                # A forecast that is made again must take the place of the one before.
                issued = max(issued_at, old[day].issued_at) if day in old else issued_at
                columns = {
                    name: rows[day][name] if day in rows else [] for name in FORECAST_COLUMNS
                }
                made.append(
                    Made(source, origin, coming.index(day) + 1, day, given, issued, columns)
                )
    return Attempt(made, [])


class _History:
    """The observed periods, from which to take what was known when each was the newest."""

    def __init__(self, problem: Problem, periods: Sequence[Period]) -> None:
        self.problem, self.periods = problem, [each for each in periods if each.is_observed]
        self.days = [each.day for each in self.periods]
        self.final = np.array([each.observed for each in self.periods])
        self.times = [
            each.reports.known_from if each.reports else [-np.inf] for each in self.periods
        ]
        self.last_times = np.array([np.max(each) for each in self.times])

    def as_it_stood(self, k: int) -> tuple[pd.DataFrame, datetime]:
        """Return the observations up to period `k`, and when the last of them became known.

        They are those of the first decision that knew that period, or for the newest, all.
        """
        zone, values = self.problem.zone, self.final[: k + 1].copy()
        calendar = calendar_of(tuple(self.days[: k + 1][-DATES_FOR_WEEKDAYS:]))
        next_day = calendar.end_of(self.days[k]) + timedelta(1)
        ended = datetime.combine(next_day, datetime.min.time(), zone).timestamp()
        times = self.last_times[: k + 1].copy()
        if k < len(self.days) - 1:
            first = max(ended, np.min(self.times[k]))
            as_of = AsOf.at_first_decision_from(self.problem, datetime.fromtimestamp(first, zone))
            until = as_of.reports_until or ended
            for j in np.flatnonzero(times > until):
                values[j] = self.periods[j].as_known(as_of, has_ended=True).observed
                times[j] = max((t for t in self.times[j] if t <= until), default=ended)
        period, region = np.nonzero(~np.isnan(values))
        days = np.array(self.days, "M8[D]").astype(int)
        table = {"region": region, "period": days[period], "value": values[period, region]}
        return pd.DataFrame(table), datetime.fromtimestamp(max(ended, times.max()), UTC)

    def named(self, observations: pd.DataFrame) -> pd.DataFrame:
        """Turn the numbers that stand for regions and periods into names and dates."""
        return observations.assign(
            region=pd.Index(self.problem.regions)[observations["region"].to_numpy()],
            period=observations["period"].to_numpy().astype("M8[D]").astype("M8[us]"),
        )


def _within(seconds: float, function: Callable[[], Any]) -> Any:
    """Return what `function` does, unless it takes too long. Its thread is then left behind."""
    answer: Future[Any] = Future()

    def run() -> None:
        try:
            answer.set_result(function())
        except BaseException as error:
            answer.set_exception(error)

    # Unlike an executor's threads, a daemon does not keep the process from ending.
    thread = Thread(target=copy_context().run, args=[run], daemon=True)
    thread.start()
    thread.join(seconds)
    if not answer.done():
        raise _TimedOut(f"It gave no answer in {amount(seconds)} seconds, its timeout_seconds")
    return answer.result()


def _read(problem: Problem, source: str, answer: Any, wanted: list[date]) -> dict[date, Columns]:
    """Read a forecaster's answer, and return its rows for each of the periods that were wanted."""
    reading = read_table("forecasts", answer, problem, known_periods=wanted, source=source)
    if len(names := sorted(set(reading.rows["source"]))) > 1:
        raise InputError(f"A forecaster is one source, but it answered for {listed(names)}")
    if not (rows := {day: own for day, own in reading.by_period() if day in wanted}):
        raise InputError(f"Its answer has no forecast for {listed([*map(str, wanted)])}")
    return rows  # type: ignore[return-value]
