"""Drop the bulkiest rows of superseded runs: their reference distributions and their trust.

Both can be recomputed from the inputs. Callers that write hold the problem's lock.
"""

from datetime import timedelta

import sqlalchemy as sa

from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import Store, now, reads, writes

PRUNED_TABLES = (t.reference_distributions, t.trust)
_runs = t.runs.c


@reads
def prunable_runs(connection: sa.Connection, problem: Problem) -> list[int]:
    """Return the runs, older than `keep_days`, that are no period's plan and are not yet pruned."""
    if problem.keep_days is None:
        return []
    current = sa.select(t.current_runs.c.run_id).where(t.current_runs.c.problem == problem.name)
    query = sa.select(_runs.id).where(
        _runs.problem == problem.name,
        _runs.status == "published",
        _runs.id.not_in(current),
        sa.exists().where(t.reference_distributions.c.run_id == _runs.id),
        _runs.finished_at <= now() - timedelta(problem.keep_days),
    )
    return list(connection.scalars(query.order_by(_runs.id)))


@reads
def count_prunable_rows(connection: sa.Connection, run: int) -> int:
    counts = (sa.select(sa.func.count()).where(table.c.run_id == run) for table in PRUNED_TABLES)
    return sum(connection.scalars(query).one() for query in counts)


@writes
def prune_run(connection: sa.Connection, run: int) -> int:
    """Drop one run's rows, and return how many they were."""
    connection.execute(t.runs.update().where(_runs.id == run).values(pruned_at=now()))
    deletions = (table.delete().where(table.c.run_id == run) for table in PRUNED_TABLES)
    return sum(connection.execute(deletion).rowcount for deletion in deletions)


def prune(store: Store, problem: Problem) -> list[int]:
    """Prune each run that is due, in a transaction of its own, and return their counts of rows."""
    return [prune_run(store, run) for run in prunable_runs(store, problem)]


def refuse_if_pruned(connection: sa.Connection, run: int) -> None:
    """Raise `InputError` if the run's rows were dropped."""
    if connection.scalar(sa.select(_runs.pruned_at).where(_runs.id == run)):
        raise InputError(
            f"Run {run} was pruned, so its trust and scenarios are not stored. "
            f"`mrdro lock --run {run}` makes it the plan and recomputes them."
        )
