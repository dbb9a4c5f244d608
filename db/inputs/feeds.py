"""Pull what is new in a problem's feeds, and remember where each has got to."""

import hashlib
import json
from collections import defaultdict
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from db import tables as t
from db.database import Database, now, reads, writes
from db.inputs.feed_source import FeedError, Rows, fetch, record_of
from db.inputs.imports import KEYS, STAMPS, Imported, new_rows, record_import
from db.inputs.intake import take_in
from db.inputs.revisions import log_event
from db.locks import problem_lock
from mrdro.problem import Problem

# A slow transaction can commit a low cursor late, so each pull goes back to where the feed stood
# this long ago.
OVERLAP = timedelta(hours=1)
_feeds = t.feeds.c


def pull(database: Database, problem: Problem, name: str) -> int:
    """Add a feed's new rows, and return how many. A failure is recorded, then raised."""
    feed = problem.feeds[name]
    marks = _position(database, problem, name)["marks"]
    try:
        rows = fetch(feed, _revive(marks[0][1]) if marks else None)
    except FeedError as error:
        _save(database, problem, name, error=str(error))
        raise FeedError(f'Feed "{name}" failed: {error}') from None
    with problem_lock(database, problem.name):
        return _add(database, problem, name, rows)


@reads
def feed_faults(connection: sa.Connection, problem: Problem) -> dict[str, str]:
    """The feeds whose last pull failed, with the reason."""
    query = sa.select(_feeds.feed, _feeds.error).where(
        _feeds.problem == problem.name, _feeds.error.is_not(None), _feeds.feed.in_(problem.feeds)
    )
    return dict(connection.execute(query).all())


@writes
def _add(connection: sa.Connection, problem: Problem, name: str, rows: Rows) -> int:
    feed, position = problem.feeds[name], _position(connection, problem, name)
    take_in(connection, problem.name)
    by_period, refused, noted = defaultdict(list), [], set(position["refused"])
    for row in rows:
        try:
            period, record = record_of(row, feed, problem.zone)
        except (TypeError, ValueError) as error:
            refused.append(_digest(row))
            if refused[-1] not in noted:
                text = f'Feed "{name}": {error}: {str(row)[:300]}'
                log_event(connection, problem.name, "refused", text)
        else:
            by_period[period].append(record)
    new = [
        record | {"period": period}
        for period, records in by_period.items()
        if (changed := _changed(connection, problem, name, period, records))
        for record in new_rows(connection, problem, feed.kind, period, changed, Imported())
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
    position |= {"marks": marks, "refused": refused}
    _save(connection, problem, name, position=position, pulled_at=now(), error=None)
    return len(new)


def _changed(
    connection: sa.Connection, problem: Problem, name: str, period: date, records: Rows
) -> Rows:
    """The feed's last word on each thing, where that is not what it said before.

    Rows that it merely gives again must not undo a later correction or withdrawal.
    """
    kind, held = problem.feeds[name].kind, t.feed_periods.c
    last = {_digest([row[key] for key in (*KEYS[kind], *STAMPS[kind])]): row for row in records}
    this = (held.problem == problem.name) & (held.feed == name) & (held.period == period)
    said = connection.scalar(sa.select(held.said).where(this)) or {}
    changed = {thing: row for thing, row in last.items() if said.get(thing) != _digest(row)}
    if changed:
        said |= {thing: _digest(row) for thing, row in changed.items()}
        connection.execute(t.feed_periods.delete().where(this))
        values = {"problem": problem.name, "feed": name, "period": period, "said": said}
        connection.execute(t.feed_periods.insert(), values)
    return list(changed.values())


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]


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
    position = connection.scalar(query) or {"refused": []}
    if position.get("definition") != definition:
        position |= {"definition": definition, "marks": []}
    return position


@writes
def _save(connection: sa.Connection, problem: Problem, name: str, **values: Any) -> None:
    this = (_feeds.problem == problem.name) & (_feeds.feed == name)
    if not connection.execute(t.feeds.update().where(this).values(**values)).rowcount:
        blank = {"problem": problem.name, "feed": name, "position": {"refused": []}}
        connection.execute(t.feeds.insert().values(blank | values))
