"""Call the forecasters that plug in: for the coming periods, and for the past as it stood then."""

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Sequence, Sized
from concurrent.futures import wait
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from mrdro import plugins
from mrdro.dataframes.history import History
from mrdro.errors import InputError
from mrdro.formatting import amount, listed
from mrdro.problem import Problem
from mrdro.progress import progress
from mrdro.readers.python_tables import read_table
from mrdro.results.diagnostics import FORECASTER_FAILED, Notice
from mrdro.sources.forecaster import Forecaster
from mrdro.threads import in_background
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, FEWEST_OBSERVED, calendar_of, coming_periods
from mrdro.timeline.made import FORECAST_COLUMNS, Made
from mrdro.timeline.period import Period
from mrdro.timeline.versions import Columns

# Trust has all but forgotten what happened before this many periods. Unless `past_periods` is set,
# a new forecaster goes further back only if it can do all the rest in this many seconds.
PERIODS_FOR_TRUST, SECONDS_FOR_THE_REST = 30, 60.0
# This takes the place of `Made.given` after a timeout, so that no later run waits for that again.
_NO_ANSWER = "no answer in "


class Attempt(NamedTuple):
    """What a forecaster made, and warnings about what it did not."""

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
    history, settings = History(problem, periods), problem.sources[source]
    before = {(each.origin, each.period): each for each in done}
    origins = range(newest := len(history.days) - 1, FEWEST_OBSERVED - 2, -1)
    depth, started = _depth(problem, source, history.days, before), time.perf_counter()
    timed_out = f"{_NO_ANSWER}{settings.timeout_seconds} seconds"
    made, failed, gaps = list[Made](), list[str](), list[str]()

    def ask(observations: pd.DataFrame, days: list[date]) -> dict[date, Columns]:
        def call() -> Any:
            function = forecaster or plugins.load(plugins.FORECASTERS, str(settings.forecaster))
            return function(observations, [*map(pd.Timestamp, days)], **settings.options)

        return _read(problem, source, _within(settings.timeout_seconds, call), days)

    with progress(f"Forecasting with {source}") as report:
        for count, k in enumerate(origins):
            if count == depth:
                if before or settings.past_periods is not None:
                    break
                if (time.perf_counter() - started) * (
                    len(origins) / depth - 1
                ) > SECONDS_FOR_THE_REST:
                    gaps.append(
                        f"It is slow, so it forecast only {depth - 1} past periods. "
                        "To choose how many, set past_periods."
                    )
                    break
                depth = len(origins)
            report(count, min(len(origins), depth))
            origin, coming = history.days[k], coming_periods(history.days[: k + 1], ahead)
            old = {day: before[origin, day] for day in coming if (origin, day) in before}
            if k < newest and any(each.given == timed_out for each in old.values()):
                break
            old = {day: each for day, each in old.items() if _NO_ANSWER not in each.given}
            if k < newest and len(old) == len(coming):
                continue
            observations, issued_at = history.as_it_stood(k)
            given = hashlib.sha256(observations.to_numpy(float).tobytes()).hexdigest()
            wanted = [d for d in coming if d not in old or (k == newest and old[d].given != given)]
            try:
                rows = ask(history.named(observations), wanted) if wanted else {}
                if wanted and not rows and k == newest:  # in the past, it may have needed more
                    raise InputError("Its answer is empty")
            except (Exception, SystemExit) as error:
                rows, why = {}, plugins.describe(error)
                given = timed_out if isinstance(error, _TimedOut) else given
                if failed:
                    break  # it seems to be broken, so the next run asks again
                if k == newest:
                    failed, wanted = [why], []
                else:
                    gaps.append(f"It failed on the history up to {origin}. {why}")
            for day in wanted:
                # A forecast that is made again must take the place of the one before.
                issued = max(issued_at, old[day].issued_at) if day in old else issued_at
                columns = {
                    name: rows[day][name] if day in rows else [] for name in FORECAST_COLUMNS
                }
                made.append(
                    Made(source, origin, coming.index(day) + 1, day, given, issued, columns)
                )
            if given == timed_out:
                break  # that call is still running
    return Attempt(made, _warnings(source, failed, gaps))


def _depth(
    problem: Problem, source: str, days: list[date], before: Iterable[tuple[date, date]]
) -> int:
    """Return from how many periods to forecast: the newest, and those of the past.

    Once a forecaster has been used, it goes back as far as it did then, whatever its speed today.
    """
    if (chosen := problem.sources[source].past_periods) is not None:
        return chosen + 1
    first = min((origin for origin, _ in before), default=date.max)
    return max(PERIODS_FOR_TRUST + problem.periods_ahead, sum(day >= first for day in days))


def _warnings(source: str, failed: list[str], gaps: list[str]) -> list[Notice]:
    instead = "Only the forecasts that it made earlier, if any, are used."
    lacks = f'Forecaster "{source}" has not forecast every past period.'
    return [
        *(
            Notice(FORECASTER_FAILED, f'Forecaster "{source}" failed. {why} {instead}')
            for why in failed
        ),
        *(Notice("forecaster-gaps", f"{lacks} {why}") for why in gaps[:1]),
    ]


def _within(seconds: float, function: Callable[[], Any]) -> Any:
    """Return what `function` does, unless it takes too long. Its thread is then left behind."""
    answer = in_background(function)
    if not wait([answer], seconds).done:
        raise _TimedOut(f"It gave no answer in {amount(seconds)} seconds, its timeout_seconds")
    return answer.result()


def _read(problem: Problem, source: str, answer: Any, wanted: list[date]) -> dict[date, Columns]:
    """Read a forecaster's answer, and return its rows for each of the periods that were wanted."""
    if isinstance(answer, Sized) and not len(answer):
        return {}
    reading = read_table("forecasts", answer, problem, known_periods=wanted, source=source)
    if len(names := sorted(set(reading.rows["source"]))) > 1:
        raise InputError(f"A forecaster is one source, but it answered for {listed(names)}")
    if not (rows := {day: own for day, own in reading.by_period() if day in wanted}):
        raise InputError(f"Its answer has no forecast for {listed([*map(str, wanted)])}")
    return rows  # type: ignore[return-value]
