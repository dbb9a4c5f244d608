"""The lock that lets only one process change a problem at a time, on any machine.

It is a file lock for SQLite and an advisory lock for PostgreSQL. Either is released when the
process that holds it dies.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Concatenate

import sqlalchemy as sa
from filelock import FileLock, Timeout

from mrdro_db.database import Database, P, R, writes
from mrdro_db.errors import DatabaseError


@contextmanager
def problem_lock(database: Database, problem: str, wait: bool = True) -> Iterator[bool]:
    """Hold the problem's lock. With `wait` false, yield False at once if another process has it."""
    key = hashlib.sha256(problem.encode()).digest()[:8]
    with (_file_lock if database.file else _advisory_lock)(database, key, wait) as held:
        yield held


def writes_under_lock(
    function: Callable[Concatenate[sa.Connection, str, P], R],
) -> Callable[Concatenate[Database, str, P], R]:
    """Decorate a function as `writes` does, and hold the lock of the problem that it names."""

    @wraps(function)
    def locked(database: Database, problem: str, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with problem_lock(database, problem):
            return writes(function)(database, problem, *args, **kwargs)

    return locked


@contextmanager
def _file_lock(database: Database, key: bytes, wait: bool) -> Iterator[bool]:
    lock = FileLock(f"{database.file}-locks/{key.hex()}")
    try:
        lock.acquire(blocking=wait)
    except Timeout:
        pass
    except OSError as error:
        raise DatabaseError(f"Cannot write beside {database}: {error.strerror}.") from None
    try:
        yield lock.is_locked
    finally:
        lock.release()


@contextmanager
def _advisory_lock(database: Database, key: bytes, wait: bool) -> Iterator[bool]:
    take = sa.func.pg_advisory_lock if wait else sa.func.pg_try_advisory_lock
    number = sa.cast(int.from_bytes(key, signed=True), sa.BigInteger)

    def acquire() -> tuple[sa.Connection, bool]:
        with database.translated_faults():
            connection = database.engine.connect()
            connection.execution_options(isolation_level="AUTOCOMMIT")
            # Lets the server notice within two minutes that the holder's machine has gone.
            connection.exec_driver_sql(
                "SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10;"
                "SET tcp_keepalives_count = 6"
            )
            return connection, connection.scalar(sa.select(take(number))) is not False

    connection, held = database.retry_transient(acquire)
    try:
        yield held
    finally:
        try:
            if held:
                connection.execute(sa.select(sa.func.pg_advisory_unlock(number)))
        except sa.exc.DBAPIError:
            connection.invalidate()  # the lock went with the connection
        connection.close()
