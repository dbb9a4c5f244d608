"""Backtests: what the service would have done on a problem's history, beside the alternatives."""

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
    """Plan each period of a history in turn, from only what came before it, and score the plans.

    The strategies compared are "learned" (the problem's own settings), "equal" (equal trust),
    "no-robustness" (radius 0), "only:NAME" for each source alone, and any in `strategies`.

    Args:
        problem: The regions, budget, costs and method.
        history: The periods, in any order.
        strategies: More strategies to try, each as a name and the settings that it changes.
        as_reported: Learn only from observations as they stood at the time, before any revision.

    Returns:
        An object whose `summaries` has each strategy's total loss and coverage, and whose `replays`
        has its plans and scores period by period.

    Raises:
        InputError: No period has both forecasts and observations, or a strategy is invalid.

    >>> from datetime import date
    >>> from mrdro import Forecast
    >>> problem = Problem(name="beds", regions=["north"], budget=9, unmet_cost=5, overserve_cost=1)
    >>> monday = Period.of(problem, date(2026, 3, 2), [Forecast("a", "north", 8)], {"north": 9})
    >>> backtest(problem, [monday]).summaries["learned"].loss
    5.0
    """
    history = sorted(history, key=lambda period: period.day)
    if len({period.day for period in history}) < len(history):
        raise InputError("The history has a period twice. Give each once.")
    chosen = strategies_for(problem, history, strategies or {})
    return Backtest.of(problem, replay(chosen, history, as_reported))
