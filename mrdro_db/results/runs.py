"""Record a run as it starts, and as it is published, fails or is found to have died.

Callers hold the problem's lock, unless a function says otherwise.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pydantic_core
import sqlalchemy as sa

from mrdro.pipeline.fingerprint import fingerprint
from mrdro.pipeline.steps import Estimate, Planned
from mrdro.results.columns import (
    move_columns,
    plain_columns,
    plan_figures,
    region_columns,
    trust_columns,
)
from mrdro.results.diagnostics import Notice
from mrdro_db import tables as t
from mrdro_db.bulk_insert import bulk_insert
from mrdro_db.database import Database, now, reads, writes
from mrdro_db.errors import Busy, DatabaseError
from mrdro_db.inputs import StoredProblem, first_open_period, load_problem, open_periods
from mrdro_db.locks import problem_lock
from mrdro_db.results.current_plans import (
    current_run,
    is_published,
    lock_at_cut_off,
    update_current_run,
)

_runs = t.runs.c


@dataclass(frozen=True)
class Run:
    """A run in progress. `timings` collects the seconds that each of its steps takes."""

    id: int
    revision: int
    settings: dict[str, Any]  # as they are stored
    timings: dict[str, float] = field(default_factory=dict)


@writes
def start_run(
    connection: sa.Connection, stored: StoredProblem, period: date, flow_run: str | None
) -> Run:
    values = {
        "problem": stored.problem.name,
        "period": period,
        "status": "running",
        "started_at": now(),
        "revision": stored.revision,
        "settings": (settings := stored.problem.model_dump(mode="json")),
        "was_open": period >= first_open_period(connection, stored.problem),
        "flow_run_id": flow_run,
        "method_version": stored.problem.method.version,
    }
    return Run(
        connection.scalars(t.runs.insert().returning(_runs.id), values).one(),
        stored.revision,
        settings,
    )


def _still_running(run: Run) -> sa.ColumnElement[bool]:
    return (_runs.id == run.id) & (_runs.status == "running")


@writes
def drop_if_unchanged(connection: sa.Connection, run: Run, estimate: Estimate) -> int | None:
    """Return the number of the period's last published run, if its inputs were the same as these.

    The new `run` would only repeat that one, so its row is deleted. Otherwise return None.
    """
    inputs = estimate.inputs
    query = sa.select(_runs.id, _runs.fingerprint, _runs.was_open)
    newest = query.where(is_published(inputs.problem.name, inputs.period)).order_by(_runs.id.desc())
    last = connection.execute(newest.limit(1)).first()
    if last is None or last.fingerprint != fingerprint(estimate, run.settings):
        return None
    if current_run(connection, inputs.problem.name, inputs.period) is None:
        return None  # its forecasts were withdrawn, and have come back
    if not last.was_open and inputs.period >= first_open_period(connection, inputs.problem):
        return None  # the period has opened again, and only a run made while open is its plan
    connection.execute(t.runs.delete().where(_still_running(run)))
    return int(last.id)


@writes
def fail_run(connection: sa.Connection, run: Run, cause: str) -> None:
    update = t.runs.update().where(_still_running(run))
    failed = {"status": "failed", "finished_at": now(), "error": cause, "timings": run.timings}
    connection.execute(update, failed)


@writes
def fail_unfinished(
    connection: sa.Connection,
    stored: StoredProblem,
    flow_run: str | None,
    period: date | None,
    cause: str,
) -> tuple[int, date]:
    """Fail the run that this flow run has in progress, and return its number and its period.

    If it never got as far as starting one, record one for `period`, or else the first open one.
    """
    problem = stored.problem
    ours = (_runs.problem == problem.name) & (_runs.flow_run_id == flow_run)
    running = ours & (_runs.status == "running")
    if not connection.scalar(sa.select(sa.exists().where(running))):
        next_open = max(first_open_period(connection, problem), now().date())
        period = period or min(open_periods(connection, problem), default=next_open)
        start_run(connection, stored, period, flow_run)
    update = t.runs.update().where(running).values(status="failed", finished_at=now(), error=cause)
    last = max(connection.execute(update.returning(_runs.id, _runs.period)))
    return last.id, last.period


@writes
def mark_dead(connection: sa.Connection, problem: str) -> None:
    """Mark every run that is still "running" as died. The caller's lock proves none is alive."""
    update = t.runs.update().where(_runs.problem == problem, _runs.status == "running")
    cause = "Its process ended before it finished. It published nothing."
    connection.execute(update.values(status="died", finished_at=now(), error=cause))


def find_dead(database: Database, problem: str) -> None:
    """Mark runs that have died, if the problem's lock is free. The caller need not hold it."""
    if _any_running(database, problem):
        with suppress(Busy), problem_lock(database.waiting_at_most(0), problem):
            mark_dead(database, problem)


@reads
def _any_running(connection: sa.Connection, problem: str) -> bool:
    running = sa.exists().where(_runs.problem == problem, _runs.status == "running")
    return bool(connection.scalar(sa.select(running)))


@reads
def last_ended(connection: sa.Connection, problem: str) -> int:
    """Return the number of the problem's last run to end, or 0 if none has.

    A problem has one run at a time, so its runs end in the order of their numbers.
    """
    return connection.scalar(sa.select(sa.func.max(_runs.id)).where(_ended(problem))) or 0


@reads
def runs_ended_after(connection: sa.Connection, problem: str, run: int) -> list[Any]:
    query = sa.select(*_runs["id", "period", "status", "error"])
    return list(connection.execute(query.where(_ended(problem), _runs.id > run).order_by(_runs.id)))


def _ended(problem: str) -> sa.ColumnElement[bool]:
    return (_runs.problem == problem) & (_runs.status != "running")


@writes
def publish(connection: sa.Connection, run: Run, planned: Planned, warnings: list[Notice]) -> None:
    """Store a run's plan, reference and trust in one transaction, and update the current plan."""
    inputs, name = planned.inputs, planned.inputs.problem.name
    revision = load_problem(connection, name, hold=True).revision
    status = connection.scalar(sa.select(_runs.status).where(_runs.id == run.id))
    if status == "published":
        return
    # A run loses its lock only if its connection drops. It must then not overwrite newer work.
    if status != "running" or revision != run.revision:
        raise DatabaseError(f"Run {run.id} lost its lock to newer work, so it published nothing.")
    lock_at_cut_off(connection, name)

    published = {
        "status": "published",
        "finished_at": now(),
        "fingerprint": fingerprint(planned, run.settings),
        "timings": run.timings,
        "warnings": [warning._asdict() for warning in warnings],
    }
    connection.execute(t.runs.update().where(_runs.id == run.id), plan_figures(planned) | published)
    _insert(connection, t.allocations, run.id, region_columns(planned))
    _insert(connection, t.moves, run.id, move_columns(planned))
    _insert_prunable(connection, run.id, planned)
    update_current_run(connection, name, inputs.period, run.id)
    lock_at_cut_off(connection, name)


@writes
def restore_pruned(connection: sa.Connection, run: int, estimate: Estimate) -> None:
    """Store a pruned run's recomputed trust and reference again. The caller need hold no lock."""
    pruned = t.runs.update().where(_runs.id == run, _runs.pruned_at.is_not(None))
    if connection.execute(pruned.values(pruned_at=None)).rowcount:
        _insert_prunable(connection, run, estimate)


def _insert_prunable(connection: sa.Connection, run: int, estimate: Estimate) -> None:
    as_json = [pydantic_core.to_json(row).decode() for row in estimate.reference.scenarios.tolist()]
    scenarios = {"region": estimate.inputs.problem.regions, "scenarios": as_json}
    _insert(connection, t.reference_distributions, run, scenarios)
    _insert(connection, t.trust, run, trust_columns(estimate.trust))


def _insert(connection: sa.Connection, table: sa.Table, run: int, columns: dict[str, Any]) -> None:
    bulk_insert(connection, table, {"run_id": run}, plain_columns(columns))
