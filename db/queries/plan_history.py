"""Plans by period: which there are, and what they said of one region."""

from collections import defaultdict
from datetime import date

import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.history import read_observed
from db.inputs.rows import in_order_of_precedence, is_active
from db.queries.plans import Record
from db.results.current_plans import is_published
from mrdro.problem import Problem

_current, _runs = t.current_runs.c, t.runs.c

observed_in = reads(read_observed)


@reads
def plans_until(
    connection: sa.Connection, problem: str, period: date, most: int
) -> dict[int, date]:
    """The current runs of this period and of those before it, with their periods, oldest first."""
    query = sa.select(_current.run_id, _current.period).where(
        _current.problem == problem, _current.period <= period
    )
    rows = connection.execute(query.order_by(_current.period.desc()).limit(most)).all()
    return {row.run_id: row.period for row in reversed(rows)}


@reads
def periods_near(connection: sa.Connection, problem: str, period: date, reach: int) -> list[date]:
    """The periods that have a plan, up to `reach` either side of this one, oldest first."""
    query = sa.select(_current.period).where(_current.problem == problem, _current.period > period)
    later = connection.scalars(query.order_by(_current.period).limit(reach)).all()
    return [*plans_until(connection, problem, period, reach + 1).values(), *later]


@reads
def run_replaced(connection: sa.Connection, run: Record) -> int | None:
    """The run that was published for the same period just before this one."""
    earlier = is_published(run["problem"], run["period"]) & (_runs.id < run["id"])
    return connection.scalar(sa.select(_runs.id).where(earlier).order_by(_runs.id.desc()).limit(1))


@reads
def region_allocations(connection: sa.Connection, runs: list[int], region: str) -> list[Record]:
    return _of_region(connection, t.allocations, runs, region)


@reads
def region_trust(connection: sa.Connection, runs: list[int], region: str) -> list[Record]:
    return _of_region(connection, t.trust, runs, region)


def _of_region(
    connection: sa.Connection, table: sa.Table, runs: list[int], region: str
) -> list[Record]:
    query = sa.select(table).where(table.c.run_id.in_(runs), table.c.region == region)
    return [row._asdict() for row in connection.execute(query)]


@reads
def region_observed(
    connection: sa.Connection, problem: Problem, periods: list[date], region: str
) -> dict[date, float]:
    """The observation that stands in each period that has one."""
    rows = t.observations.c
    query = sa.select(t.observations).where(
        is_active(t.observations, problem.name), rows.period.in_(periods), rows.region == region
    )
    reports = defaultdict(list)
    for row in connection.execute(query.order_by(rows.period, rows.id)):
        reports[row.period].append(row)
    return {
        period: in_order_of_precedence(given, "observations", problem.zone)[-1][1].value
        for period, given in reports.items()
    }
