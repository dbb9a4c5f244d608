"""Record an import in the activity log, with the values that it changed."""

from collections.abc import Collection
from datetime import date

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db.activity import Change, log_activity
from mrdro_db.results.figures import figures_in_force

# A larger import is logged by its number alone, which leads to its rows.
MAX_PERIODS, MAX_VALUES = 31, 50_000

Figures = dict[date, dict[str, float]]


def figures_before(
    connection: sa.Connection, problem: Problem, kind: str, periods: Collection[date]
) -> Figures:
    """Return the values that an import for these periods may change, if they are to be logged."""
    is_large = len(periods) > MAX_PERIODS or len(periods) * len(problem.regions) > MAX_VALUES
    if kind == "forecasts" or is_large:
        return {}
    return {period: figures_in_force(connection, problem, kind, period) for period in periods}


def log_import(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    periods: Collection[date],
    before: Figures,
    detail: str,
) -> None:
    changes = [
        Change(what=problem.labels.get(key, key), period=period, before=old.get(key), after=value)
        for period, old in sorted(before.items())
        for key, value in figures_in_force(connection, problem, kind, period).items()
        if value != old.get(key)
    ]
    only = min(periods) if len(periods) == 1 else None
    log_activity(connection, problem.name, kind, detail, only, changes)
