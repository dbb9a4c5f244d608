"""A read-only connection for the dashboard, which never creates or migrates the database."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from mrdro.errors import MrdroError
from mrdro_db.database import URL_VARIABLE, Database
from mrdro_db.errors import DatabaseError
from mrdro_db.migrations import HEAD, version_of
from mrdro_db.triggers import refuse_replaced_tables


class NoDatabaseYet(MrdroError):
    """The database is missing or has no tables, because no problem has been applied yet."""


class ReadOnlyDatabase(Database):
    """A database that refuses writes. It does not retry, since a user is waiting for the page."""

    def __init__(self, database: Database) -> None:
        super().__init__(database.environment()[URL_VARIABLE], attempts=1)
        self._had_tables = False
        if self.file:
            # Connections are not pooled, so a replaced file is never read through an old handle.
            self.engine = sa.create_engine(self.url, creator=self._open, poolclass=sa.NullPool)
        else:
            self.engine.update_execution_options(postgresql_readonly=True)

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sa.Connection]:
        if self.file and not self.file.exists():
            if self._had_tables or not self.file.parent.is_dir():
                raise DatabaseError(f"The database {self} is not there. Check {URL_VARIABLE}.")
            raise NoDatabaseYet(f"There is no database at {self} yet.")
        with self.translated_faults(), self.begin(write=False) as connection:
            self._check_format(connection)
            refuse_replaced_tables(connection, str(self))
            yield connection

    def _open(self) -> sqlite3.Connection:
        assert self.file
        address = f"{self.file.as_uri()}?mode=rw"  # this mode never creates the file
        connection = sqlite3.connect(address, timeout=10, isolation_level=None, uri=True)
        connection.text_factory = lambda raw: raw.decode(errors="replace")
        connection.execute("PRAGMA query_only = ON")
        return connection

    def _check_format(self, connection: sa.Connection) -> None:
        if (version := version_of(connection)) is None:
            raise NoDatabaseYet(f"The database {self} is empty.")
        self._had_tables = True
        if version != HEAD:
            raise DatabaseError(
                f"The database {self} has format {version}, and this dashboard reads {HEAD}. "
                "`mrdro runs` brings an older one up to date. A newer one needs a newer mrdro."
            )
