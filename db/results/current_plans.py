"""Each period's plan: the locked run, else the newest made while it was open, else the newest."""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from db import tables as t
from db.database import Database, now, reads, writes
from db.inputs.history import first_open_period
from db.inputs.problems import load_problem
from db.inputs.revisions import log_event, new_revision
from db.inputs.rows import is_active
from db.locks import problem_lock
from db.results.scores import rescore
from mrdro.errors import InputError
from mrdro.problem import Problem

_current, _runs = t.current_runs.c, t.runs.c


def _of(problem: str, period: date) -> sa.ColumnElement[bool]:
    return (_current.problem == problem) & (_current.period == period)


def is_published(problem: str, period: date) -> sa.ColumnElement[bool]:
    return (_runs.problem == problem) & (_runs.period == period) & (_runs.status == "published")


@reads
def current_run(connection: sa.Connection, problem: str, period: date) -> Any:
    """A row with `run_id` and `locked_at`, or None."""
    return connection.execute(sa.select(t.current_runs).where(_of(problem, period))).first()


@reads
def default_period(connection: sa.Connection, problem: Problem) -> date | None:
    """The earliest open period that has a plan, else the latest that has one."""
    return next(iter(open_plans(connection, problem)), None) or _last_planned(connection, problem)


def _last_planned(connection: sa.Connection, problem: Problem) -> date | None:
    query = sa.select(sa.func.max(_current.period)).where(_current.problem == problem.name)
    return connection.scalar(query)


@reads
def open_plans(connection: sa.Connection, problem: Problem) -> list[date]:
    """The open periods that have a plan."""
    query = sa.select(_current.period).where(
        _current.problem == problem.name, _current.period >= first_open_period(connection, problem)
    )
    return list(connection.scalars(query.order_by(_current.period)))


@reads
def run_before(connection: sa.Connection, problem: str, period: date) -> int | None:
    """The current run of the latest period before this one."""
    query = sa.select(_current.run_id).where(_current.problem == problem, _current.period < period)
    return connection.scalar(query.order_by(_current.period.desc()).limit(1))


def previous_plan_run(connection: sa.Connection, problem: str, period: date) -> int | None:
    """The previous period's plan, else the last that people could act on: no older hindsight."""
    forecast = t.forecasts.c.period
    earlier = sa.select(forecast).where(is_active(t.forecasts, problem), forecast < period)
    previous = connection.scalar(earlier.order_by(forecast.desc()).limit(1)) or date.min
    query = sa.select(_runs.id).join(t.current_runs, _current.run_id == _runs.id)
    query = query.where(
        _current.problem == problem,
        _current.period < period,
        (_current.period >= previous) | _runs.was_open | _current.locked_at.is_not(None),
    )
    return connection.scalar(query.order_by(_current.period.desc()).limit(1))


def update_current_run(connection: sa.Connection, problem: str, period: date, run: int) -> None:
    """Make a run that has just been published current, if the rule lets it."""
    before = current_run(connection, problem, period)
    if before is None or before.locked_at is None:
        _choose(connection, problem, period, _runs.id.in_([run, before.run_id if before else run]))


def drop_plans_without_forecasts(
    connection: sa.Connection, problem: Problem, periods: Collection[date]
) -> None:
    """Drop the unlocked plans of open periods that have no forecast left. Their runs are kept."""
    first = first_open_period(connection, problem)
    for period in (period for period in periods if period >= first):
        left = sa.exists().where(
            is_active(t.forecasts, problem.name), t.forecasts.c.period == period
        )
        unlocked = _of(problem.name, period) & _current.locked_at.is_(None)
        if connection.execute(t.current_runs.delete().where(unlocked, ~left)).rowcount:
            rescore(connection, problem.name, {period})
            log_event(
                connection, problem.name, "retract", f"{period} has no forecast left, so no plan"
            )


def _choose(
    connection: sa.Connection, problem: str, period: date, *among: sa.ColumnElement[bool]
) -> None:
    query = sa.select(_runs.id).where(is_published(problem, period), *among)
    newest = query.order_by(_runs.was_open.desc(), _runs.id.desc()).limit(1)
    _make_current(connection, problem, period, connection.scalars(newest).one())


def _make_current(connection: sa.Connection, problem: str, period: date, run: int) -> None:
    connection.execute(t.current_runs.delete().where(_of(problem, period)))
    connection.execute(t.current_runs.insert().values(problem=problem, period=period, run_id=run))
    rescore(connection, problem, {period})


@reads
def past_cut_off(connection: sa.Connection, problem: Problem) -> list[Any]:
    """The unlocked plans that were made while open, and whose cut-off has passed."""
    if problem.lock_at is None:
        return []
    rows = connection.execute(_unlocked_decisions(problem))
    return [row for row in rows if (problem.cut_off(row.period) or now()) < now()]


@writes
def lock_at_cut_off(connection: sa.Connection, name: str) -> None:
    for row in past_cut_off(connection, load_problem(connection, name, hold=True).problem):
        _freeze(connection, row, "at its cut-off")


def lock_reopened(connection: sa.Connection, problem: Problem, reopened: list[date]) -> list[date]:
    """Lock the plans that people have moved on from, where their periods have opened again.

    The next run would otherwise replace what was decided then. Returns the periods.
    """
    today = now().astimezone(problem.zone).date()
    query = _unlocked_decisions(problem).where(
        _current.period.in_(reopened),
        _current.period < min(today, _last_planned(connection, problem) or date.min),
    )
    rows = connection.execute(query.order_by(_current.period)).all()
    for row in rows:
        _freeze(connection, row, "as its period opened again")
    return [row.period for row in rows]


def _unlocked_decisions(problem: Problem) -> sa.Select[Any]:
    return (
        sa.select(t.current_runs)
        .join(t.runs, _runs.id == _current.run_id)
        .where(_current.problem == problem.name, _current.locked_at.is_(None), _runs.was_open)
    )


def _set_lock(connection: sa.Connection, problem: str, period: date, at: datetime | None) -> None:
    connection.execute(t.current_runs.update().where(_of(problem, period)).values(locked_at=at))


def _freeze(connection: sa.Connection, row: Any, why: str) -> None:
    _set_lock(connection, row.problem, row.period, now())
    log_event(connection, row.problem, "lock", f"Locked {row.period} on run {row.run_id} {why}")


def lock(database: Database, problem: str, period: date, run: int | None = None) -> int:
    """Freeze a period's current plan, or another of its runs. Returns the run."""
    with problem_lock(database, problem):
        return _lock(database, problem, period, run)


def unlock(database: Database, problem: str, period: date) -> int:
    """Returns the run that is now current."""
    with problem_lock(database, problem):
        return _unlock(database, problem, period)


@writes
def _lock(connection: sa.Connection, problem: str, period: date, run: int | None) -> int:
    before = _required(connection, problem, period)
    run = before.run_id if run is None else run
    if not connection.scalar(
        sa.select(_runs.id).where(is_published(problem, period), _runs.id == run)
    ):
        raise InputError(
            f"Run {run} is not a published plan for {period}. `mrdro runs` lists them."
        )
    if before.locked_at is None or run != before.run_id:
        _make_current(connection, problem, period, run)
        _set_lock(connection, problem, period, now())
        # A revision, since the next period's moving costs may rest on this plan.
        new_revision(connection, problem, "lock", f"Locked {period} on run {run}")
    return run


@writes
def _unlock(connection: sa.Connection, problem: str, period: date) -> int:
    if _required(connection, problem, period).locked_at is not None:
        _set_lock(connection, problem, period, None)
        _choose(connection, problem, period)
        new_revision(connection, problem, "unlock", f"Unlocked {period}")
    return int(current_run(connection, problem, period).run_id)


def _required(connection: sa.Connection, problem: str, period: date) -> Any:
    load_problem(connection, problem, hold=True)
    if (row := current_run(connection, problem, period)) is None:
        raise InputError(
            f"There is no plan for {period}. Make one with `mrdro run --period {period}`."
        )
    return row
