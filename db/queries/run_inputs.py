"""Read everything that one run needs from the database."""

from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.history import read_budget, read_history
from db.inputs.problems import load_problem
from db.results.cached_state import state_before
from db.results.current_plans import previous_plan_run
from mrdro.allocation.from_problem import holdings_of
from mrdro.arrays import Floats
from mrdro.forecasts import Forecasts
from mrdro.pipeline import Inputs
from mrdro.problem import Problem
from mrdro.state import State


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
        previous = previous_plan_run(connection, problem.name, period)
        planned = read_column(connection, problem, previous, "allocation") if previous else None
        holdings = holdings_of(problem, planned)
    budget = read_budget(connection, problem, revision, period)
    return Inputs(problem, period, state, history, forecasts, budget, holdings)


@reads
def read_column(connection: sa.Connection, problem: Problem, run: int, column: str) -> Floats:
    """Return one column of a run's allocations in the problem's region order, NaN if missing."""
    query = sa.select(*t.allocations.c["region", column]).where(t.allocations.c.run_id == run)
    values: dict[str, float | None] = dict(connection.execute(query).all())
    return np.array([values.get(region) for region in problem.regions], dtype=float)


@reads
def read_scenarios(connection: sa.Connection, run: int) -> Floats:
    """Return a run's stored reference distribution, as (regions, scenarios)."""
    stored = t.reference_distributions.c
    rows = connection.execute(
        sa.select(stored.region, stored.scenarios).where(stored.run_id == run)
    )
    return np.array([scenarios for _, scenarios in sorted(rows)], dtype=float)
