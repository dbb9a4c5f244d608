"""Whether a problem's runs are working, and keeping up with its inputs."""

from datetime import datetime

import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.history import first_open_period
from db.inputs.problems import StoredProblem
from db.queries.plans import Record

STATUSES = ("running", "published", "failed", "died")
_runs, _current = t.runs.c, t.current_runs.c


def _runs_of(problem: str) -> sa.Select[*tuple[object, ...]]:
    """Without their settings, which can be large."""
    columns = [column for column in _runs if column.name != "settings"]
    same = (_current.problem == _runs.problem) & (_current.period == _runs.period)
    return (
        sa.select(*columns, _current.run_id.is_not(None).label("current"), _current.locked_at)
        .outerjoin(t.current_runs, same & (_current.run_id == _runs.id))
        .where(_runs.problem == problem)
    )


@reads
def count_runs(connection: sa.Connection, problem: str) -> dict[str, int]:
    """By status."""
    query = sa.select(_runs.status, sa.func.count()).where(_runs.problem == problem)
    counted = connection.execute(query.group_by(_runs.status))
    return dict.fromkeys(STATUSES, 0) | {row[0]: row[1] for row in counted}


@reads
def newest_runs(
    connection: sa.Connection, problem: str, status: str | None, limit: int, offset: int = 0
) -> list[Record]:
    query = _runs_of(problem).order_by(_runs.id.desc()).limit(limit).offset(offset)
    if status:
        query = query.where(_runs.status == status)
    return [row._asdict() for row in connection.execute(query)]


@reads
def standing_failures(connection: sa.Connection, stored: StoredProblem) -> list[Record]:
    """The runs that failed or died, and that nothing has made good. One a period, newest first.

    A run that finds nothing changed leaves no record, so a later check that has ended counts too.
    """
    later = t.runs.alias()
    followed = sa.exists().where(
        later.c.problem == _runs.problem,
        later.c.period == _runs.period,
        later.c.id > _runs.id,
        later.c.status != "running",
    )
    query = _runs_of(stored.problem.name).where(_runs.status.in_(("failed", "died")), ~followed)
    if stored.checked_at:
        stands = _runs.started_at >= stored.checked_at
        if stored.failures:
            stands |= _runs.period >= first_open_period(connection, stored.problem)
        query = query.where(stands)
    return [row._asdict() for row in connection.execute(query.order_by(_runs.id.desc()))]


@reads
def unplanned_since(connection: sa.Connection, stored: StoredProblem) -> datetime | None:
    """When the oldest input arrived that no run over the open periods has seen."""
    name, revisions = stored.problem.name, t.revisions.c
    queries = [
        sa.select(table.c.received_at)
        .where(table.c.problem == name, table.c.taken_in.is_(None))
        .order_by(table.c.id)
        for table in t.INPUTS.values()
    ]
    if stored.revision > stored.checked_revision:
        unseen = (revisions.problem == name) & (revisions.id > stored.checked_revision)
        if stored.checked_at:
            unseen &= revisions.created_at > stored.checked_at
        queries.append(sa.select(revisions.created_at).where(unseen).order_by(revisions.id))
    arrivals = [moment for query in queries for moment in connection.scalars(query.limit(1))]
    return min(arrivals, default=None)
