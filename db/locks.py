"""One writer at a time for each problem, across processes and machines.

The operating system or the server holds the lock, so it goes when its holder does.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from filelock import FileLock, Timeout

from db.database import Database
from db.errors import DatabaseError


@contextmanager
def problem_lock(database: Database, problem: str, wait: bool = True) -> Iterator[bool]:
    """Hold the problem's lock. Without `wait`, yields False if somebody else has it."""
    key = hashlib.sha256(problem.encode()).digest()[:8]
    with (_in_file if database.file else _in_postgres)(database, key, wait) as held:
        yield held


@contextmanager
def _in_file(database: Database, key: bytes, wait: bool) -> Iterator[bool]:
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
def _in_postgres(database: Database, key: bytes, wait: bool) -> Iterator[bool]:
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

    connection, held = database.retry_on_lock(acquire)
    try:
        yield held
    finally:
        try:
            if held:
                connection.execute(sa.select(sa.func.pg_advisory_unlock(number)))
        except sa.exc.DBAPIError:
            connection.invalidate()  # the lock went with the connection
        connection.close()
