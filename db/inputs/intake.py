"""Validate the rows that other systems have inserted with SQL.

A new row is waiting. Taking it in marks it with a revision, from which it is active. A row that
cannot be used is set aside with the reason, and blocks nothing else.
"""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from db import tables as t
from db.database import Database, reads, writes
from db.inputs.problems import StoredProblem, load_problem
from db.inputs.revisions import invalidate_results, new_revision
from db.inputs.rows import forecast_from_row
from db.locks import problem_lock
from mrdro.errors import counted, suggest
from mrdro.problem import Problem, is_printable

_BATCH = 2000


def _is_waiting(table: sa.Table, problem: str) -> sa.ColumnElement[bool]:
    return (table.c.problem == problem) & table.c.taken_in.is_(None)


def is_set_aside(table: sa.Table, problem: str) -> sa.ColumnElement[bool]:
    return (
        (table.c.problem == problem) & table.c.fault.is_not(None) & table.c.withdrawn_in.is_(None)
    )


@reads
def count_waiting(connection: sa.Connection, problem: str) -> int:
    return sum(_count(connection, _is_waiting(table, problem)) for table in t.INPUTS.values())


@reads
def count_set_aside(connection: sa.Connection, problem: str) -> int:
    return sum(_count(connection, is_set_aside(table, problem)) for table in t.INPUTS.values())


@reads
def rows_set_aside(connection: sa.Connection, problem: str, limit: int) -> list[dict[str, Any]]:
    """Return the newest rows of each table that were set aside, with the reasons."""
    return [
        {"table": name, "row": row.id, "period": row.period, "reason": row.fault}
        for name, table in t.INPUTS.items()
        for row in connection.execute(
            sa.select(*table.c["id", "period", "fault"])
            .where(is_set_aside(table, problem))
            .order_by(table.c.id.desc())
            .limit(limit)
        )
    ]


def _count(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> int:
    return connection.scalars(sa.select(sa.func.count()).where(condition)).one()


def up_to_date(database: Database, name: str) -> StoredProblem:
    """Return the problem, after checking any rows that other systems have written since a run.

    A command that reads the inputs calls this first, so that it sees those rows too. The caller
    must not hold the problem's lock, which this function takes if there are such rows.
    """
    if not count_waiting(database, name):
        return load_problem(database, name)
    with problem_lock(database, name):
        return take_in(database, name)


@writes
def take_in(connection: sa.Connection, name: str) -> StoredProblem:
    """Take in every row committed so far, and return the problem. The caller holds its lock."""
    stored = load_problem(connection, name, hold=True)
    regions = {*stored.problem.regions, *stored.retired_regions}
    for kind, table in t.INPUTS.items():
        # Rows are marked by id: others may commit meanwhile, and those must stay waiting.
        query = sa.select(table.c.id).where(_is_waiting(table, name)).order_by(table.c.id)
        ids = connection.scalars(query).all()
        if not ids:
            continue
        revision = new_revision(
            connection, name, "intake", f"Took in {counted(len(ids), 'row')} of {kind}"
        )
        periods = set()
        for start in range(0, len(ids), _BATCH):
            batch = table.c.id.in_(ids[start : start + _BATCH])
            faults = []
            for row in connection.execute(sa.select(table).where(batch)).all():
                if fault := _reason_to_set_aside(kind, row, stored.problem, regions):
                    faults.append({"row": row.id, "fault": fault})
                else:
                    periods.add(row.period)
            if faults:
                connection.execute(table.update().where(table.c.id == sa.bindparam("row")), faults)
            connection.execute(table.update().where(batch).values(taken_in=revision))
        invalidate_results(connection, name, kind, periods)
    return load_problem(connection, name)


def _reason_to_set_aside(
    kind: str, row: Any, problem: Problem, regions: Collection[str]
) -> str | None:
    if kind == "budgets":
        return None
    if row.region not in regions:
        return f'Region "{row.region}" is not in the problem.{suggest(row.region, problem.regions)}'
    if kind == "observations":
        arrived = row.received_at.astimezone(problem.zone).date()
        if row.period > arrived:
            return f"It is dated {row.period}, in the future when it arrived on {arrived}."
        return None
    if kind == "holdings":
        return None
    if row.source != row.source.strip() or not is_printable(row.source):
        return f"Source {row.source!r} has stray spaces or control codes."
    try:
        fault = forecast_from_row(row).fault()
    except (ValueError, RecursionError):
        fault = "quantiles or samples are not valid JSON"
    return fault and f"Its {fault}."
