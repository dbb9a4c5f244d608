"""Drop or redo the results that rest on inputs which have changed."""

from collections.abc import Collection
from datetime import date

import sqlalchemy as sa

from mrdro_db.inputs import load_problem, update_problem
from mrdro_db.results.cached_state import forget_from
from mrdro_db.results.current_plans import drop_plans_without_forecasts, open_plans
from mrdro_db.results.scores import rescore


def invalidate_results(
    connection: sa.Connection, problem: str, kind: str, periods: Collection[date]
) -> None:
    """Drop the cached state and redo the scores that depend on these periods' inputs."""
    if periods:
        forget_from(connection, problem, min(periods))
    if kind == "forecasts" and periods:
        _note_forecasts(connection, problem)
    if kind == "observations":
        rescore(connection, problem, periods)


def _note_forecasts(connection: sa.Connection, name: str) -> None:
    """Record that a problem has had forecasts, which may switch its built-in sources off."""
    before = load_problem(connection, name).problem
    update_problem(connection, name, had_forecasts=True)
    if before.builtin_in_use and (problem := load_problem(connection, name).problem) != before:
        forget_from(connection, name, date.min)
        drop_plans_without_forecasts(connection, problem, open_plans(connection, problem))
