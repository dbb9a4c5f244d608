"""Read plans across periods: which periods have one, and how a region or source fared."""

from collections import defaultdict
from datetime import date
from typing import Literal

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.history import read_observed
from mrdro_db.inputs.rows import in_order_of_precedence, is_active
from mrdro_db.queries.plans import Record
from mrdro_db.results.current_plans import is_published

_current, _runs, _trust = t.current_runs.c, t.runs.c, t.trust.c

observed_demand = reads(read_observed)


@reads
def plans_up_to(
    connection: sa.Connection, problem: str, period: date, limit: int
) -> dict[int, date]:
    """Return the last `limit` plans up to `period` inclusive, as {run id: period}, oldest first."""
    query = sa.select(_current.run_id, _current.period).where(
        _current.problem == problem, _current.period <= period
    )
    rows = connection.execute(query.order_by(_current.period.desc()).limit(limit)).all()
    return {row.run_id: row.period for row in reversed(rows)}


@reads
def periods_near(connection: sa.Connection, problem: str, period: date, reach: int) -> list[date]:
    """Return the periods with a plan, up to `reach` on either side of this one, oldest first."""
    query = sa.select(_current.period).where(_current.problem == problem, _current.period > period)
    later = connection.scalars(query.order_by(_current.period).limit(reach)).all()
    return [*plans_up_to(connection, problem, period, reach + 1).values(), *later]


@reads
def earlier_run(connection: sa.Connection, run: Record) -> int | None:
    """Return the id of the run that was published for the same period just before this one."""
    earlier = is_published(run["problem"], run["period"]) & (_runs.id < run["id"])
    return connection.scalar(sa.select(_runs.id).where(earlier).order_by(_runs.id.desc()).limit(1))


@reads
def region_rows(
    connection: sa.Connection, kind: Literal["allocations", "trust"], runs: list[int], region: str
) -> list[Record]:
    """Return one region's rows of the `allocations` or `trust` table, for these runs."""
    table = t.allocations if kind == "allocations" else t.trust
    query = sa.select(table).where(table.c.run_id.in_(runs), table.c.region == region)
    return [row._asdict() for row in connection.execute(query)]


@reads
def region_observed(
    connection: sa.Connection, problem: Problem, periods: list[date], region: str
) -> dict[date, float]:
    """Return a region's observed demand by period, using the latest report where it was revised."""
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


@reads
def mean_trust(connection: sa.Connection, runs: list[int]) -> dict[tuple[int, str], float]:
    """Return trust averaged over regions, keyed by (run id, source)."""
    keys = (_trust.run_id, _trust.source)
    query = sa.select(*keys, sa.func.avg(_trust.trust)).where(_trust.run_id.in_(runs))
    return {(run, source): mean for run, source, mean in connection.execute(query.group_by(*keys))}
