"""Store the new rows of a problem's feeds, and remember how far each feed has been read.

A feed is a query on an external database. Its optional cursor is a column that only grows, which
lets a pull skip the rows that it has already seen.
"""

import hashlib
import json
from collections import defaultdict
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.changes.imports import ImportSummary, new_rows, record_import
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database, now, reads, writes
from mrdro_db.inputs import KEY_COLUMNS, TIME_COLUMNS, log_event
from mrdro_db.inputs.feed_query import (
    MAX_ROWS,
    FeedError,
    Part,
    Rows,
    Start,
    fetch,
    is_uuid,
    parse_feed_row,
)
from mrdro_db.locks import problem_lock

# A slow transaction can commit a row with a low cursor value late, so each pull starts from the
# cursor value of this long ago.
OVERLAP = timedelta(hours=1)
PART = 100_000  # new rows read and stored at a time
_feeds = t.feeds.c


def pull(database: Database, problem: Problem, name: str) -> int:
    """Add a feed's new rows, and return how many. A failure is recorded, then raised.

    A feed with a cursor is read in parts, each of which is stored before the next is asked for.
    """
    added = 0
    while True:
        position = _load_position(database, problem, name)
        start = _decode_cursor(position["marks"][0][1]) if position["marks"] else None
        try:
            # The rows that were read last time must fit too, or a stale one could seem the last.
            part = fetch(problem.feeds[name], start, PART + position.get("overlap", MAX_ROWS))
        except FeedError as error:
            _save_status(database, problem, name, error=str(error))
            raise FeedError(f'Feed "{name}" failed: {error}') from None
        with problem_lock(database, problem.name):
            # If another pull got in first, these rows may be older than its own.
            if _load_position(database, problem, name) != position:
                continue
            added += _store_part(database, problem, name, part)
        if part.is_last:
            return added


@reads
def has_unannounced_failure(connection: sa.Connection, problem: Problem) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(_is_unannounced(problem)))))


@writes
def failures_to_announce(connection: sa.Connection, problem: Problem) -> dict[str, str]:
    """Return a message for each feed that is down, but only once until that feed has recovered."""
    update = t.feeds.update().where(_is_unannounced(problem))
    failed = connection.execute(
        update.values(announced_at=now()).returning(_feeds.feed, _feeds.error)
    )
    return {name: f'Feed "{name}" failed: {error}' for name, error in failed}


def _is_unannounced(problem: Problem) -> sa.ColumnElement[bool]:
    """While a problem is paused, its failures are kept back, to be announced if they last."""
    active = sa.exists().where(t.problems.c.name == problem.name, t.problems.c.paused_at.is_(None))
    return _is_down(problem) & _feeds.announced_at.is_(None) & active


def _is_down(problem: Problem) -> sa.ColumnElement[bool]:
    ours = (_feeds.problem == problem.name) & _feeds.feed.in_(problem.feeds)
    return ours & _feeds.error.is_not(None)


@reads
def feed_errors(connection: sa.Connection, problem: Problem) -> dict[str, str]:
    """Return the error message of each feed whose last pull failed."""
    query = sa.select(_feeds.feed, _feeds.error).where(_is_down(problem))
    return dict(connection.execute(query).all())


@writes
def _store_part(connection: sa.Connection, problem: Problem, name: str, part: Part) -> int:
    """Store the valid rows that are new, log the invalid ones once, and advance the cursor."""
    feed, position = problem.feeds[name], _load_position(connection, problem, name)
    take_in(connection, problem.name)
    by_period, refused, already_logged = defaultdict(list), [], set(position["refused"])
    for row in part.rows:
        try:
            period, record = parse_feed_row(row, feed, problem.zone)
        except (TypeError, ValueError) as error:
            refused.append(_digest(row))
            if refused[-1] not in already_logged:
                text = f'Feed "{name}": {error}: {str(row)[:300]}'
                log_event(connection, problem.name, "refused", text)
        else:
            by_period[period].append(record)
    new = [
        record | {"period": period}
        for period, records in by_period.items()
        if (changed := _changed_records(connection, problem, name, period, records))
        for record in new_rows(connection, problem, feed.kind, period, changed, ImportSummary())
    ]
    if new:
        number = record_import(connection, problem.name, feed.kind, f"feed {name}", {}, len(new))
        insert = t.INPUTS[feed.kind].insert().values(problem=problem.name, import_id=number)
        connection.execute(insert, new)

    marks = _advanced(position["marks"], part, feed.cursor)
    overlap = len(part.rows) if part.is_last else 0
    position |= {"marks": marks, "overlap": overlap, "refused": refused}
    recovered = {"pulled_at": now(), "error": None, "announced_at": None}
    _save_status(connection, problem, name, position=position, **recovered)
    return len(new)


def _advanced(checkpoints: list[Any], part: Part, cursor: str | None) -> list[Any]:
    """Return the checkpoints of (time, cursor value) after this part, oldest first."""
    values = [row[cursor.lower()] for row in part.rows] if cursor else []
    if values := [value for value in values if value is not None]:
        latest = now().isoformat(), _encode_cursor(max(values), after=not part.is_last)
        # The first checkpoint has no cursor, so that the first hour's pulls overlap too. A backlog
        # is too large to read again.
        earlier = checkpoints or [(now().isoformat(), None)]
        checkpoints = [*earlier, latest] if part.is_last else [latest]
    while len(checkpoints) > 1 and datetime.fromisoformat(checkpoints[1][0]) <= now() - OVERLAP:
        checkpoints = checkpoints[1:]
    return checkpoints


def _changed_records(
    connection: sa.Connection, problem: Problem, name: str, period: date, records: Rows
) -> Rows:
    """Return the records that differ from what this feed gave before, and remember them.

    Of several with the same key and time, the last counts. Unchanged records are skipped so that
    they do not undo a later correction or withdrawal.
    """
    kind, columns = problem.feeds[name].kind, t.feed_periods.c
    last = {
        _digest([row[key] for key in (*KEY_COLUMNS[kind], *TIME_COLUMNS[kind])]): row
        for row in records
    }
    this = (columns.problem == problem.name) & (columns.feed == name) & (columns.period == period)
    said = connection.scalar(sa.select(columns.said).where(this)) or {}
    changed = {
        identity: row for identity, row in last.items() if said.get(identity) != _digest(row)
    }
    if changed:
        said |= {identity: _digest(row) for identity, row in changed.items()}
        connection.execute(t.feed_periods.delete().where(this))
        values = {"problem": problem.name, "feed": name, "period": period, "said": said}
        connection.execute(t.feed_periods.insert(), values)
    return list(changed.values())


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]


def _encode_cursor(cursor: Any, after: bool) -> list[Any]:
    """Return a `Start` as [type name, text, after], so that it can be stored as JSON."""
    return [type(cursor).__name__, str(cursor), after]


def _decode_cursor(cursor: list[Any] | None) -> Start | None:
    kinds: dict[str, Any] = {"int": int, "float": float, "Decimal": Decimal}
    kinds |= {"date": date.fromisoformat, "datetime": datetime.fromisoformat}
    if not cursor or is_uuid(cursor[1]):
        return None
    return Start(kinds.get(cursor[0], str)(cursor[1]), *cursor[2:])


@reads
def _load_position(connection: sa.Connection, problem: Problem, name: str) -> dict[str, Any]:
    """Return how far the feed has been read, or its start if its settings have since changed.

    "marks" holds the checkpoints, "overlap" how many rows the last pull read, and "refused" digests
    of the invalid rows that are already logged.
    """
    definition = problem.feeds[name].model_dump(exclude={"timeout_seconds"})
    query = sa.select(_feeds.position).where(_feeds.problem == problem.name, _feeds.feed == name)
    position = connection.scalar(query) or {"refused": []}
    if position.get("definition") != definition:
        position |= {"definition": definition, "marks": [], "overlap": 0}
    return position


@writes
def _save_status(connection: sa.Connection, problem: Problem, name: str, **values: Any) -> None:
    """Update the feed's row in the `feeds` table, creating it if need be."""
    this = (_feeds.problem == problem.name) & (_feeds.feed == name)
    if not connection.execute(t.feeds.update().where(this).values(**values)).rowcount:
        blank = {"problem": problem.name, "feed": name, "position": {"refused": []}}
        connection.execute(t.feeds.insert().values(blank | values))
