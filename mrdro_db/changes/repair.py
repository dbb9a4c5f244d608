"""Rebuild an input table that someone dropped, or replaced with one of their own."""

from contextlib import ExitStack
from datetime import date
from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from mrdro.errors import InputError
from mrdro.formatting import listed
from mrdro_db import tables as t
from mrdro_db.activity import log_activity
from mrdro_db.database import Database, describe
from mrdro_db.inputs import KEY_COLUMNS, TIME_COLUMNS, VALUE_COLUMNS, new_revision
from mrdro_db.locks import problem_lock
from mrdro_db.migrations import load_released_scripts
from mrdro_db.results.cached_state import forget_from
from mrdro_db.results.scores import rescore
from mrdro_db.triggers import replaced_tables


def repair(database: Database) -> dict[str, int]:
    """Give each replaced table its checks and triggers again, and return its number of rows.

    Its rows are kept, and wait for the next run like new ones. If any is invalid, nothing changes.
    """
    with database.translated_faults(), ExitStack() as stack:
        database.migrate()
        with database.begin(write=False) as connection:
            problems = sorted(connection.scalars(sa.select(t.problems.c.name)))
        stack.enter_context(problem_lock(database, *problems))
        connection = stack.enter_context(database.begin(write=True))
        rows = {name: _rebuild(database, connection, name) for name in replaced_tables(connection)}
        for problem in problems if rows else ():
            new_revision(connection, problem, "intake", f"Repaired {listed([*rows])}")
            log_activity(connection, problem, "repair", f"Repaired {listed([*rows])}.")
            forget_from(connection, problem, date.min)
            if "observations" in rows:
                scored = sa.select(t.scores.c.period).where(t.scores.c.problem == problem)
                rescore(connection, problem, set(connection.scalars(scored)))
        return rows


def _rebuild(database: Database, connection: sa.Connection, name: str) -> int:
    exists = sa.inspect(connection).has_table(name)
    if exists:
        connection.exec_driver_sql(f"CREATE TEMPORARY TABLE theirs AS SELECT * FROM {name}")
    connection.exec_driver_sql(f"DROP VIEW IF EXISTS run_{name}")
    connection.exec_driver_sql(f"DROP TABLE IF EXISTS {name}")
    load_released_scripts()
    with Operations.context(MigrationContext.configure(connection)):
        versions = "mrdro_db.migrations.versions"
        import_module(f"{versions}.0003_edited_rows").create_again(name)
        import_module(f"{versions}.0007_pause_and_replication").always_fire_triggers()
    if not exists:
        return 0
    try:
        rows = connection.execute(_copy(connection, t.INPUTS[name])).rowcount
    except sa.exc.DBAPIError as error:
        raise InputError(
            f"Some rows of {name} are not valid: {describe(error, database.url)}. "
            "Correct or delete them, and run `mrdro repair` again. Nothing was changed."
        ) from None
    connection.exec_driver_sql("DROP TABLE theirs")
    return rows


def _copy(connection: sa.Connection, table: sa.Table) -> sa.Insert:
    """Return the statement that fills `table` from the temporary table, in the order of its ids."""
    given = [*connection.exec_driver_sql("SELECT * FROM theirs LIMIT 0").keys()]
    kind = table.name
    public = ("problem", "period", *KEY_COLUMNS[kind], *VALUE_COLUMNS[kind], *TIME_COLUMNS[kind])
    names = [name for name in (*public, "withdrawn_in") if name in given] or ["problem"]

    def converted(name: str) -> sa.ColumnElement[Any]:
        """pandas stores a date as a time, and a column of numbers with gaps as decimals."""
        if connection.dialect.name == "postgresql":
            return sa.cast(sa.column(name), table.c[name].type)
        return sa.func.date(sa.column(name)) if name == "period" else sa.column(name)

    rows = sa.select(*map(converted, names)).select_from(sa.table("theirs"))
    rows = rows.order_by(sa.nulls_last(sa.column("id"))) if "id" in given else rows
    return table.insert().from_select(names, rows).execution_options(preserve_rowcount=True)
