"""Plan a problem's periods: read the inputs, run the pipeline, and publish.

The Prefect flow and `mrdro run --direct` both call this. They differ only in the `Caller` that they
pass, which runs each step either as a Prefect task or at once.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeVar

from mrdro.errors import InputError, MrdroError, SolveError
from mrdro.formatting import amount, counted
from mrdro.pipeline.state import State
from mrdro.pipeline.steps import Caller, Planned, allocate, directly, estimate_demand
from mrdro.problem import Problem
from mrdro.results.diagnostics import FORECASTER_FAILED, Notice, explained_by, warnings_for
from mrdro.threads import in_background
from mrdro_db.changes.checks import begin_check, end_check, schedule_retry
from mrdro_db.changes.feeds import feed_errors, pull
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database
from mrdro_db.deadline import OutOfTime, within
from mrdro_db.errors import DatabaseError
from mrdro_db.inputs import StoredProblem, count_set_aside, load_problem, open_periods
from mrdro_db.inputs.feed_query import FeedError
from mrdro_db.inputs.unusual_periods import misaligned_periods, refuse_if_mistyped, unusual_periods
from mrdro_db.locks import problem_lock
from mrdro_db.queries.run_inputs import read_inputs
from mrdro_db.queries.runs import list_runs
from mrdro_db.results import runs
from mrdro_db.results.cached_state import is_kept, save_state
from mrdro_db.results.pruning import prune
from mrdro_db.results.runs import Run
from mrdro_flows.operations.backtest import HistoryRead
from mrdro_flows.operations.forecasters import call_forecasters

R = TypeVar("R")
SECONDS_TO_RECORD = 10


@dataclass(frozen=True)
class Result:
    """How planning one period ended."""

    period: date
    status: Literal["published", "unchanged", "failed"]
    run: int  # for "unchanged", the earlier run that stands
    error: str = ""
    worth_retrying: bool = False


class RunsFailed(MrdroError):
    """The run failed for some periods. `results` holds the outcome of every period."""

    def __init__(self, results: list[Result]) -> None:
        super().__init__(" ".join(result.error for result in results if result.error))
        self.results = results


class Paused(MrdroError):
    """The problem is paused, so it has no runs."""


def pull_feeds(database: Database, name: str, call: Caller = directly) -> dict[str, str]:
    """Pull each of the problem's feeds, and return the error message of each that failed."""
    problem, faults = load_problem(database, name).problem, {}
    for feed in problem.feeds:
        try:
            call(pull, database, problem, feed)
        except FeedError as error:
            faults[feed] = str(error)
    return faults


def plan_problem(
    database: Database,
    name: str,
    period: date | None = None,
    call: Caller = directly,
    flow_run: str | None = None,
    read: HistoryRead | None = None,
) -> list[Result]:
    """Plan `period`, or each open period whose inputs have changed.

    If a run has to read the history from its start, it leaves it in `read` for the replay. One
    that takes longer than `run_timeout_seconds` has failed, and one that is interrupted has died.

    Raises:
        Paused: The problem is paused.
    """
    history, results = {} if read is None else read, list[Result]()

    def plan_each(database: Database) -> None:
        stored = take_in(database, name) if period else begin_check(database, name)
        runs.mark_dead(database, name)
        if period:
            refuse_if_mistyped(database, stored.problem, period)
        stored, _, faults = call_forecasters(database, stored, call)
        for each in [period] if period else open_periods(database, stored.problem):
            results.append(_attempt(database, stored, each, call, flow_run, history, faults))
        if not period and not any(result.worth_retrying for result in results):
            end_check(database, name)
            prune(database, stored.problem)

    with problem_lock(database, name) as still_held:
        if (stored := load_problem(database, name)).paused:
            raise Paused(f'Problem "{name}" is paused. Resume it with `mrdro problem resume`.')
        try:
            within(stored.problem.run_timeout_seconds, database, still_held, plan_each)
        except OutOfTime:
            results.append(record_timeout(database, stored, flow_run, period))
        except BaseException:
            if still_held():
                _briefly(lambda: runs.mark_dead(database, name))
            raise
    return results


def record_timeout(
    database: Database, stored: StoredProblem, flow_run: str | None, period: date | None = None
) -> Result:
    """Record that a run has passed its deadline, and have it tried again after a while."""
    cause = (
        f"It had not ended after {amount(stored.problem.run_timeout_seconds)} seconds, its "
        "run_timeout_seconds. Look for a plug-in that hangs or a transaction that was left open, "
        "or allow it longer."
    )
    failed = _briefly(lambda: runs.fail_unfinished(database, stored, flow_run, period, cause))
    if not failed:
        raise OutOfTime(f"The run failed, and the database was too busy to record it. {cause}")
    if not period:
        _briefly(lambda: schedule_retry(database, stored.problem.name))
    return Result(failed[1], "failed", failed[0], cause, worth_retrying=True)


def _briefly(write: Callable[[], R]) -> R | None:
    """Make a last write for a run, unless whatever held that run up holds this up too."""
    with suppress(TimeoutError, DatabaseError):
        return in_background(write).result(SECONDS_TO_RECORD)
    return None


def _plan_period(
    database: Database,
    stored: StoredProblem,
    period: date,
    run: Run,
    call: Caller,
    read: HistoryRead,
    faults: list[Notice],
) -> Result:
    inputs, state, timeline = call(read_inputs, database, stored.problem, period, run.revision)
    if state.day is None:
        read.setdefault(run.revision, timeline.periods)

    def cache(learned: State, last_observed: int) -> None:
        if is_kept(learned.periods, last_observed):
            save_state(database, stored.problem.name, run.revision, learned)

    estimate = estimate_demand(inputs, state, call, cache)
    # A failure that no run has told of needs a new run to carry its warning.
    is_news = _any_failed(faults) and not _last_failures(database, stored.problem, "published")
    if not is_news and (earlier := runs.drop_if_unchanged(database, run, estimate)):
        return Result(period, "unchanged", earlier)
    call(publish, database, run, allocate(estimate, call), faults)
    return Result(period, "published", run.id)


def publish(database: Database, run: Run, planned: Planned, faults: list[Notice]) -> None:
    """Gather the plan's warnings, after the `faults` of its forecasters, and store the run."""
    inputs, warnings = planned.inputs, [*faults, *warnings_for(planned)]
    for odd in unusual_periods(database, inputs.problem, [inputs.period]):
        warnings.append(Notice("period-unusual", odd))
    for message in misaligned_periods(database, inputs.problem):
        warnings.append(Notice("periods-misaligned", message))
    warnings += _rows_left_out(database, inputs.problem)
    runs.publish(database, run, planned, warnings)


def inputs_left_out(database: Database, problem: Problem) -> list[Notice]:
    """Return warnings about what plans go without: failed plug-ins and feeds, rows set aside."""
    return [*_last_failures(database, problem), *_rows_left_out(database, problem)]


def _any_failed(faults: list[Notice]) -> bool:
    return any(fault.code == FORECASTER_FAILED for fault in faults)


def _last_failures(database: Database, problem: Problem, status: str | None = None) -> list[Notice]:
    """Return the warnings of failed plug-ins from the latest run, or the latest of a status."""
    warnings = (w for run in list_runs(database, problem.name, 1, 0, status) for w in run.warnings)
    return [Notice(each.code, each.message) for each in warnings if each.code == FORECASTER_FAILED]


def _rows_left_out(database: Database, problem: Problem) -> list[Notice]:
    warnings = [
        Notice("feed-down", f'The plan goes ahead without feed "{feed}": {fault}')
        for feed, fault in feed_errors(database, problem).items()
    ]
    if count := count_set_aside(database, problem.name):
        message = f"{counted(count, 'input row')} set aside. `mrdro inputs` gives the reasons."
        warnings.append(Notice("rows-set-aside", message))
    return warnings


def _attempt(
    database: Database,
    stored: StoredProblem,
    period: date,
    call: Caller,
    flow_run: str | None,
    read: HistoryRead,
    faults: list[Notice],
) -> Result:
    """Plan one period. A failure is recorded and returned, so that other periods still run."""
    run = runs.start_run(database, stored, period, flow_run)

    def timed(step: Callable[..., R], /, *arguments: Any) -> R:
        started = time.perf_counter()
        result = call(step, *arguments)
        run.timings[step.__name__] = round(time.perf_counter() - started, 4)
        return result

    try:
        with explained_by(faults):
            return _plan_period(database, stored, period, run, timed, read, faults)
    except MrdroError as error:
        runs.fail_run(database, run, str(error))
        lasting = isinstance(error, InputError | SolveError) and not _any_failed(faults)
        return Result(period, "failed", run.id, str(error), worth_retrying=not lasting)
    except Exception as error:
        runs.fail_run(database, run, f"{type(error).__name__}: {error}".removesuffix(": "))
        raise
