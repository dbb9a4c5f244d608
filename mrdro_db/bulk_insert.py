"""Insert many rows quickly, directly through the database driver.

Having SQLAlchemy bind each cell would take as long as the insert itself.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import sqlalchemy as sa

_CELLS_PER_STATEMENT = 2_000


def bulk_insert(
    connection: sa.Connection,
    table: sa.Table,
    shared: Mapping[str, Any],
    columns: Mapping[str, Sequence[Any]],
) -> None:
    """Insert rows in order, with COPY on PostgreSQL.

    `columns` holds plain Python values, one for each row, and JSON as its text. Every row also gets
    the `shared` values.
    """
    dialect = connection.dialect

    def bound(name: str, values: Sequence[Any]) -> Sequence[Any]:
        kind = table.c[name].type
        bind = (
            None
            if isinstance(kind, sa.Float | sa.JSON)
            else kind.dialect_impl(dialect).bind_processor(dialect)
        )
        return list(map(functools.cache(bind), values)) if bind else values

    constants = [bound(name, [value])[0] for name, value in shared.items()]
    cells = [bound(name, values) for name, values in columns.items()]
    target = f"{table.name} ({', '.join([*shared, *columns])})"
    insert = _copy if dialect.name == "postgresql" else _insert_values
    insert(connection, target, constants, cells)


@contextmanager
def without_row_checks(connection: sa.Connection, table: sa.Table) -> Iterator[None]:
    """On SQLite, suspend a table's CHECKs and insert triggers, for rows that are checked already.

    They take most of an insert's time. No other writer can get in meanwhile, since the caller's
    transaction holds the write lock. After an error, rolling it back restores the triggers.
    """
    if connection.dialect.name != "sqlite":
        yield
        return
    execute = connection.exec_driver_sql
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
    ours = {f"{table.name}_{what}" for what in ("problem_exists", "copied", "replaced")}
    triggers = {name: sql for name, sql in execute(query, (table.name,)) if name in ours}
    for name in triggers:
        execute(f"DROP TRIGGER {name}")
    driver: Any = connection.connection.driver_connection
    driver.execute("PRAGMA ignore_check_constraints = ON")
    try:
        yield
    finally:
        if not connection.invalidated:  # as it is after Ctrl-C, and then it is never used again
            driver.execute("PRAGMA ignore_check_constraints = OFF")
    for sql in triggers.values():
        execute(sql)


def _copy(
    connection: sa.Connection, target: str, constants: list[Any], columns: list[Sequence[Any]]
) -> None:
    statement, failure = f"COPY {target} FROM STDIN", connection.dialect.loaded_dbapi.Error
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in zip(*map(repeat, constants), *columns, strict=False):
                copy.write_row(row)
    except failure as error:
        # As SQLAlchemy would raise it, so that a lost connection is tried again.
        raise sa.exc.DBAPIError.instance(statement, None, error, failure) from None


def _insert_values(
    connection: sa.Connection, target: str, constants: list[Any], columns: list[Sequence[Any]]
) -> None:
    width, cells = len(columns), [None] * sum(map(len, columns))
    for k, column in enumerate(columns):
        cells[k::width] = column
    row, step = f"({', '.join('?' * width)})", _CELLS_PER_STATEMENT // width * width
    for start in range(0, len(cells), step):
        some = cells[start : start + step]
        rows = ", ".join([row] * (len(some) // width))
        statement = f"INSERT INTO {target} SELECT {'?, ' * len(constants)}* FROM (VALUES {rows})"
        connection.exec_driver_sql(statement, (*constants, *some))
