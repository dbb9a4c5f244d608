"""Replay a problem's stored history: for a backtest, for tuning, or for the dashboard's pages."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from mrdro.allocation.from_problem import limits_of
from mrdro.backtesting.decision_days import Conditions, known_at_each_decision
from mrdro.backtesting.replay import Replay, plan_in_turn, replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.stored_form import arrays_of, figures_of
from mrdro.backtesting.strategies import LEARNED, Strategy, strategies_for
from mrdro.backtesting.tuning import Tuning, candidates_for, choose
from mrdro.errors import InputError, SolveError
from mrdro.pipeline import budget_of
from mrdro.problem import Problem
from mrdro.timeline.period import Period
from mrdro_db.changes.intake import up_to_date
from mrdro_db.database import Database
from mrdro_db.inputs.history import read_history
from mrdro_db.inputs.problems import StoredProblem, load_problem
from mrdro_db.inputs.revisions import log_event
from mrdro_db.locks import problem_lock
from mrdro_db.queries.run_inputs import first_holdings
from mrdro_db.results import replayed
from mrdro_db.results.backtests import save_backtest
from mrdro_db.results.cached_state import state_before

# Replays strategies over a history: in this process, or spread over workers.
Replayer = Callable[[Sequence[Strategy], Sequence[Period], Conditions], list[Replay]]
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
    stored, history, conditions = _whole_history(database, name, as_reported, lead_days)
    replays = replayer(strategies_for(stored.problem, history, named), history, conditions)
    result = Backtest.of(stored.problem, replays, history, conditions)
    return save_backtest(database, stored, result, named, as_reported), result


def run_tuning(
    database: Database,
    name: str,
    as_reported: bool = False,
    replayer: Replayer = replay,
    lead_days: int | None = None,
) -> Tuning:
    """Replay the candidate settings, and rank them. Nothing is stored."""
    stored, history, conditions = _whole_history(database, name, as_reported, lead_days)
    candidates = candidates_for(stored.problem)
    return choose(candidates, replayer(candidates, history, conditions), conditions.lead_days)


def replay_history(database: Database, name: str, read: HistoryRead | None = None) -> None:
    """Bring up to date what the service would have done in observed periods that have no plan.

    The figures are those of a backtest as reported, at the default lead. Only periods whose inputs
    have changed are replayed, so while each period gets a published plan there is nothing to do.
    `read` has any history that the run before has read, since reading it is slow.
    """
    with problem_lock(database, name):
        stored = load_problem(database, name)
        if (first := replayed.drop_outdated(database, name)) == date.max:
            return
        if last := replayed.last_without_plan(database, name, first):
            try:
                _replay_up_to(database, stored, last, (read or {}).get(stored.revision, []))
            except (InputError, SolveError) as error:  # the plans are out, so the run stands
                log_event(database, name, "replay", f"The replay stopped early. {error}")
        replayed.mark_replayed_before(database, name, date.max)


def _replay_up_to(
    database: Database, stored: StoredProblem, last: date, read: Sequence[Period]
) -> None:
    """Go on from the last replayed plan, or from the start, and store each period up to `last`."""
    problem, revision = stored.problem, stored.revision
    conditions = Conditions.of(problem, True, None, first_holdings(database, problem, revision))
    done, plan, start, first = date.min, None, None, date.min
    if found := replayed.last_replayed_plan(database, problem):
        done, plan = found
        # A cached state has learned from final observations, so it must come before any revision.
        settled = replayed.first_revised_after(
            database, problem.name, conditions.decision_day(done)
        )
        start = state_before(database, problem, settled)
        first = start.day + timedelta(1) if start.day else date.min
    history = [period for period in read if period.day >= first]
    unread = history[-1].day + timedelta(1) if history else first
    history += read_history(database, problem, revision, unread)
    known = known_at_each_decision(problem, history, conditions, start, after=done)
    feasible = (each for each in known if _can_be_planned(database, problem, each.period))
    for step in plan_in_turn(
        [Strategy(LEARNED, problem)], feasible, conditions.first_holdings, plan
    ):
        day = step.known.period.day
        if step.score:
            replayed.save_replayed(database, problem.name, day, figures_of(step), arrays_of(step))
        if day >= last:
            break


def _can_be_planned(database: Database, problem: Problem, period: Period) -> bool:
    """Return whether a past period's budget fits today's limits, and note it in the log if not."""
    try:
        limits_of(problem, budget_of(problem, period))
    except InputError as error:
        log_event(database, problem.name, "replay", f"The replay leaves out {period.day}. {error}")
        return False
    return True


def _whole_history(
    database: Database, name: str, as_reported: bool, lead_days: int | None
) -> tuple[StoredProblem, list[Period], Conditions]:
    stored = up_to_date(database, name)
    problem, revision = stored.problem, stored.revision
    holdings = first_holdings(database, problem, revision)
    conditions = Conditions.of(problem, as_reported, lead_days, holdings)
    return stored, read_history(database, problem, revision), conditions
