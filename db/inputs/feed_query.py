"""Query a feed's external database for input rows, and check each of them."""

import json
import os
import threading
from concurrent.futures import Future
from datetime import UTC, date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_exponential

from db.database import describe, parsed_url
from db.inputs.rows import KEY_COLUMNS, TIME_COLUMNS, VALUE_COLUMNS
from mrdro import sizes
from mrdro.errors import MrdroError, listed
from mrdro.problem import Feed, is_printable

MAX_ROWS = 1_000_000
Rows = list[dict[str, Any]]


class FeedError(MrdroError):
    """A feed could not be read. Planning goes ahead without its new rows."""


class _Unreachable(FeedError):
    """The database could not be reached, so trying again may help."""


@retry(
    retry=retry_if_exception_type(_Unreachable),
    stop=stop_after_attempt(3),
    wait=wait_exponential(0.5),
    reraise=True,
)
def fetch(feed: Feed, since: Any) -> Rows:
    """Run the feed's query, for rows whose cursor is at least `since` unless that is None.

    An unreachable database is tried three times. Any failure raises `FeedError`.
    """
    if not (text := os.environ.get(feed.url_env)):
        raise FeedError(f"{feed.url_env} is not set. Set it to the feed's database URL.")
    try:
        url = parsed_url(text, feed.url_env)
    except MrdroError as error:
        raise FeedError(str(error)) from None
    answer: Future[Rows] = Future()

    def ask() -> None:
        try:
            answer.set_result(_query(url, feed, since))
        except Exception as error:
            answer.set_exception(error)

    # Drivers have no common timeout, so query in a thread that can be abandoned if it hangs.
    threading.Thread(target=ask, daemon=True).start()
    try:
        return answer.result(feed.timeout_seconds)
    except FeedError:
        raise
    except TimeoutError:
        raise FeedError(f"no answer in {feed.timeout_seconds:g} s.") from None
    except Exception as error:
        kind = _Unreachable if isinstance(error, sa.exc.OperationalError) else FeedError
        raise kind(f"{describe(error, url)}.") from None


def _query(url: sa.URL, feed: Feed, since: Any) -> Rows:
    if url.get_backend_name() == "sqlite" and not os.access(url.database or "", os.R_OK):
        raise _Unreachable("its SQLite file is not there. Give an absolute path.")
    given = sa.text(feed.query.strip().rstrip(";").replace(":", r"\:") + "\n").columns()
    query = sa.select(sa.text("*")).select_from(given.subquery("feed")).limit(MAX_ROWS + 1)
    if feed.cursor:
        cursor: sa.ColumnClause[Any] = sa.column(feed.cursor)
        query = query.order_by(cursor)
        if since is not None:
            query = query.where((cursor >= since) | cursor.is_(None))
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        result = connection.execute(query)
        columns = [name.lower() for name in result.keys()]  # noqa: SIM118
        needed = [
            "period",
            *KEY_COLUMNS[feed.kind],
            *([feed.cursor.lower()] if feed.cursor else []),
        ]
        if lacking := [name for name in needed if name not in columns]:
            raise FeedError(f"its query gives no column {listed(lacking)}. Name them with AS.")
        if not set(VALUE_COLUMNS[feed.kind]) & set(columns):
            raise FeedError(
                f"its query gives none of {listed(VALUE_COLUMNS[feed.kind])}. Name one with AS."
            )
        rows = [dict(zip(columns, row, strict=True)) for row in result]
    if len(rows) > MAX_ROWS:
        raise FeedError(f"it has over {MAX_ROWS:,} new rows. Narrow its query, or import a file.")
    return rows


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
