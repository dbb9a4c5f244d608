"""Replay a problem's stored history: for a backtest, for tuning, or for the dashboard's pages."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from mrdro.allocation.from_problem import limits_of
from mrdro.backtesting.decisions import Conditions, estimate_each_period
from mrdro.backtesting.replay import Replay, plan_in_turn, replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.stored_form import arrays_of, figures_of
from mrdro.backtesting.strategies import LEARNED, Strategy, strategies_for
from mrdro.backtesting.tuning import Tuning, candidates_for, choose
from mrdro.errors import InputError, SolveError
from mrdro.pipeline.state import State
from mrdro.pipeline.steps import Estimate
from mrdro.problem import Problem
from mrdro.results.diagnostics import Notice, explained_by
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.inputs import Timeline
from mrdro.timeline.period import Period
from mrdro_db.changes.intake import up_to_date
from mrdro_db.database import Database
from mrdro_db.deadline import OutOfTime, within
from mrdro_db.errors import Busy
from mrdro_db.inputs import StoredProblem, load_problem, log_event, read_timeline
from mrdro_db.locks import problem_lock
from mrdro_db.results import replayed
from mrdro_db.results.backtests import save_backtest
from mrdro_db.results.cached_state import state_before
from mrdro_flows.operations.forecasters import call_forecasters

# Replays strategies over a history: in this process, or spread over workers.
Replayer = Callable[[Sequence[Strategy], Timeline, Conditions], list[Replay]]
# The first periods of a problem's history, by the revision at which they were read.
HistoryRead = dict[int, Sequence[Period]]


def run_backtest(
    database: Database,
    name: str,
    named: Mapping[str, Mapping[str, Any]],
    as_reported: bool = False,
    replayer: Replayer = replay,
    lead_days: int | None = None,
) -> tuple[int, Backtest]:
    """Run and store a backtest, and return its number and its results."""
    stored, timeline, conditions, faults = _whole_history(database, name, as_reported, lead_days)
    with explained_by(faults):
        replays = replayer(strategies_for(timeline, named), timeline, conditions)
        result = Backtest.of(timeline, replays, conditions)
    result.notes.extend(fault.message for fault in faults)
    return save_backtest(database, stored, result, named, as_reported), result


def run_tuning(
    database: Database,
    name: str,
    as_reported: bool = False,
    replayer: Replayer = replay,
    lead_days: int | None = None,
) -> Tuning:
    """Replay the candidate settings, and rank them. Nothing is stored."""
    stored, timeline, conditions, faults = _whole_history(database, name, as_reported, lead_days)
    candidates = candidates_for(stored.problem)
    with explained_by(faults):
        replays = replayer(candidates, timeline, conditions)
        tuning = choose(candidates, replays, conditions.lead_days)
    return replace(tuning, notes=[fault.message for fault in faults])


def replay_history(
    database: Database, name: str, read: HistoryRead | None = None, spent: float = 0.0
) -> None:
    """Bring up to date what the service would have done in observed periods that have no plan.

    The figures are those of a backtest as reported, at the default lead. Only periods whose inputs
    have changed are replayed, so while each period gets a published plan there is nothing to do.
    If the problem is busy or the time runs out, the next run goes on from there.

    Args:
        read: Any history that the run before has read, since reading it is slow.
        spent: How much of `run_timeout_seconds` that run has used.
    """

    def catch_up(database: Database) -> None:
        if (first := replayed.drop_outdated(database, name)) == date.max:
            return
        if last := replayed.last_without_plan(database, name, first):
            try:
                _replay_up_to(database, stored, last, (read or {}).get(stored.revision, []))
            except (InputError, SolveError) as error:  # the plans are out, so the run stands
                log_event(database, name, "replay", f"The replay stopped early. {error}")
        replayed.mark_replayed_before(database, name, date.max)

    with suppress(Busy, OutOfTime), problem_lock(database, name) as still_held:
        stored = load_problem(database, name)
        within(stored.problem.run_timeout_seconds - spent, database, still_held, catch_up)


def _replay_up_to(
    database: Database, stored: StoredProblem, last: date, read: Sequence[Period]
) -> None:
    """Go on from the last replayed plan, or from the start, and store each period up to `last`."""
    problem, conditions = stored.problem, Conditions.of(stored.problem, True, None)
    plan = replayed.last_replayed_plan(database, problem)
    done = plan.period if plan else date.min
    start = _known_by(database, problem, conditions.as_of(problem, done)) if plan else None
    first, dates_before = (start.next_day, start.observed_periods.days) if start else (date.min, ())
    already = [period for period in read if period.day >= first]
    timeline = read_timeline(database, problem, stored.revision, first, already=already)
    timeline = replace(timeline, dates_before=dates_before)
    estimates = estimate_each_period(problem, timeline, conditions, start, after=done)
    feasible = (each for each in estimates if _can_be_planned(database, each))
    for step in plan_in_turn([Strategy(LEARNED, problem)], timeline, conditions, feasible, plan):
        day = step.planned.inputs.period
        if step.score:
            replayed.save_replayed(database, problem.name, day, figures_of(step), arrays_of(step))
        if day >= last:
            break


def _known_by(database: Database, problem: Problem, as_of: AsOf) -> State:
    """Return the latest cached state that has learned only from what was known at that moment."""
    changed = replayed.first_changed_after(database, problem.name, as_of)
    state = state_before(database, problem, changed)
    if state.growth.final_on:  # what its reports were expected to become has changed since
        return State.initial(problem)
    return state_before(database, problem, state.day or date.min)  # its period may not have ended


def _can_be_planned(database: Database, estimate: Estimate) -> bool:
    """Return whether a past period's budget fits today's limits, and note it in the log if not."""
    inputs = estimate.inputs
    try:
        limits_of(inputs.problem, inputs.budget, estimate.reference.known)
    except InputError as error:
        note = f"The replay leaves out {inputs.period}. {error}"
        log_event(database, inputs.problem.name, "replay", note)
        return False
    return True


def _whole_history(
    database: Database, name: str, as_reported: bool, lead_days: int | None
) -> tuple[StoredProblem, Timeline, Conditions, list[Notice]]:
    stored = up_to_date(database, name)
    conditions = Conditions.of(stored.problem, as_reported, lead_days)
    ahead, faults = None, list[Notice]()
    if stored.problem.plugged_in:
        with problem_lock(database, name):
            stored, ahead, faults = call_forecasters(
                database, load_problem(database, name), lead_days=conditions.lead_days
            )
    timeline = read_timeline(database, stored.problem, stored.revision, ahead=ahead)
    return stored, timeline, conditions, faults
