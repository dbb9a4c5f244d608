"""A way into the store that cannot create, migrate or change it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from db.database import URL_VARIABLE, Database
from db.errors import DatabaseError
from db.migrations import HEAD, version_of
from mrdro.errors import MrdroError


class NoStoreYet(MrdroError):
    """Nothing has been applied, so there are no tables to read."""


class ReadOnlyDatabase(Database):
    """Someone is waiting for the answer, so a fault is reported at once."""

    def __init__(self, database: Database) -> None:
        super().__init__(database.environment()[URL_VARIABLE], attempts=1)
        self._seen = False
        if self.file:
            # Without a pool, a file that was replaced is not read through an old handle.
            self.engine = sa.create_engine(self.url, creator=self._open, poolclass=sa.NullPool)
        else:
            self.engine.update_execution_options(postgresql_readonly=True)

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sa.Connection]:
        if self.file and not self.file.exists():
            if self._seen or not self.file.parent.is_dir():
                raise DatabaseError(f"The database {self} is not there. Check {URL_VARIABLE}.")
            raise NoStoreYet(f"There is no database at {self} yet.")
        with self.translated_faults(), self.begin(write=False) as connection:
            self._check_format(connection)
            yield connection

    def _open(self) -> sqlite3.Connection:
        assert self.file
        address = f"{self.file.as_uri()}?mode=rw"  # which opens, but never creates
        connection = sqlite3.connect(address, timeout=10, isolation_level=None, uri=True)
        connection.text_factory = lambda raw: raw.decode(errors="replace")
        connection.execute("PRAGMA query_only = ON")
        return connection

    def _check_format(self, connection: sa.Connection) -> None:
        if (version := version_of(connection)) is None:
            raise NoStoreYet(f"The database {self} is empty.")
        self._seen = True
        if version != HEAD:
            raise DatabaseError(
                f"The database {self} has format {version}, and this dashboard reads {HEAD}. "
                "`mrdro runs` brings an older one up to date. A newer one needs a newer mrdro."
            )
