"""Backtests: what the service would have done on a problem's history, beside the alternatives."""

from collections.abc import Mapping, Sequence
from typing import Any

from mrdro.backtesting.decision_days import Conditions
from mrdro.backtesting.replay import replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.strategies import strategies_for
from mrdro.errors import InputError, listed
from mrdro.history import Period
from mrdro.problem import Problem


def backtest(
    problem: Problem,
    history: Sequence[Period],
    *,
    strategies: Mapping[str, Mapping[str, Any]] | None = None,
    as_reported: bool = False,
    lead_days: int | None = None,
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
    if other := next((p for p in history if p.forecasts.regions != problem.regions), None):
        raise InputError(
            f"The period {other.day} was built for the regions {listed(other.forecasts.regions)}, "
            f"and this problem has {listed(problem.regions)}. Build it again with this problem."
        )
    chosen = strategies_for(problem, history, strategies or {})
    conditions = Conditions.of(problem, as_reported, lead_days)
    return Backtest.of(problem, replay(chosen, history, conditions), history, conditions)
