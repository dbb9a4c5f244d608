"""Run a backtest or tuning on a problem's stored history."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from db.database import Database
from db.inputs.history import read_history
from db.inputs.intake import up_to_date
from db.inputs.problems import StoredProblem
from db.queries.run_inputs import first_holdings
from db.results.backtests import save_backtest
from mrdro.backtesting.decision_days import Conditions
from mrdro.backtesting.replay import Replay, replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.strategies import Strategy, strategies_for
from mrdro.backtesting.tuning import Tuning, candidates_for, choose
from mrdro.history import Period

# Replays strategies over a history: in this process, or spread over workers.
Replayer = Callable[[Sequence[Strategy], Sequence[Period], Conditions], list[Replay]]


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


def _whole_history(
    database: Database, name: str, as_reported: bool, lead_days: int | None
) -> tuple[StoredProblem, list[Period], Conditions]:
    stored = up_to_date(database, name)
    problem, revision = stored.problem, stored.revision
    holdings = first_holdings(database, problem, revision)
    conditions = Conditions.of(problem, as_reported, lead_days, holdings)
    return stored, read_history(database, problem, revision), conditions
