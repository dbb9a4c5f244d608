"""Work with the triggers that notice when others update or delete input rows.

Migration 0003 creates them.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from mrdro.formatting import listed
from mrdro_db import tables as t
from mrdro_db.errors import DatabaseError

_WATCHED = {
    "sqlite": """
        SELECT tbl_name FROM sqlite_master
        WHERE type = 'trigger' AND name = tbl_name || '_updated'""",
    "postgresql": """
        SELECT relname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
        WHERE tgname = relname || '_updated' AND pg_table_is_visible(tgrelid)""",
}


@contextmanager
def own_writes(connection: sa.Connection) -> Iterator[None]:
    """Make the triggers stand aside while mrdro itself writes. Nobody else sees the mark."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL mrdro.own_writes = 'on'")
        yield
    else:
        connection.execute(t.own_writes.insert())
        yield
        connection.execute(t.own_writes.delete())


def replaced_tables(connection: sa.Connection) -> list[str]:
    """Return the input tables that have lost their triggers, since someone dropped them."""
    watched = set(connection.exec_driver_sql(_WATCHED[connection.dialect.name]).scalars())
    return [name for name in t.INPUTS if name not in watched]


def refuse_replaced_tables(connection: sa.Connection, database: str) -> None:
    if replaced := replaced_tables(connection):
        raise DatabaseError(
            f"In {database}, the table {listed(replaced)} was dropped or made again, as pandas' "
            'if_exists="replace" does, so it lacks its checks and its history. Restore a backup, '
            "or run `mrdro repair` to go on with the rows that it has now. Next time, DELETE the "
            'rows and load them with if_exists="append".'
        )


def refuse_if_truncated(connection: sa.Connection, table: sa.Table) -> None:
    """Raise a transient error if the table was truncated since this transaction's snapshot.

    PostgreSQL shows such a table as empty, while the snapshot hides the old versions of its rows.
    """
    query = "SELECT relfilenode <> pg_relation_filenode(oid) FROM pg_class WHERE oid = %s::regclass"
    if (
        connection.dialect.name == "postgresql"
        and connection.exec_driver_sql(query, (table.name,)).scalar()
    ):
        raise DatabaseError(f"The table {table.name} was emptied while it was read.", True)
