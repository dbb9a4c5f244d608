"""Record each pass over a problem's open periods, and schedule a retry in case it fails."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from mrdro_db.changes.intake import take_in
from mrdro_db.database import now, writes
from mrdro_db.inputs import StoredProblem, load_problem, update_problem
from mrdro_db.results.current_plans import lock_at_cut_off

FIRST_RETRY, LONGEST_RETRY = timedelta(seconds=20), timedelta(hours=1)


@writes
def begin_check(connection: sa.Connection, name: str) -> StoredProblem:
    """Take in new rows, and record that a pass over the open periods has begun.

    A retry is scheduled now and cancelled by `end_check`, since a run that dies cannot schedule
    one.
    """
    lock_at_cut_off(connection, name)
    stored = take_in(connection, name)
    booked = {"failures": stored.failures + 1, "retry_at": _retry_time(stored.failures)}
    update_problem(connection, name, checked_revision=stored.revision, checked_at=now(), **booked)
    return stored


@writes
def end_check(connection: sa.Connection, name: str) -> None:
    """Cancel the retry that `begin_check` scheduled, as nothing is left that a retry could mend."""
    update_problem(connection, name, failures=0, retry_at=None)


@writes
def schedule_retry(connection: sa.Connection, name: str) -> None:
    """Count the wait for a retry from now, after a pass that outlasted the one from its start."""
    earlier = max(load_problem(connection, name).failures - 1, 0)  # this pass is counted already
    update_problem(connection, name, retry_at=_retry_time(earlier))


def _retry_time(failures: int) -> datetime:
    return now() + min(FIRST_RETRY * 2 ** min(failures, 20), LONGEST_RETRY)
