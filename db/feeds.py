"""Pull forecasts and observations from other people's databases."""

import hashlib
import json
import os
import threading
from collections import defaultdict
from concurrent.futures import Future
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_exponential

from db import tables as t
from db.database import Database, describe, now, reads, writes
from db.importing import KEYS, STAMPS, VALUES, Imported, new_rows, record_import
from db.intake import take_in
from db.revisions import note
from db.turns import turn
from mrdro import sizes
from mrdro.errors import MrdroError, listed
from mrdro.problem import Feed, Problem

# A slow transaction can commit a low cursor late, so each pull goes back to where the feed stood
# this long ago, and knows the rows that it has already seen by their digests.
OVERLAP = timedelta(hours=1)
MAX_ROWS = 1_000_000
_feeds = t.feeds.c


class FeedError(MrdroError):
    """A feed gave nothing. The plan goes ahead without it."""


class _Unreachable(FeedError):
    pass


def pull(database: Database, problem: Problem, name: str) -> int:
    """Add a feed's new rows, and return how many. A failure is recorded, then raised."""
    feed = problem.feeds[name]
    marks = _position(database, problem, name)["marks"]
    try:
        rows = _fetch(feed, _revive(marks[0][1]) if marks else None)
    except FeedError as error:
        _save(database, problem, name, error=str(error))
        raise FeedError(f'Feed "{name}" failed: {error}') from None
    with turn(database, problem.name):
        return _add(database, problem, name, rows)


@reads
def feed_faults(connection: sa.Connection, problem: Problem) -> dict[str, str]:
    """The feeds whose last pull failed, with the reason."""
    query = sa.select(_feeds.feed, _feeds.error).where(
        _feeds.problem == problem.name, _feeds.error.is_not(None), _feeds.feed.in_(problem.feeds)
    )
    return dict(connection.execute(query).all())


@retry(
    retry=retry_if_exception_type(_Unreachable),
    stop=stop_after_attempt(3),
    wait=wait_exponential(0.5),
    reraise=True,
)
def _fetch(feed: Feed, since: Any) -> list[dict[str, Any]]:
    if not (text := os.environ.get(feed.url_env)):
        raise FeedError(f"{feed.url_env} is not set. Set it to the feed's database URL.")
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise FeedError(f"{feed.url_env} does not hold a SQLAlchemy URL.") from None
    answer: Future[list[dict[str, Any]]] = Future()

    def ask() -> None:
        try:
            answer.set_result(_query(url, feed, since))
        except Exception as error:
            answer.set_exception(error)

    # Drivers have no common time-out, so a thread asks, and is left behind if it hangs.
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


def _query(url: sa.URL, feed: Feed, since: Any) -> list[dict[str, Any]]:
    if url.get_backend_name() == "sqlite" and not os.access(url.database or "", os.R_OK):
        raise _Unreachable("its SQLite file is not there. Give an absolute path.")
    given = sa.text(feed.query.strip().rstrip(";").replace(":", r"\:") + "\n").columns()
    query = sa.select(sa.text("*")).select_from(given.subquery("feed")).limit(MAX_ROWS + 1)
    if feed.cursor:
        cursor: sa.ColumnClause[Any] = sa.column(feed.cursor)
        query = (
            query.order_by(cursor)
            if since is None
            else query.where(cursor >= since).order_by(cursor)
        )
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        result = connection.execute(query)
        columns = [name.lower() for name in result.keys()]  # noqa: SIM118
        needed = ["period", *KEYS[feed.kind], *([feed.cursor.lower()] if feed.cursor else [])]
        if lacking := [name for name in needed if name not in columns]:
            raise FeedError(f"its query gives no column {listed(lacking)}. Name them with AS.")
        if not set(VALUES[feed.kind]) & set(columns):
            raise FeedError(
                f"its query gives none of {listed(VALUES[feed.kind])}. Name one with AS."
            )
        rows = [dict(zip(columns, row, strict=True)) for row in result]
    if len(rows) > MAX_ROWS:
        raise FeedError(f"it has over {MAX_ROWS:,} new rows. Narrow its query, or import a file.")
    return rows


@writes
def _add(connection: sa.Connection, problem: Problem, name: str, rows: list[dict[str, Any]]) -> int:
    feed, position = problem.feeds[name], _position(connection, problem, name)
    take_in(connection, problem.name)
    digests = [hashlib.sha256(repr(row).encode()).hexdigest()[:20] for row in rows]
    seen, by_period = set(position["seen"]), defaultdict(list)
    for row, digest in zip(rows, digests, strict=True):
        if digest not in seen:
            try:
                period, record = _record(row, feed.kind, problem)
            except (TypeError, ValueError) as error:
                note(
                    connection, problem.name, "refused", f'Feed "{name}": {error}: {str(row)[:300]}'
                )
            else:
                by_period[period].append(record)
    new = [
        record | {"period": period}
        for period, records in by_period.items()
        for record in new_rows(connection, problem, feed.kind, period, records, Imported())
    ]
    if new:
        number = record_import(connection, problem.name, feed.kind, f"feed {name}", {}, len(new))
        insert = t.INPUTS[feed.kind].insert().values(problem=problem.name, import_id=number)
        connection.execute(insert, new)

    marks = position["marks"]
    cursors = [row[feed.cursor.lower()] for row in rows] if feed.cursor else []
    if cursors := [cursor for cursor in cursors if cursor is not None]:
        # The first mark has no cursor, so that the first hour's pulls overlap too.
        marks = [*(marks or [(now().isoformat(), None)]), (now().isoformat(), _dry(max(cursors)))]
    while len(marks) > 1 and datetime.fromisoformat(marks[1][0]) <= now() - OVERLAP:
        del marks[0]
    position |= {"marks": marks, "seen": digests}
    _save(connection, problem, name, position=position, pulled_at=now(), error=None)
    return len(new)


def _record(row: dict[str, Any], kind: str, problem: Problem) -> tuple[date, dict[str, Any]]:
    """Refuses what the table's constraints would. Intake judges the rest."""
    record: dict[str, Any] = {}
    for column in KEYS[kind]:
        record[column] = "" if row[column] is None else str(row[column]).strip()
        if not (0 < len(record[column]) <= sizes.MAX_NAME_LENGTH and record[column].isprintable()):
            raise ValueError(f"{column} is not a name")
    for column in VALUES[kind]:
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
    if all(record[column] is None for column in VALUES[kind] if column != "sd"):
        raise ValueError("it has no value")
    if record.get("sd") is not None and record["mean"] is None:
        raise ValueError("it has sd without mean")
    for column in STAMPS[kind]:
        record[column] = row.get(column) and _moment(row[column], problem)
    return _moment(row["period"], problem).date(), record


def _moment(value: Any, problem: Problem) -> datetime:
    moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time.min)
    if not 1900 < moment.year < 2999:
        raise ValueError(f"{value} is not a likely date")
    return moment if moment.tzinfo else moment.replace(tzinfo=problem.zone)


def _dry(cursor: Any) -> list[str]:
    return [type(cursor).__name__, str(cursor)]


def _revive(cursor: list[str] | None) -> Any:
    kinds: dict[str, Any] = {"int": int, "float": float, "Decimal": Decimal}
    kinds |= {"date": date.fromisoformat, "datetime": datetime.fromisoformat}
    return cursor and kinds.get(cursor[0], str)(cursor[1])


@reads
def _position(connection: sa.Connection, problem: Problem, name: str) -> dict[str, Any]:
    """Where the feed has got to. One whose definition has changed starts again."""
    definition = problem.feeds[name].model_dump(exclude={"timeout_seconds"})
    query = sa.select(_feeds.position).where(_feeds.problem == problem.name, _feeds.feed == name)
    position = connection.scalar(query) or {"seen": []}
    if position.get("definition") != definition:
        position |= {"definition": definition, "marks": []}
    return position


@writes
def _save(connection: sa.Connection, problem: Problem, name: str, **values: Any) -> None:
    this = (_feeds.problem == problem.name) & (_feeds.feed == name)
    if not connection.execute(t.feeds.update().where(this).values(**values)).rowcount:
        blank = {"problem": problem.name, "feed": name, "position": {"seen": []}}
        connection.execute(t.feeds.insert().values(blank | values))
