"""Find out whether a problem's runs are succeeding and keeping up with its inputs."""

from datetime import date, datetime
from typing import get_args

import sqlalchemy as sa

from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import StoredProblem, count_waiting, first_open_period, is_waiting
from mrdro_db.queries.runs import Run, RunStatus, list_runs
from mrdro_db.results.current_plans import is_published

_runs = t.runs.c
# Locking a plan also makes a revision, but it changes neither an input nor a setting.
_CHANGES = ("apply", "import", "intake", "withdraw", "override")


@reads
def count_runs(connection: sa.Connection, problem: str) -> dict[str, int]:
    """Count a problem's runs by status."""
    query = sa.select(_runs.status, sa.func.count()).where(_runs.problem == problem)
    return dict.fromkeys(get_args(RunStatus), 0) | dict(
        connection.execute(query.group_by(_runs.status)).all()
    )


@reads
def unresolved_failures(connection: sa.Connection, stored: StoredProblem) -> list[Run]:
    """Return the failed or dead runs that are still their period's last, newest first.

    A later run resolves a failure. A run that finds its inputs unchanged leaves no row, so a later
    completed check of the open periods (`checked_at`) resolves it too.
    """
    later = t.runs.alias()
    followed = sa.exists().where(
        later.c.problem == _runs.problem,
        later.c.period == _runs.period,
        later.c.id > _runs.id,
        later.c.status != "running",
    )
    failed = _runs.status.in_(("failed", "died")) & ~followed
    if stored.checked_at:
        unresolved = _runs.started_at >= stored.checked_at
        if stored.failures:
            unresolved |= _runs.period >= first_open_period(connection, stored.problem)
        failed &= unresolved
    return list_runs(connection, stored.problem.name, None, only=failed)


@reads
def unplanned_since(connection: sa.Connection, stored: StoredProblem) -> datetime | None:
    """Return when the oldest input that no run has seen arrived, or None if there is none."""
    name, revisions = stored.problem.name, t.revisions.c
    queries = [
        sa.select(table.c.get("replaced_at", table.c.received_at))
        .where(table.c.problem == name, is_waiting(table))
        .order_by(table.c.id)
        for table in (*t.INPUTS.values(), *t.OLD.values())
    ]
    if stored.revision > stored.checked_revision:
        unseen = (revisions.problem == name) & (revisions.id > stored.checked_revision)
        if stored.checked_at:
            unseen &= revisions.created_at > stored.checked_at
        queries.append(sa.select(revisions.created_at).where(unseen).order_by(revisions.id))
    arrivals = [
        local_time for query in queries for local_time in connection.scalars(query.limit(1))
    ]
    return min(arrivals, default=None)


@reads
def has_unplanned_changes(connection: sa.Connection, stored: StoredProblem, period: date) -> bool:
    """Return whether inputs or settings have changed since a period was last planned or checked."""
    name, revisions = stored.problem.name, t.revisions.c
    planned = sa.select(sa.func.max(t.runs.c.revision)).where(is_published(name, period))
    seen = max(stored.checked_revision, connection.scalar(planned) or 0)
    unseen = sa.exists().where(
        revisions.problem == name, revisions.id > seen, revisions.kind.in_(_CHANGES)
    )
    return bool(connection.scalar(sa.select(unseen)) or count_waiting(connection, name))
