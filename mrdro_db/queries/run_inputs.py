"""Read everything that one run needs from the database."""

from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from mrdro.pipeline.state import State
from mrdro.problem import Problem
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.growth import expected_history
from mrdro.timeline.holdings import Amounts, LastPlan
from mrdro.timeline.inputs import Inputs, Timeline
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import (
    first_open_period,
    load_problem,
    override_amounts,
    read_observed,
    read_timeline,
)
from mrdro_db.results.cached_state import state_before
from mrdro_db.results.current_plans import previous_plan_run
from mrdro_db.results.plan_arrays import read_columns


@reads
def read_inputs(
    connection: sa.Connection, problem: Problem, period: date, revision: int
) -> tuple[Inputs, State, Timeline]:
    """Return the inputs of a new run, the cached state that they follow, and their timeline.

    The cached state saves rereading the history. It is used only if the revision and the settings
    are still the current ones.
    """
    stored, state = load_problem(connection, problem.name), State.initial(problem)
    if (stored.revision, stored.problem) == (revision, problem):
        state = state_before(connection, problem, period)
    timeline = read_timeline(connection, problem, revision, state.next_day, period)
    since = [each for each in timeline.periods if each.day < period]
    records = [
        state.growth,
        *(growth for _, growth, _ in expected_history(problem, state.growth, since)),
    ]
    if state.growth.final_on > records[-1].latest:
        # The state was learned from later reports than this plan has, as it is for a past period.
        state, timeline = (
            State.initial(problem),
            read_timeline(connection, problem, revision, last=period),
        )
    as_of = AsOf(is_closed=period < first_open_period(connection, problem))
    inputs = timeline.inputs(period, as_of, last_plan=_last_plan(connection, problem, period))
    overrides = override_amounts(connection, problem, period, revision)
    return replace(inputs, overrides=overrides), state, timeline


@reads
def read_inputs_again(connection: sa.Connection, problem: Problem, run: int) -> Inputs:
    """Return the inputs that a published run saw, with its whole history."""
    query = sa.select(*t.runs.c["period", "revision", "was_open"]).where(t.runs.c.id == run)
    period, revision, was_open = connection.execute(query).one()
    timeline = read_timeline(connection, problem, revision, last=period)
    return replace(
        timeline.inputs(period, AsOf(is_closed=not was_open)),
        holdings=read_columns(connection, problem, run, "holdings")[0],
        overrides=override_amounts(connection, problem, period, revision),
    )


def _last_plan(connection: sa.Connection, problem: Problem, period: date) -> Amounts | None:
    if (run := previous_plan_run(connection, problem.name, period)) is None:
        return None
    planned_for = connection.scalars(sa.select(t.runs.c.period).where(t.runs.c.id == run)).one()
    plan = LastPlan(planned_for, *read_columns(connection, problem, run, "allocation", "median"))
    return plan.leaves(problem, read_observed(connection, problem, planned_for))
