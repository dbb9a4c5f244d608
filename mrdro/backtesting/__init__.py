"""x"""

from collections.abc import Mapping, Sequence
from typing import Any

from mrdro.backtesting.replay import replay
from mrdro.backtesting.strategies import strategies_for
from mrdro.backtesting.summary import Backtest
from mrdro.errors import InputError
from mrdro.history import Period
from mrdro.problem import Problem


def backtest(
    problem: Problem,
    history: Sequence[Period],
    *,
    strategies: Mapping[str, Mapping[str, Any]] | None = None,
    as_reported: bool = False,
) -> Backtest:
    """Replay `history` from the priors, never seeing an observation early.

    The strategies are "learned" (the problem's settings), "equal", "no-robustness", "only:NAME"
    for each source, and those in `strategies`, which maps a name to the settings that it changes.
    """
    history = sorted(history, key=lambda period: period.day)
    if len({period.day for period in history}) < len(history):
        raise InputError("The history has a period twice. Give each once.")
    chosen = strategies_for(problem, history, strategies or {})
    return Backtest.of(problem, replay(chosen, history, as_reported))
