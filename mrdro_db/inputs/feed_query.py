"""Query a feed's external database for input rows, and check each of them."""

import json
import math
import os
import re
import sqlite3
from datetime import UTC, date, datetime, time
from itertools import islice
from time import monotonic
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_exponential

from mrdro import sizes
from mrdro.errors import MrdroError
from mrdro.formatting import listed
from mrdro.problem.settings import Feed, is_printable
from mrdro.threads import in_background
from mrdro_db.database import UTF_8, describe, parsed_url
from mrdro_db.inputs.rows import KEY_COLUMNS, TIME_COLUMNS, VALUE_COLUMNS

MAX_ROWS = 1_000_000  # of a feed without a cursor
Rows = list[dict[str, Any]]


class FeedError(MrdroError):
    """A feed could not be read. Planning goes ahead without its new rows."""


class _Unreachable(FeedError):
    """The database could not be reached, so trying again may help."""


class Start(NamedTuple):
    """Where a pull starts: at this value of the feed's cursor, or just after it."""

    cursor: Any
    after: bool = False


class Part(NamedTuple):
    """Rows of a feed. If `is_last` is false, more may follow the last one's cursor."""

    rows: Rows
    is_last: bool


@retry(
    retry=retry_if_exception_type(_Unreachable),
    stop=stop_after_attempt(3),
    wait=wait_exponential(0.5),
    reraise=True,
)
def fetch(feed: Feed, start: Start | None, size: int) -> Part:
    """Run the feed's query. With a cursor, return about `size` rows at most, from `start` on.

    An unreachable database is tried three times. Any failure raises `FeedError`.
    """
    if not (text := os.environ.get(feed.url_env)):
        raise FeedError(f"{feed.url_env} is not set. Set it to the feed's database URL.")
    try:
        url = parsed_url(text, feed.url_env)
    except MrdroError as error:
        raise FeedError(str(error)) from None
    deadline = monotonic() + feed.timeout_seconds

    def ask() -> Part:
        with _connect(url) as connection:
            _stop_queries_after(connection, feed.timeout_seconds)
            return _read_part(connection, feed, start, size)

    try:
        # Drivers have no common timeout, so query in a thread that can be abandoned if it hangs.
        return in_background(ask).result(feed.timeout_seconds)
    except FeedError:
        raise
    except Exception as error:
        if isinstance(error, TimeoutError) or monotonic() >= deadline:
            raise FeedError(f"no answer in {feed.timeout_seconds:g} s.") from None
        kind = _Unreachable if isinstance(error, sa.exc.OperationalError) else FeedError
        raise kind(f"{describe(error, url)}.") from None


def _connect(url: sa.URL) -> sa.Connection:
    if url.get_backend_name() == "sqlite" and not os.access(url.database or "", os.R_OK):
        raise _Unreachable("its SQLite file is not there. Give an absolute path.")
    options = UTF_8 if url.get_driver_name().startswith("psycopg") else {}
    return sa.create_engine(url, poolclass=sa.NullPool, connect_args=options).connect()


def _stop_queries_after(connection: sa.Connection, seconds: float) -> None:
    """Have the feed's database cancel a slow query itself, which works even if we are killed."""
    dialect, milliseconds = connection.dialect, math.ceil(seconds * 1000)
    if dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
    elif getattr(dialect, "is_mariadb", False):
        connection.exec_driver_sql(f"SET max_statement_time = {milliseconds / 1000}")
    elif dialect.name == "mysql":
        connection.exec_driver_sql(f"SET max_execution_time = {milliseconds}")
    elif isinstance(driver := connection.connection.driver_connection, sqlite3.Connection):
        deadline = monotonic() + seconds
        driver.set_progress_handler(lambda: monotonic() > deadline, 100_000)


def _read_part(connection: sa.Connection, feed: Feed, start: Start | None, size: int) -> Part:
    given = sa.text(feed.query.strip().rstrip(";").replace(":", r"\:") + "\n")
    query = sa.select(sa.text("*")).select_from(given.columns().subquery("feed"))
    if not feed.cursor:
        return Part(_read_whole(connection, feed, given, query), is_last=True)
    cursor: sa.ColumnClause[Any] = sa.column(feed.cursor)
    part = query.order_by(cursor).limit(size)
    if start:
        beyond = cursor > start.cursor if start.after else cursor >= start.cursor
        part = part.where(beyond | cursor.is_(None))
    rows, name = _rows(connection.execute(part), feed), feed.cursor.lower()
    if any(is_uuid(row[name]) for row in rows):
        return Part(_read_whole(connection, feed, given, query), is_last=True)
    if len(rows) < size:
        return Part(rows, is_last=True)
    last = next((row[name] for row in reversed(rows) if row[name] is not None), None)
    if last is None:
        raise FeedError(f"{feed.cursor} is empty in {size:,} rows or more. Give every row a value.")
    # The next part starts after this cursor value, so this one needs every row that has it.
    if tied := _rows(connection.execute(query.where(cursor == last)), feed):
        rows = [row for row in rows if row[name] != last] + tied
    return Part(rows, is_last=False)


def is_uuid(cursor: object) -> bool:
    """Return whether a cursor's value is a UUID, as an object or as text.

    A new UUID need not be larger than the last, so such a feed is read whole, to miss no row.
    """
    return bool(re.fullmatch(r"(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", str(cursor)))


def _read_whole(
    connection: sa.Connection, feed: Feed, given: sa.TextClause, as_subquery: sa.Select[Any]
) -> Rows:
    """Return all of a feed's rows, in its query's own order, which MariaDB drops in a subquery."""
    if connection.dialect.name in ("mysql", "mariadb"):
        connection.exec_driver_sql(f"SET sql_select_limit = {MAX_ROWS + 1}")
    keeps_order = connection.dialect.name == "postgresql"
    with connection.execute(as_subquery.limit(MAX_ROWS + 1) if keeps_order else given) as result:
        rows = _rows(result, feed, MAX_ROWS + 1)
    if len(rows) > MAX_ROWS:
        raise FeedError(
            f"it has over {MAX_ROWS:,} rows. Give it a cursor that grows, such as a number or a "
            "time, or narrow its query."
        )
    return rows


def _rows(result: sa.Result[Any], feed: Feed, most: int | None = None) -> Rows:
    columns = [name.lower() for name in result.keys()]  # noqa: SIM118
    needed = ["period", *KEY_COLUMNS[feed.kind], *([feed.cursor.lower()] if feed.cursor else [])]
    if lacking := [name for name in needed if name not in columns]:
        raise FeedError(f"its query gives no column {listed(lacking)}. Name them with AS.")
    if not set(VALUE_COLUMNS[feed.kind]) & set(columns):
        raise FeedError(
            f"its query gives none of {listed(VALUE_COLUMNS[feed.kind])}. Name one with AS."
        )
    return [dict(zip(columns, row, strict=True)) for row in islice(result, most)]


def parse_feed_row(row: dict[str, Any], feed: Feed, zone: ZoneInfo) -> tuple[date, dict[str, Any]]:
    """Return a feed row's period and the values to store, or raise ValueError or TypeError.

    This checks only what the table's constraints would refuse, so that one bad row cannot fail the
    whole insert. `intake` makes the other checks later.
    """
    if feed.cursor and row[feed.cursor.lower()] is None:
        raise ValueError(f"{feed.cursor} is empty. Give every row one, as with COALESCE")
    kind, record = feed.kind, dict[str, Any]()
    for column in KEY_COLUMNS[kind]:
        record[column] = "" if row[column] is None else str(row[column]).strip()
        if not (0 < len(record[column]) <= sizes.MAX_NAME_LENGTH and is_printable(record[column])):
            raise ValueError(f"{column} is not a name")
    for column in VALUE_COLUMNS[kind]:
        value = row.get(column)
        if value is not None and column in ("quantiles", "samples"):
            value = json.dumps(
                json.loads(value) if isinstance(value, str) else value, default=float
            )
        elif value is not None:
            value = float(value)
            if not (-sizes.MAX_VALUE if column == "mean" else 0) <= value <= sizes.MAX_VALUE:
                raise ValueError(f"{column} is negative or not finite")
        record[column] = value
    if all(record[column] is None for column in VALUE_COLUMNS[kind] if column != "sd"):
        raise ValueError("it has no value")
    if record.get("sd") is not None and record["mean"] is None:
        raise ValueError("it has sd without mean")
    for column in TIME_COLUMNS[kind]:
        record[column] = (
            _aware_datetime(row[column], zone).astimezone(UTC) if row.get(column) else None
        )
    period = _aware_datetime(row["period"], zone)
    # A date stored as a timestamp is midnight either in the zone that the driver gives or in UTC.
    midnights = (each for each in (period, period.astimezone(UTC)) if each.time() == time.min)
    return next(midnights, period.astimezone(zone)).date(), record


def _aware_datetime(value: Any, zone: ZoneInfo) -> datetime:
    """Convert a date, datetime or ISO text to a datetime, in `zone` unless it has its own."""
    moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time.min)
    if not 1900 < moment.year < 2999:
        raise ValueError(f"{value} is not a likely date")
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
