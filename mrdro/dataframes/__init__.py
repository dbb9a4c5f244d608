"""The library's interface for tables: `run` and `backtest`, with no database and no Prefect.

pandas, Plotly and the readers are slow to import, so they are loaded only once they are needed.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from mrdro import plugins
from mrdro.backtesting.decisions import Conditions
from mrdro.backtesting.replay import replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.strategies import strategies_for
from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro.results.diagnostics import explained_by
from mrdro.sources.forecaster import Forecaster
from mrdro.timeline.inputs import Timeline
from mrdro.timeline.period import Period
from mrdro.trust.rule import Rule

if TYPE_CHECKING:
    from mrdro.dataframes.result import Result
    from mrdro.readers.python_tables import Tables


def run(
    problem: Problem,
    forecasts: "Tables | None" = None,
    observations: "Tables | None" = None,
    *,
    period: date | str | None = None,
    budgets: "Tables | None" = None,
    holdings: "Tables | None" = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    trust_rule: Rule | None = None,
    **options: Any,
) -> "Result":
    """Learn from the history, and plan one period, exactly as `mrdro run` would.

    Each table is a DataFrame, a path or a list of those, in any layout that `mrdro import` reads.
    A DataFrame may be from pandas, Polars, Arrow or DuckDB.
    No table is changed.

    Args:
        problem: The regions, budget, costs and method.
        forecasts: Every source's forecasts, for past periods and for the one to plan. Leave it
            out, and the built-in sources forecast from the observations. An empty table does
            not bring them in, just as emptying the service's does not.
        observations: The demand that was observed in past periods.
        period: The period to plan, from what came before it. By default it is the earliest open
            one: the first that has forecasts and has not been observed.
        budgets: A budget for each period that differs from the problem's.
        holdings: What each region has going into a period. The moves start from there.
        forecasters: More sources, each as its name and a `Forecaster`.
        trust_rule: A `TrustRule`, in place of the problem's.
        options: The flags of `mrdro import` for the forecasts, as in `level=80` or
            `source="arima"`. `skip_unknown_regions`, `region`, `date_order`, `decimal` and
            `encoding` hold for every table. Give others for another table as in
            `observations_options={"sheet": "2025"}`.

    Returns:
        A `Result`, with `plan`, `trust`, `quantiles`, `total_demand`, `moves`, `warnings` and
        `plot()`.

    Raises:
        InputError: A table is wrong, no period is open, or the limits cannot all hold.
        SolveError: The solver ended without an optimal plan.

    >>> import pandas as pd
    >>> problem = Problem(name="beds", regions=["a", "b"], budget=9, unmet_cost=5, overserve_cost=1)
    >>> said = {"source": "ward", "period": "2026-03-02", "region": ["a", "b"], "mean": [3, 4]}
    >>> run(problem, pd.DataFrame(said)).plan["allocation"].to_dict()
    {'a': 3.0, 'b': 4.0}
    """
    from mrdro.dataframes.result import Result
    from mrdro.dataframes.tables import plan_period, read_tables

    problem = _with_plugins(problem, forecasters, trust_rule)
    tables = forecasts, observations, budgets, holdings
    timeline, warnings = read_tables(problem, *tables, options, forecasters)
    with explained_by(warnings):
        return Result.of(plan_period(timeline, period), warnings)


def backtest(
    problem: Problem,
    history: Sequence[Period] | None = None,
    *,
    strategies: Mapping[str, Mapping[str, Any]] | None = None,
    as_reported: bool = False,
    lead_days: int | None = None,
    forecasts: "Tables | None" = None,
    observations: "Tables | None" = None,
    budgets: "Tables | None" = None,
    holdings: "Tables | None" = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    trust_rule: Rule | None = None,
    **options: Any,
) -> Backtest:
    """Plan each period of a history in turn, from only what came before it, and score the plans.

    Give either the tables `forecasts` and `observations`, or a `history` of periods. The strategies
    compared are "learned" (the problem's own settings), "equal" (equal trust), "no-robustness"
    (radius 0), "uncalibrated", "only:NAME" for each source as it was sent, "without:NAME" for each
    of `forecasters`, and any in `strategies`.
    The tables, their options, `forecasters` and `trust_rule` are as for `run`.

    Args:
        problem: The regions, budget, costs and method.
        history: Periods built with `Period.of`, in any order.
        strategies: More strategies to try, each as a name and the settings that it changes.
        as_reported: Learn only from observations as they stood at the time, before any revision.
        lead_days: Decide each period this many days before its date. The default is the problem's
            `lock_days_before` if its plans lock, and otherwise 0.

    Returns:
        A `Backtest`. Its `conclusion` is a few sentences, its `table` has a row for each strategy,
        and `plot()` draws their losses. `replays` has the plans and scores period by period.

    Raises:
        InputError: No period has both forecasts and observations, or an input is invalid.

    >>> from mrdro import Forecast
    >>> problem = Problem(name="beds", regions=["north"], budget=9, unmet_cost=5, overserve_cost=1)
    >>> monday = Period.of(problem, date(2026, 3, 2), [Forecast("a", "north", 8)], {"north": 9})
    >>> backtest(problem, [monday]).summaries["learned"].loss
    5.0
    """
    problem = _with_plugins(problem, forecasters, trust_rule)
    conditions = Conditions.of(problem, as_reported, lead_days)
    tables = forecasts, observations, budgets, holdings
    if history is None and observations is not None:
        from mrdro.dataframes.tables import read_tables

        timeline, warnings = read_tables(
            problem, *tables, options, forecasters, conditions.lead_days
        )
    elif history is None or any(each is not None for each in tables) or options or forecasters:
        raise InputError(
            "Give either forecasts= and observations=, with any options for reading them, or else "
            "a history of periods. observations= alone is enough for the built-in sources."
        )
    else:
        timeline, warnings = Timeline.of(problem, history), []
    with explained_by(warnings):
        replays = replay(strategies_for(timeline, strategies or {}), timeline, conditions)
        result = Backtest.of(timeline, replays, conditions)
    result.notes.extend(warning.message for warning in warnings)
    return result


def _with_plugins(
    problem: Problem, forecasters: Mapping[str, Forecaster] | None, rule: Rule | None
) -> Problem:
    """Check the problem, and return it with these forecasters as sources, and with this rule."""
    if not isinstance(problem, Problem):
        raise InputError('problem must be a Problem, such as Problem.from_file("problem.toml").')
    if forecasters is not None:
        if not (isinstance(forecasters, Mapping) and all(map(callable, forecasters.values()))):
            raise InputError('forecasters must map names to functions, as in {"mine": forecast}.')
        for name in set(forecasters) & set(problem.sources):
            own = problem.sources[name].forecaster or ""
            is_installed = own in plugins.installed(plugins.FORECASTERS)
            if is_installed and plugins.load(plugins.FORECASTERS, own) is not forecasters[name]:
                raise InputError(
                    f'Source "{name}" already has the installed forecaster "{own}". '
                    "Give your function another name, so that it does not take that one's place."
                )
        sources = problem.model_dump()["sources"]
        named = {name: sources.get(name, {}) | {"forecaster": name} for name in forecasters}
        problem = problem.changed(sources=sources | named)
    if rule is None:
        return problem
    if not all(callable(getattr(rule, method, None)) for method in ("trust", "learn")):
        raise InputError(
            "trust_rule must be an object with the methods `trust` and `learn`. A rule's name is a "
            "setting of the problem. Use problem.changed(trust_rule=…)."
        )
    return problem.with_rule(rule)
