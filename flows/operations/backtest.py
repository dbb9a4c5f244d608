"""Run a backtest or tuning on a problem's stored history."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from db.database import Database
from db.inputs.history import read_history
from db.inputs.intake import up_to_date
from db.inputs.problems import StoredProblem
from db.results.backtests import save_backtest
from mrdro.backtesting.replay import Replay, replay
from mrdro.backtesting.strategies import Strategy, strategies_for
from mrdro.backtesting.summary import Backtest
from mrdro.backtesting.tuning import Tuning, candidates_for, choose
from mrdro.history import Period

# Replays strategies over a history, as reported or not: here, or spread over workers.
Replayer = Callable[[Sequence[Strategy], Sequence[Period], bool], list[Replay]]


def run_backtest(
    database: Database,
    name: str,
    named: Mapping[str, Mapping[str, Any]],
    as_reported: bool = False,
    replayer: Replayer = replay,
) -> tuple[int, Backtest]:
    """Run and store a backtest, and return its number and its results."""
    stored, history = _whole_history(database, name)
    strategies = strategies_for(stored.problem, history, named)
    result = Backtest.of(stored.problem, replayer(strategies, history, as_reported))
    return save_backtest(database, stored, result, named, as_reported), result


def run_tuning(
    database: Database, name: str, as_reported: bool = False, replayer: Replayer = replay
) -> Tuning:
    """Replay the candidate settings, and rank them. Nothing is stored."""
    stored, history = _whole_history(database, name)
    candidates = candidates_for(stored.problem)
    return choose(candidates, replayer(candidates, history, as_reported))


def _whole_history(database: Database, name: str) -> tuple[StoredProblem, list[Period]]:
    stored = up_to_date(database, name)
    return stored, read_history(database, stored.problem, stored.revision)
