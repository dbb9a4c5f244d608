"""Revisions: every change to a problem's inputs or settings gets the next number.

A run records the revision that it read, which fixes exactly which rows it saw. Callers that write
must hold the problem's lock.
"""

from typing import Any

import sqlalchemy as sa

from mrdro_db import tables as t
from mrdro_db.database import now, reads, writes
from mrdro_db.inputs.problems import update_problem


@writes
def log_event(connection: sa.Connection, problem: str, kind: str, text: str) -> int:
    """Add an entry to the problem's log without changing its revision, and return its number."""
    values = {"problem": problem, "created_at": now(), "kind": kind, "note": text}
    number: int = connection.scalars(t.revisions.insert().returning(t.revisions.c.id), values).one()
    return number


def new_revision(connection: sa.Connection, problem: str, kind: str, text: str) -> int:
    """Log a change, make it the problem's current revision, and return its number."""
    revision = log_event(connection, problem, kind, text)
    update_problem(connection, problem, revision=revision)
    return revision


@reads
def list_revisions(connection: sa.Connection, problem: str, limit: int) -> list[dict[str, Any]]:
    """Return the latest entries of the problem's log, newest first."""
    columns = t.revisions.c["id", "created_at", "kind", "note"]
    query = sa.select(*columns).where(t.revisions.c.problem == problem)
    rows = connection.execute(query.order_by(t.revisions.c.id.desc()).limit(limit))
    return [row._asdict() for row in rows]
