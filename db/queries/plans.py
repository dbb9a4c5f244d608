"""Read published plans and their runs."""

from datetime import date
from typing import Any

import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.rows import is_active
from db.results.current_plans import current_run, default_period, is_published
from mrdro.errors import InputError
from mrdro.problem import Problem

Record = dict[str, Any]
_runs, _current = t.runs.c, t.current_runs.c


def _with_standing(*columns: Any) -> sa.Select[Any]:
    """Runs, with whether each is its period's current plan, and since when it is locked."""
    is_current = _current.run_id.is_not(None).label("current")
    same = (_current.problem == _runs.problem) & (_current.period == _runs.period)
    joined = t.runs.outerjoin(t.current_runs, same & (_current.run_id == _runs.id))
    return sa.select(*columns, is_current, _current.locked_at).select_from(joined)


@reads
def read_run(connection: sa.Connection, run: int, problem: str | None = None) -> Record:
    """A row of `runs`, with `current` and `locked_at`."""
    row = connection.execute(_with_standing(t.runs).where(_runs.id == run)).first()
    if row is None or problem not in (None, row.problem):
        raise InputError(f"There is no run {run}. `mrdro runs` lists them.")
    return row._asdict()


@reads
def current_plan_run(connection: sa.Connection, problem: Problem, period: date | None) -> Record:
    period = period or default_period(connection, problem)
    current = current_run(connection, problem.name, period) if period else None
    if current is None:
        when, option = (f" for {period}", f" --period {period}") if period else (" yet", "")
        raise InputError(f'Problem "{problem.name}" has no plan{when}. Run `mrdro run{option}`.')
    return read_run(connection, current.run_id)


@reads
def newest_run(connection: sa.Connection, problem: str, period: date) -> int | None:
    """The period's last published run, which is not current if its plan is locked or closed."""
    return connection.scalar(sa.select(sa.func.max(_runs.id)).where(is_published(problem, period)))


@reads
def list_runs(connection: sa.Connection, problem: str, limit: int, offset: int = 0) -> list[Record]:
    """Newest first, without their settings."""
    columns = [column for column in _runs if column.name != "settings"]
    query = _with_standing(*columns).where(_runs.problem == problem).order_by(_runs.id.desc())
    return [row._asdict() for row in connection.execute(query.limit(limit).offset(offset))]


@reads
def read_allocations(connection: sa.Connection, run: int) -> list[Record]:
    """In the order of the regions' names, whatever the database's collation."""
    rows = connection.execute(sa.select(t.allocations).where(t.allocations.c.run_id == run))
    return sorted((row._asdict() for row in rows), key=lambda row: row["region"])


@reads
def read_trust(connection: sa.Connection, run: int) -> list[Record]:
    rows = connection.execute(sa.select(t.trust).where(t.trust.c.run_id == run))
    return sorted((row._asdict() for row in rows), key=lambda row: (row["region"], row["source"]))


@reads
def count_inputs(connection: sa.Connection, run: Record) -> dict[str, int]:
    """How many rows of each table a run could see."""
    period = run["period"]
    return {
        kind: connection.scalars(
            sa.select(sa.func.count()).where(
                is_active(table, run["problem"], run["revision"]),
                table.c.period < period if table is t.observations else table.c.period <= period,
            )
        ).one()
        for kind, table in t.INPUTS.items()
    }


@reads
def last_forecast_period(connection: sa.Connection, problem: str) -> date | None:
    query = sa.select(t.forecasts.c.period).where(is_active(t.forecasts, problem))
    return connection.scalar(query.order_by(t.forecasts.c.period.desc()).limit(1))
