"""Read everything that one run needs from the database."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from mrdro.allocation.from_problem import Amounts, holdings_of
from mrdro.arrays import Floats
from mrdro.forecasts import Forecasts
from mrdro.pipeline import Inputs
from mrdro.problem import Problem
from mrdro.state import State
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.history import read_budget, read_history
from mrdro_db.inputs.overrides import override_amounts
from mrdro_db.inputs.problems import load_problem
from mrdro_db.inputs.rows import is_active, with_old_versions
from mrdro_db.results.cached_state import state_before
from mrdro_db.results.current_plans import previous_plan_run
from mrdro_db.results.pruning import refuse_if_pruned


@reads
def read_inputs(
    connection: sa.Connection,
    problem: Problem,
    period: date,
    revision: int,
    holdings: Floats | None = None,
    from_scratch: bool = False,
) -> Inputs:
    """Return a run's inputs as they stood at `revision`.

    The cached state saves rereading the history. It is used only if the revision and the settings
    are still the current ones, and never with `from_scratch`.
    """
    stored = load_problem(connection, problem.name)
    if from_scratch or (stored.revision, stored.problem) != (revision, problem):
        state = State.initial(problem)
    else:
        state = state_before(connection, problem, period)
    first = state.day + timedelta(1) if state.day else date.min
    history = read_history(connection, problem, revision, first, period)
    has_own = history and history[-1].day == period
    forecasts = history.pop().latest if has_own else Forecasts.collect(problem.regions, [])
    if holdings is None:
        rows = _holdings_rows(connection, problem, revision, sa.func.max, period)
        holdings = holdings_of(problem, rows, _last_plan(connection, problem, period))
    budget = read_budget(connection, problem, revision, period)
    overrides = override_amounts(connection, problem, period, revision)
    return Inputs(problem, period, state, history, forecasts, budget, holdings, overrides)


def _last_plan(connection: sa.Connection, problem: Problem, period: date) -> Amounts:
    if (run := previous_plan_run(connection, problem.name, period)) is None:
        return Amounts.unknown(problem)
    planned_for = connection.scalars(sa.select(t.runs.c.period).where(t.runs.c.id == run)).one()
    return Amounts.of(read_column(connection, problem, run, "allocation"), planned_for)


@reads
def first_holdings(connection: sa.Connection, problem: Problem, revision: int) -> Amounts:
    """Return each region's earliest row of holdings, which is where a backtest starts from."""
    return _holdings_rows(connection, problem, revision, sa.func.min, date.max)


def _holdings_rows(
    connection: sa.Connection, problem: Problem, revision: int, pick: Any, until: date
) -> Amounts:
    """Return each region's row for its first or last period up to `until`: `pick` is min or max."""
    active = (
        sa.select(*table.c["id", "region", "period", "value"]).where(
            is_active(table, problem.name, revision), table.c.period <= until
        )
        for table in with_old_versions(t.holdings)
    )
    rows = sa.union_all(*active).cte().c
    picked = sa.select(rows.region, pick(rows.period).label("day")).group_by(rows.region).subquery()
    query = sa.select(rows.region, rows.value, rows.period).where(
        rows.region == picked.c.region, rows.period == picked.c.day
    )
    found = {
        region: (value, period.toordinal())
        for region, value, period in connection.execute(query.order_by(rows.id))
    }
    return Amounts(*np.array([found.get(name, (np.nan, np.nan)) for name in problem.regions]).T)


@reads
def read_column(connection: sa.Connection, problem: Problem, run: int, column: str) -> Floats:
    """Return one column of a run's allocations in the problem's region order, NaN if missing."""
    query = sa.select(*t.allocations.c["region", column]).where(t.allocations.c.run_id == run)
    values: dict[str, float | None] = dict(connection.execute(query).all())
    return np.array([values.get(region) for region in problem.regions], dtype=float)


@reads
def read_scenarios(connection: sa.Connection, run: int) -> Floats:
    """Return a run's stored reference distribution, as (regions, scenarios)."""
    refuse_if_pruned(connection, run)
    stored = t.reference_distributions.c
    rows = connection.execute(
        sa.select(stored.region, stored.scenarios).where(stored.run_id == run)
    )
    return np.array([scenarios for _, scenarios in sorted(rows)], dtype=float)
