"""Stop a run when its time is up, when it loses its problem's lock, or when it is interrupted.

Python cannot stop code that hangs, such as a solve or a plug-in. So the work is done in a thread,
and the caller, who holds the lock, stops waiting for it. From then on the database refuses that
thread every transaction, so it can change nothing, and it ends when it next tries to.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from time import monotonic

import sqlalchemy as sa

from mrdro.errors import MrdroError
from mrdro.threads import in_background
from mrdro_db.database import Database, R
from mrdro_db.errors import DatabaseError
from mrdro_db.locks import StillHeld

CHECK_SECONDS = 0.5


class OutOfTime(MrdroError):
    """The work had not ended by its deadline."""


def within(
    seconds: float, database: Database, still_held: StillHeld, work: Callable[[Database], R]
) -> R:
    """Return `work(database)`, unless it takes over `seconds` or the caller's lock is lost.

    Raises:
        OutOfTime: It took too long.
        DatabaseError: The lock was lost.
    """
    guarded = _Guarded(database, monotonic() + seconds, still_held)
    try:
        result = in_background(lambda: work(guarded))
        while not wait([result], CHECK_SECONDS).done:
            guarded.check()
        return result.result()
    finally:
        guarded.deadline = -math.inf


class _Guarded(Database):
    """The same database, on the same connections, until the deadline passes or the lock is lost."""

    def __init__(self, database: Database, deadline: float, still_held: StillHeld) -> None:
        vars(self).update(vars(database))
        self.deadline, self.still_held = deadline, still_held

    def check(self) -> float:
        """Return the seconds that are left, or raise the reason to stop."""
        if (left := self.deadline - monotonic()) <= 0:
            raise OutOfTime("The time is up.")
        if not self.still_held():
            raise DatabaseError(
                f"The run lost its lock, since that connection to {self} was cut. It has stopped, "
                "and `mrdro serve` or the next `mrdro run` will make it again."
            )
        return left

    @contextmanager
    def begin(self, write: bool) -> Iterator[sa.Connection]:
        left = self.check()
        with super().begin(write) as connection:
            if not self.file:  # or a blocked statement would keep its connection for ever
                connection.exec_driver_sql(f"SET LOCAL statement_timeout = '{math.ceil(left)}s'")
            yield connection
            self.check()
