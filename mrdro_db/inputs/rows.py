"""The columns of the input tables, and which of their rows are active."""

from datetime import date
from textwrap import shorten
from typing import Any

import sqlalchemy as sa

from mrdro_db import tables as t
from mrdro_db.database import reads

# For each kind of input: the columns that identify a row within its period, hold its value, and
# hold its time.
KEY_COLUMNS = {
    "forecasts": ("source", "region"),
    "observations": ("region",),
    "budgets": (),
    "holdings": ("region",),
}
VALUE_COLUMNS = {
    "forecasts": ("mean", "sd", "quantiles", "samples"),
    "observations": ("value",),
    "budgets": ("budget",),
    "holdings": ("value",),
}
TIME_COLUMNS = {
    "forecasts": ("issued_at",),
    "observations": ("reported_at",),
    "budgets": (),
    "holdings": (),
}


def is_active(table: sa.Table, problem: str, revision: int | None = None) -> sa.ColumnElement[bool]:
    """Return the SQL condition for rows that are taken in, valid and not withdrawn.

    With `revision`, it selects the rows that were so at that revision, rather than now. Some of
    those may since have moved to the table of old versions, so ask each of `with_old_versions`.
    """
    valid = (table.c.problem == problem) & table.c.fault.is_(None)
    ends = [table.c[name] for name in ("withdrawn_in", "replaced_in") if name in table.c]
    if revision is None:
        return sa.and_(valid, table.c.taken_in.is_not(None), *(end.is_(None) for end in ends))
    not_ended = (end.is_(None) | (end > revision) for end in ends)
    return sa.and_(valid, table.c.taken_in <= revision, *not_ended)


def with_old_versions(table: sa.Table) -> tuple[sa.Table, sa.Table]:
    """Return an input table, and the table of its rows as they were before an edit."""
    return table, t.OLD[table.name]


def is_waiting(table: sa.Table) -> sa.ColumnElement[bool]:
    """Return the SQL condition for new rows, or for edits, that are not yet taken in."""
    return table.c.get("replaced_in", table.c.taken_in).is_(None)


@reads
def list_rows(
    connection: sa.Connection, problem: str, period: date | None, limit: int
) -> list[dict[str, Any]]:
    """Return the newest `limit` rows of each input table, for `mrdro inputs rows`.

    Each has a status: "waiting" for the next run to check it, "taken in" and so in use, "set aside"
    as invalid, or "withdrawn".
    """
    found = []
    for name, table in t.INPUTS.items():
        query = sa.select(table).where(table.c.problem == problem).order_by(table.c.id.desc())
        if period:
            query = query.where(table.c.period == period)
        for row in connection.execute(query.limit(limit)).mappings():
            said = (row.get(key) for key in ("quantiles", "samples", "mean", "value", "budget"))
            value = next(value for value in said if value is not None)
            states = {"withdrawn": row["withdrawn_in"], "set aside": row["fault"]}
            states |= {"taken in": row["taken_in"], "waiting": True}
            found.append(
                {"table": name, "row": row["id"], "import": row["import_id"]}
                | {key: row.get(key) for key in ("period", "source", "region")}
                | {"value": shorten(value, 40) if isinstance(value, str) else value}
                | {"status": next(state for state, holds in states.items() if holds)}
            )
    return found
