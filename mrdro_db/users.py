"""The dashboard's users and their sessions. Only hashes of passwords and tokens are stored."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from mrdro.errors import InputError, suggest
from mrdro.problem.settings import is_printable
from mrdro_db import tables as t
from mrdro_db.activity import Change, log_activity
from mrdro_db.database import can_read, now, reads, writes

Role = Literal["viewer", "planner"]
LOCAL = "local"  # the log's name for whoever edits under --allow-edits
SESSION_LENGTH = timedelta(hours=12)
MIN_PASSWORD_LENGTH, MAX_PASSWORD_LENGTH, MAX_NAME_LENGTH = 8, 1_000, 64

_users, _sessions = t.dashboard_users.c, t.dashboard_sessions.c
_hasher = PasswordHasher()


class User(NamedTuple):
    name: str
    role: Role
    password_hash: str
    created_at: datetime


def is_password_of(user: User | None, password: str) -> bool:
    """Check a password. It takes as long without a user, so that timing gives no name away."""
    given = password.encode(errors="replace")
    if user is None:
        _hasher.hash(given)
        return False
    try:
        return _hasher.verify(user.password_hash, given)
    except (VerificationError, InvalidHashError):
        return False


@reads
def list_users(connection: sa.Connection) -> list[User]:
    """Return the users by name. A role that may not read them has none."""
    if not can_read(connection, t.dashboard_users):
        return []
    return sorted(map(User._make, connection.execute(sa.select(t.dashboard_users))))


@reads
def find_user(connection: sa.Connection, name: str) -> User | None:
    """Return the user of this name, in any letter case, since phones capitalise what is typed."""
    wanted = name.strip().casefold()
    return next((user for user in list_users(connection) if user.name.casefold() == wanted), None)


@writes
def add_user(connection: sa.Connection, name: str, role: Role, password: str) -> None:
    # HTTP Basic ends the name at a colon.
    is_tidy = name == name.strip() and is_printable(name) and ":" not in name
    if not (is_tidy and 0 < len(name) <= MAX_NAME_LENGTH):
        raise InputError(
            f"A user's name has 1 to {MAX_NAME_LENGTH} characters, with no colon, no control code "
            "and no space at either end."
        )
    if name.casefold() in (LOCAL, "mrdro"):
        raise InputError(f'The activity log has its own use for "{name}". Choose another name.')
    if other := find_user(connection, name):
        raise InputError(
            f'There is already a user "{other.name}". `mrdro user password` changes a password.'
        )
    connection.execute(
        t.dashboard_users.insert(), User(name, role, _hash(password), now())._asdict()
    )
    added = Change(what=name, before=None, after=role)
    log_activity(connection, None, "user", f"Added {name} as a {role}.", changes=[added])


@writes
def set_password(connection: sa.Connection, name: str, password: str) -> None:
    """Change a user's password, and end their sessions."""
    name = _end_sessions_of(connection, name).name
    update = t.dashboard_users.update().where(_users.name == name)
    connection.execute(update.values(password_hash=_hash(password)))
    log_activity(connection, None, "user", f"Changed the password of {name}.")


@writes
def remove_user(connection: sa.Connection, name: str) -> None:
    user = _end_sessions_of(connection, name)
    connection.execute(t.dashboard_users.delete().where(_users.name == user.name))
    removed = Change(what=user.name, before=user.role, after=None)
    log_activity(connection, None, "user", f"Removed {user.name}.", changes=[removed])


@writes
def start_session(connection: sa.Connection, user: User) -> str:
    """Return the token of a new session."""
    connection.execute(t.dashboard_sessions.delete().where(_sessions.expires_at < now()))
    token = secrets.token_urlsafe(32)
    session = {"token_hash": _digest(token), "expires_at": now() + SESSION_LENGTH}
    connection.execute(t.dashboard_sessions.insert(), session | {"user_name": user.name})
    return token


@reads
def user_of_session(connection: sa.Connection, token: str) -> User | None:
    """Return the user whose session this is, unless it has expired or was ended."""
    query = sa.select(t.dashboard_users).join(t.dashboard_sessions)
    query = query.where(_sessions.token_hash == _digest(token), _sessions.expires_at > now())
    row = connection.execute(query).first()
    return User._make(row) if row else None


@writes
def end_session(connection: sa.Connection, token: str) -> None:
    connection.execute(t.dashboard_sessions.delete().where(_sessions.token_hash == _digest(token)))


def _end_sessions_of(connection: sa.Connection, name: str) -> User:
    if (user := find_user(connection, name)) is None:
        hint = suggest(name, [each.name for each in list_users(connection)])
        raise InputError(f'There is no user "{name}".{hint or " `mrdro user list` names them."}')
    connection.execute(t.dashboard_sessions.delete().where(_sessions.user_name == user.name))
    return user


def _hash(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InputError(
            f"A password has {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH:,} characters. "
            "Nothing was changed."
        )
    return _hasher.hash(password.encode(errors="replace"))


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
