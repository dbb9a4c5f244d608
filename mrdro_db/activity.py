"""The activity log: who changed what, and when. Entries are only ever added.

An entry is written in the transaction that makes the change, so there is never one without the
other.
"""

import getpass
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from mrdro.results.rows import Model
from mrdro_db import tables as t
from mrdro_db.database import can_read, now, reads, writes

_log = t.activity_log.c
_user = ContextVar[str | None]("user", default=None)


class Change(Model):
    """One value, before and after. Null means that there was none."""

    what: str
    period: date | None = None
    before: Any
    after: Any


class Activity(Model):
    at: datetime
    user: str
    """A named user, `local` under --allow-edits, or the login name of whoever ran a command."""
    action: str
    period: date | None
    detail: str
    """What was done, in words that may change between versions."""
    changes: list[Change]


@contextmanager
def acting_as(user: str) -> Iterator[None]:
    """Record the changes made within the block in this user's name."""
    token = _user.set(user)
    try:
        yield
    finally:
        _user.reset(token)


def current_user() -> str:
    """Return the name given to `acting_as`, or else this process's login name."""
    try:
        return _user.get() or getpass.getuser()
    except (KeyError, OSError):  # a container may run as a user who has no name
        return "unknown"


@writes
def log_activity(
    connection: sa.Connection,
    problem: str | None,
    action: str,
    detail: str,
    period: date | None = None,
    changes: Sequence[Change] = (),
) -> None:
    """Add an entry in the current user's name. One without a `problem` concerns them all."""
    values = [change.model_dump(mode="json") for change in changes]
    entry = {"problem": problem, "action": action, "detail": detail, "period": period}
    signed = {"at": now(), "user_name": current_user(), "changes": values}
    connection.execute(t.activity_log.insert(), entry | signed)


@reads
def can_read_activity(connection: sa.Connection) -> bool:
    """Return whether this role may read the log. If not, it looks empty."""
    return can_read(connection, t.activity_log)


@reads
def list_activity(
    connection: sa.Connection,
    problem: str,
    limit: int,
    offset: int = 0,
    action: str | None = None,
    period: date | None = None,
) -> list[Activity]:
    """Return a page of a problem's log, newest first: all of it, or one action in one period."""
    if not can_read_activity(connection):
        return []
    query = sa.select(t.activity_log, _log.user_name.label("user"))
    # The day's page asks for one action, and must not take a deleted problem's for its own.
    query = query.where(_concerns(connection, problem, with_deleted=not action))
    if action:
        query = query.where(_log.action == action, _log.period == period)
    rows = connection.execute(query.order_by(_log.id.desc()).limit(limit).offset(offset))
    return [Activity.model_validate(row) for row in rows]


@reads
def count_activity(connection: sa.Connection, problem: str) -> int:
    if not can_read_activity(connection):
        return 0
    query = sa.select(sa.func.count()).where(_concerns(connection, problem))
    return connection.scalars(query).one()


def _concerns(
    connection: sa.Connection, problem: str, with_deleted: bool = True
) -> sa.ColumnElement[bool]:
    """Pick the entries that concern all problems, and this one's under each name that it has had.

    An entry keeps the name of its time, so the renames are followed back from the newest.
    `with_deleted` includes the entries of an earlier problem of the same name, since deleted.
    """
    actions = ["rename"] if with_deleted else ["rename", "delete"]
    renames = sa.select(_log.id, _log.changes).where(_log.action.in_(actions))
    picked, under_name, name = [_log.problem.is_(None)], _log.problem == problem, problem
    for number, [change] in connection.execute(renames.order_by(_log.id.desc())).all():
        if name == change["before"]:  # until then, the name was another problem's
            return sa.or_(*picked, under_name & (_log.id > number))
        if name == change["after"]:
            picked.append(under_name & (_log.id >= number))
            name = change["before"]
            under_name = (_log.problem == name) & (_log.id < number)
    return sa.or_(*picked, under_name)
