"""Find the input rows that no plan uses: those still waiting to be checked, and those set aside."""

from typing import Any

import sqlalchemy as sa

from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.rows import is_waiting, with_old_versions


def is_waiting_in(table: sa.Table, problem: str) -> sa.ColumnElement[bool]:
    return (table.c.problem == problem) & is_waiting(table)


def is_set_aside(table: sa.Table, problem: str) -> sa.ColumnElement[bool]:
    return (
        (table.c.problem == problem) & table.c.fault.is_not(None) & table.c.withdrawn_in.is_(None)
    )


@reads
def count_waiting(connection: sa.Connection, problem: str) -> int:
    """Count the rows that wait to be taken in: new ones, updated ones and deleted ones."""
    waiting = 0
    for table, old in map(with_old_versions, t.INPUTS.values()):
        updated = sa.exists().where(table.c.id == old.c.id, is_waiting_in(table, problem))
        waiting += _count(connection, is_waiting_in(table, problem))
        waiting += _count(connection, is_waiting_in(old, problem) & ~updated)
    return waiting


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
