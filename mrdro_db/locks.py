"""The lock that lets only one process change a problem at a time, on any machine.

It is a file lock for SQLite and an advisory lock for PostgreSQL. Either is released when the
process that holds it dies.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from typing import Concatenate

import sqlalchemy as sa
from filelock import FileLock, Timeout

from mrdro.formatting import listed
from mrdro_db.database import Database, P, R, writes
from mrdro_db.errors import Busy, DatabaseError

StillHeld = Callable[[], bool]
# The connection is idle for as long as it holds the lock, which must not count against it. The
# keepalives let the server notice within two minutes that the holder's machine has gone.
_SESSION_SETTINGS = """
    SELECT set_config(name, value, false) FROM pg_settings JOIN (VALUES
        ('idle_session_timeout', '0'), ('statement_timeout', '0'), ('transaction_timeout', '0'),
        ('lock_timeout', %s), ('tcp_keepalives_idle', '60'), ('tcp_keepalives_interval', '10'),
        ('tcp_keepalives_count', '6')
    ) AS wanted (name, value) USING (name)"""


@contextmanager
def problem_lock(database: Database, *problems: str) -> Iterator[StillHeld]:
    """Hold the lock of each problem, and yield a function that tells if they are still held.

    Raises:
        Busy: Another process kept a lock for longer than `database.lock_wait`.
    """
    # Always in one order, so that two processes which want several locks cannot deadlock.
    keys = sorted({hashlib.sha256(problem.encode()).digest()[:8] for problem in problems})
    with ExitStack() as stack:
        still_held = (_file_locks if database.file else _advisory_locks)(database, keys, stack)
        if still_held is None:
            raise Busy(
                f"A run or another change of {listed(problems)} is in progress. Nothing was "
                "changed, so try again when it has ended."
            )
        yield still_held


def is_locked(database: Database, problem: str) -> bool:
    with suppress(Busy), problem_lock(database.waiting_at_most(0), problem):
        return False
    return True


def writes_under_lock(
    function: Callable[Concatenate[sa.Connection, str, P], R],
) -> Callable[Concatenate[Database, str, P], R]:
    """Decorate a function as `writes` does, and hold the lock of the problem that it names."""

    @wraps(function)
    def locked(database: Database, problem: str, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with problem_lock(database, problem):
            return writes(function)(database, problem, *args, **kwargs)

    return locked


def _file_locks(database: Database, keys: list[bytes], stack: ExitStack) -> StillHeld | None:
    timeout = -1 if database.lock_wait is None else database.lock_wait
    try:
        for key in keys:
            stack.enter_context(FileLock(f"{database.file}-locks/{key.hex()}", timeout))
    except Timeout:
        return None
    except OSError as error:
        raise DatabaseError(f"Cannot write beside {database}: {error.strerror}.") from None
    return lambda: True


def _advisory_locks(database: Database, keys: list[bytes], stack: ExitStack) -> StillHeld | None:
    numbers = [sa.cast(int.from_bytes(key, signed=True), sa.BigInteger) for key in keys]
    wait = database.lock_wait
    take = sa.func.pg_try_advisory_lock if wait == 0 else sa.func.pg_advisory_lock

    def acquire() -> sa.Connection | None:
        with database.translated_faults():
            connection = stack.enter_context(database.lock_engine.connect())
            stack.callback(_release, connection)
            connection.exec_driver_sql(_SESSION_SETTINGS, (f"{wait or 0}s",))
            try:
                taken = all(connection.scalar(sa.select(take(n))) is not False for n in numbers)
            except sa.exc.OperationalError as error:
                if getattr(error.orig, "sqlstate", None) != "55P03":  # lock_timeout
                    raise
                return None
            return connection if taken else None

    if (connection := database.retry_transient(acquire)) is None:
        return None
    one_at_a_time = threading.Lock()

    def still_held() -> bool:
        with one_at_a_time, suppress(sa.exc.SQLAlchemyError):
            return not connection.invalidated and bool(connection.scalar(sa.select(1)))
        return False

    return still_held


def _release(connection: sa.Connection) -> None:
    """Closing the connection would release its locks too, but only a moment later."""
    with suppress(sa.exc.SQLAlchemyError):  # then they went with the connection
        connection.execute(sa.select(sa.func.pg_advisory_unlock_all()))
