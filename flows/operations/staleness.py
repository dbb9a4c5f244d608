"""Why a period's plan may no longer be the one to act on."""

from datetime import date

import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.history import first_open_period
from db.inputs.intake import count_waiting
from db.inputs.problems import StoredProblem
from db.queries.run_status import standing_failures
from db.results.current_plans import is_published
from mrdro.diagnostics import Notice

# Locking is a revision too, but is neither an input nor a setting.
_CHANGES = ("apply", "import", "intake", "withdraw")


@reads
def staleness_warnings(
    connection: sa.Connection, stored: StoredProblem, period: date
) -> list[Notice]:
    doubts = [
        Notice("run-failed", f"A later run, {run['id']}, made no plan. {run['error']}")
        for run in standing_failures(connection, stored)
        if run["period"] == period
    ]
    if period >= first_open_period(connection, stored.problem) and _has_news(
        connection, stored, period
    ):
        message = "Inputs or settings have changed, and no run has planned on them yet."
        doubts.append(Notice("inputs-changed", message))
    return doubts


def _has_news(connection: sa.Connection, stored: StoredProblem, period: date) -> bool:
    name, revisions = stored.problem.name, t.revisions.c
    planned = sa.select(sa.func.max(t.runs.c.revision)).where(is_published(name, period))
    seen = max(stored.checked_revision, connection.scalar(planned) or 0)
    unseen = sa.exists().where(
        revisions.problem == name, revisions.id > seen, revisions.kind.in_(_CHANGES)
    )
    return bool(connection.scalar(sa.select(unseen)) or count_waiting(connection, name))
