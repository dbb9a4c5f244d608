"""Connecting to the database, running transactions, and retrying or reporting failures."""

import atexit
import copy
import functools
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar
from urllib.parse import quote

import sqlalchemy as sa
from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential, wait_random

from mrdro_db import migrations
from mrdro_db.disk import is_nearly_full
from mrdro_db.errors import DatabaseError, missing_grant
from mrdro_db.triggers import own_writes, refuse_replaced_tables

URL_VARIABLE = "MRDRO_DATABASE_URL"
UTF_8: dict[str, Any] = {"client_encoding": "utf8"}
_EXAMPLES = "such as sqlite:///mrdro.db or postgresql://user:password@host/name"
P = ParamSpec("P")
R = TypeVar("R")


class Database:
    """A SQLite or PostgreSQL database, which is migrated on first use.

    A transaction that fails for a transient reason is tried up to `attempts` times.
    """

    lock_wait: float | None = None  # the seconds to wait for a problem's lock, or None for ever

    def __init__(self, url: str, attempts: int = 6) -> None:
        self.url, self.attempts, self._migrated = _store_url(url), attempts, False
        self.file = Path(self.url.database or "") if self.url.drivername == "sqlite" else None
        # A PostgreSQL database in SQL_ASCII would otherwise answer in bytes.
        options = {"timeout": 60} if self.file else {"connect_timeout": 10} | UTF_8
        engine = functools.partial(
            sa.create_engine, self.url, connect_args=options, hide_parameters=True
        )
        try:
            self.engine = engine(pool_pre_ping=True)
            # Not from the pool, which those who hold locks would drain and then wait on.
            self.lock_engine = engine(poolclass=sa.NullPool, isolation_level="AUTOCOMMIT")
        except ImportError:
            raise DatabaseError(
                'PostgreSQL needs its driver. Install the extra: pip install ".[postgres]"'
            ) from None
        if self.file:
            sa.event.listen(self.engine, "connect", _prepare_sqlite)
        atexit.register(self.engine.dispose)

    def __str__(self) -> str:
        return str(self.file or self.url.set(query={}).render_as_string(hide_password=True))

    def waiting_at_most(self, seconds: float) -> Self:
        """Return the same database, but raising `Busy` once it has waited this long for a lock."""
        impatient = copy.copy(self)
        impatient.lock_wait = seconds
        return impatient

    def environment(self) -> dict[str, str]:
        """Return the variables that let a child process find this database from any folder."""
        return {URL_VARIABLE: self.url.render_as_string(hide_password=False)}

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sa.Connection]:
        """Open a transaction on the migrated database. Failures are raised as `DatabaseError`."""
        with self.translated_faults():
            if not self._migrated:
                self.migrate()
                self._migrated = True
            with self.begin(write) as connection:
                refuse_replaced_tables(connection, str(self))
                yield connection

    def migrate(self) -> None:
        """Bring the database up to this version's format, if it is not there yet."""
        with self.begin(write=False) as connection:
            version = migrations.version_of(connection)
        if version == migrations.HEAD:
            return
        migrations.refuse_unknown(str(self), version)
        if self.file:
            # With a write-ahead log, readers never block a run. The mode stays with the file.
            with closing(sqlite3.connect(self.file, timeout=60)) as direct:
                direct.execute("PRAGMA journal_mode = WAL")
        with self.begin(write=True) as connection:
            migrations.upgrade(connection, str(self))

    @contextmanager
    def begin(self, write: bool) -> Iterator[sa.Connection]:
        """Open a plain transaction, in which a reader sees one snapshot throughout.

        A SQLite writer takes the write lock at the start, so that two writers cannot deadlock.
        """
        with self.engine.connect() as connection:
            if self.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif not write:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            connection.commit()

    @contextmanager
    def translated_faults(self) -> Iterator[None]:
        """Turn a driver's errors into a `DatabaseError` that holds no password."""
        try:
            yield
        except (sa.exc.SQLAlchemyError, sqlite3.Error) as error:
            cause = describe(error, self.url)
            if advice := self._advice(cause):
                raise DatabaseError(f"The database {self} failed: {cause}. {advice}") from None
            lost = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
            transient = "locked" in cause if self.file else lost and "FATAL:  database" not in cause
            raise DatabaseError(
                f"The database {self} failed: {cause}. Check that it is up, and {URL_VARIABLE}.",
                transient or isinstance(error, sa.exc.TimeoutError),
            ) from None

    def _advice(self, cause: str) -> str | None:
        """Return how to mend a failure that trying again will not, if it is of a known kind."""
        if any(sign in cause for sign in ("disk is full", "No space left")) or (
            self.file and "locked" not in cause and is_nearly_full(self.file)
        ):
            return "Its disk is full. Free some space."
        return None if self.file else missing_grant(cause, self.url.username or "ROLE")

    def retry_transient(self, action: Callable[[], R]) -> R:
        """Call `action`, and retry after a pause while the database is locked or unreachable."""
        return Retrying(
            retry=retry_if_exception(lambda e: isinstance(e, DatabaseError) and e.transient),
            stop=stop_after_attempt(self.attempts),
            wait=wait_exponential(0.25) + wait_random(0, 0.25),
            reraise=True,
        )(action)


def configured_url() -> str:
    return os.environ.get(URL_VARIABLE) or "sqlite:///mrdro.db"


def configured_database() -> Database:
    """Return the database that MRDRO_DATABASE_URL names, opened once for each process."""
    return _opened(configured_url(), Path.cwd())


@functools.cache
def _opened(url: str, _folder: Path) -> Database:
    return Database(url)


Store = Database | sa.Connection


def _transactional(
    function: Callable[Concatenate[sa.Connection, P], R], write: bool
) -> Callable[Concatenate[Store, P], R]:
    @functools.wraps(function)
    def run(store: Store, /, *args: P.args, **kwargs: P.kwargs) -> R:
        if isinstance(store, sa.Connection):
            return function(store, *args, **kwargs)

        def attempt() -> R:
            with (
                store.transaction(write) as connection,
                own_writes(connection) if write else nullcontext(),
            ):
                return function(connection, *args, **kwargs)

        return store.retry_transient(attempt)

    return run


def reads(
    function: Callable[Concatenate[sa.Connection, P], R],
) -> Callable[Concatenate[Store, P], R]:
    """Decorate a query so that it takes either a database or an open connection.

    Given a database, it runs in a read transaction of its own. Given a connection, it joins that
    connection's transaction.
    """
    return _transactional(function, write=False)


def writes(
    function: Callable[Concatenate[sa.Connection, P], R],
) -> Callable[Concatenate[Store, P], R]:
    """Decorate a function as `reads` does, but with a write transaction.

    The function must be safe to repeat, since it is tried again if the answer to a commit is lost.
    """
    return _transactional(function, write=True)


@contextmanager
def rolled_back(database: Database) -> Iterator[sa.Connection]:
    """Open a write transaction that is undone at its end, to see what a change would lead to."""
    with database.transaction(write=True) as connection:
        with own_writes(connection):
            yield connection
        connection.rollback()


def can_read(connection: sa.Connection, table: sa.Table) -> bool:
    """Return whether this role may read a table. Its grants may be older than the table."""
    return connection.dialect.name != "postgresql" or bool(
        connection.scalar(sa.select(sa.func.has_table_privilege(table.name, "SELECT")))
    )


def now() -> datetime:
    return datetime.now(UTC)


def describe(error: BaseException, url: sa.URL) -> str:
    """Return the first line of a driver's error, with the password hidden."""
    cause = getattr(error, "orig", None) or error
    text = (str(cause).strip() or type(cause).__name__).splitlines()[0].rstrip(".")
    secrets = [url.password, *(url.query.get(key) for key in ("password", "passwd", "pwd"))]
    for secret in filter(None, secrets):
        text = text.replace(str(secret), "***").replace(quote(str(secret), safe=""), "***")
    return text


def parsed_url(text: str, variable: str) -> sa.URL:
    """Parse a database URL. An error names the variable, never the text, which has a password."""
    # The end of such a password would be taken for the host or the database, and be shown.
    if text.count("@") > 1 and not text.startswith("sqlite"):
        raise DatabaseError(f"In {variable}, write an @ in the user or password as %40.")
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise DatabaseError(f"{variable} must be a database URL, {_EXAMPLES}.") from None
    # libpq and most hosting services write postgres://, which SQLAlchemy does not know.
    backend, plus, driver = url.drivername.partition("+")
    return url.set(drivername=f"postgresql{plus}{driver}") if backend == "postgres" else url


def _store_url(text: str) -> sa.URL:
    url = parsed_url(text, URL_VARIABLE)
    if url.get_backend_name() == "postgresql":
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise DatabaseError(f"{URL_VARIABLE} must name a SQLite file or PostgreSQL, {_EXAMPLES}.")
    # Workers run in folders of their own.
    return url.set(drivername="sqlite", database=str(Path(str(url.database)).resolve()))


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # `begin` starts transactions, so that they cover reads too
    connection.text_factory = lambda raw: raw.decode(errors="replace")
    connection.execute("PRAGMA foreign_keys = ON")
