"""Which run is each period's current plan, and locking a plan so that it stays current.

The current plan is the locked run if there is one. Otherwise it is the newest run made while the
period was open, and failing that the newest run.
"""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.activity import Change, acting_as, log_activity
from mrdro_db.database import now, reads, writes
from mrdro_db.errors import Conflict
from mrdro_db.inputs import (
    first_open_period,
    is_active,
    last_forecast_period,
    load_problem,
    log_event,
    new_revision,
    periods_to_forecast,
)
from mrdro_db.locks import writes_under_lock
from mrdro_db.results.scores import rescore

_current, _runs = t.current_runs.c, t.runs.c


def _is_period(problem: str, period: date) -> sa.ColumnElement[bool]:
    return (_current.problem == problem) & (_current.period == period)


def is_published(problem: str, period: date) -> sa.ColumnElement[bool]:
    return (_runs.problem == problem) & (_runs.period == period) & (_runs.status == "published")


@reads
def current_run(connection: sa.Connection, problem: str, period: date) -> Any:
    """Return the period's `run_id` and `locked_at` as a row, or None if it has no plan."""
    return connection.execute(sa.select(t.current_runs).where(_is_period(problem, period))).first()


@reads
def default_period(connection: sa.Connection, problem: Problem) -> date | None:
    """Return the earliest open period that has a plan, or failing that the latest with one."""
    return next(iter(open_plans(connection, problem)), None) or _last_planned(connection, problem)


def _last_planned(connection: sa.Connection, problem: Problem) -> date | None:
    query = sa.select(sa.func.max(_current.period)).where(_current.problem == problem.name)
    return connection.scalar(query)


@reads
def open_plans(connection: sa.Connection, problem: Problem) -> list[date]:
    """Return the open periods that have a plan, earliest first."""
    query = sa.select(_current.period).where(
        _current.problem == problem.name, _current.period >= first_open_period(connection, problem)
    )
    return list(connection.scalars(query.order_by(_current.period)))


@reads
def run_before(connection: sa.Connection, problem: str, period: date) -> int | None:
    """Return the current run of the latest period before this one."""
    query = sa.select(_current.run_id).where(_current.problem == problem, _current.period < period)
    return connection.scalar(query.order_by(_current.period.desc()).limit(1))


def previous_plan_run(connection: sa.Connection, problem: str, period: date) -> int | None:
    """Return the run whose allocations are this period's starting holdings.

    That is the previous period's plan. If it has none, use the latest earlier plan that was locked
    or made in advance, since a plan made after the fact was never carried out.
    """
    previous = last_forecast_period(connection, problem, before=period) or date.min
    query = sa.select(_runs.id).join(t.current_runs, _current.run_id == _runs.id)
    query = query.where(
        _current.problem == problem,
        _current.period < period,
        (_current.period >= previous) | _runs.was_open | _current.locked_at.is_not(None),
    )
    return connection.scalar(query.order_by(_current.period.desc()).limit(1))


def update_current_run(connection: sa.Connection, problem: str, period: date, run: int) -> None:
    """Make a newly published run the current plan, unless the present one takes precedence."""
    before = current_run(connection, problem, period)
    if before is None or before.locked_at is None:
        _make_newest_current(
            connection, problem, period, _runs.id.in_([run, before.run_id if before else run])
        )


def drop_plans_without_forecasts(
    connection: sa.Connection, problem: Problem, periods: Collection[date]
) -> None:
    """Drop the unlocked plans of open periods that have no forecast left. Their runs are kept."""
    first = first_open_period(connection, problem)
    last_made = max(periods_to_forecast(connection, problem), default=date.min)
    for period in (period for period in periods if period >= first and period > last_made):
        left = sa.exists().where(
            is_active(t.forecasts, problem.name), t.forecasts.c.period == period
        )
        unlocked = _is_period(problem.name, period) & _current.locked_at.is_(None)
        if connection.execute(t.current_runs.delete().where(unlocked, ~left)).rowcount:
            rescore(connection, problem.name, {period})
            log_event(
                connection, problem.name, "retract", f"{period} has no forecast left, so no plan"
            )


def _make_newest_current(
    connection: sa.Connection, problem: str, period: date, *among: sa.ColumnElement[bool]
) -> None:
    query = sa.select(_runs.id).where(is_published(problem, period), *among)
    newest = query.order_by(_runs.was_open.desc(), _runs.id.desc()).limit(1)
    _make_current(connection, problem, period, connection.scalars(newest).one())


def _make_current(connection: sa.Connection, problem: str, period: date, run: int) -> None:
    connection.execute(t.current_runs.delete().where(_is_period(problem, period)))
    connection.execute(t.current_runs.insert().values(problem=problem, period=period, run_id=run))
    rescore(connection, problem, {period})


@reads
def past_cut_off(connection: sa.Connection, problem: Problem) -> list[Any]:
    """Return the plans that are due to lock: made while open, and now past their cut-off."""
    if problem.lock_at is None:
        return []
    rows = connection.execute(_unlocked_advance_plans(problem))
    return [row for row in rows if (problem.cut_off(row.period) or now()) < now()]


@writes
def lock_at_cut_off(connection: sa.Connection, name: str) -> None:
    """Lock every plan whose cut-off time has passed."""
    for row in past_cut_off(connection, load_problem(connection, name, hold=True).problem):
        _lock_automatically(connection, row, "at its cut-off")


def lock_reopened(connection: sa.Connection, problem: Problem, reopened: list[date]) -> list[date]:
    """Lock the plans of past periods that have opened again, and return those periods.

    Withdrawing observations can reopen a period that people have already acted on. Without a lock,
    the next run would replace what was decided then.
    """
    today = now().astimezone(problem.zone).date()
    query = _unlocked_advance_plans(problem).where(
        _current.period.in_(reopened),
        _current.period < min(today, _last_planned(connection, problem) or date.min),
    )
    rows = connection.execute(query.order_by(_current.period)).all()
    for row in rows:
        _lock_automatically(connection, row, "as its period opened again")
    return [row.period for row in rows]


def _unlocked_advance_plans(problem: Problem) -> sa.Select[Any]:
    return (
        sa.select(t.current_runs)
        .join(t.runs, _runs.id == _current.run_id)
        .where(_current.problem == problem.name, _current.locked_at.is_(None), _runs.was_open)
    )


def _set_lock(connection: sa.Connection, problem: str, period: date, at: datetime | None) -> None:
    connection.execute(
        t.current_runs.update().where(_is_period(problem, period)).values(locked_at=at)
    )


def _lock_automatically(connection: sa.Connection, row: Any, why: str) -> None:
    _set_lock(connection, row.problem, row.period, now())
    note = f"Locked {row.period} on run {row.run_id} {why}"
    log_event(connection, row.problem, "lock", note)
    with acting_as("mrdro"):
        _log_lock(connection, row, "lock", note, row.run_id)


def _log_lock(
    connection: sa.Connection, before: Any, action: str, detail: str, run: int | None
) -> None:
    """Log that a period, whose current plan was `before`, is now locked on `run` or on none."""
    change = Change(what="locked run", before=before.locked_at and before.run_id, after=run)
    log_activity(connection, before.problem, action, detail, before.period, [change])


@writes_under_lock
def lock(
    connection: sa.Connection,
    problem: str,
    period: date,
    run: int | None = None,
    only_if_current: bool = False,
) -> int:
    """Lock a period on its current plan, or on another of its runs, and return that run."""
    before = _current_run_or_error(connection, problem, period)
    run = before.run_id if run is None else run
    if only_if_current and run != before.run_id:
        raise Conflict(
            f"Nothing was approved: the plan for {period} is run {before.run_id}, not run {run}."
        )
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
        _log_lock(connection, before, "lock", f"Locked {period} on run {run}", run)
    return run


@writes_under_lock
def unlock(connection: sa.Connection, problem: str, period: date, reason: str = "") -> int:
    """Remove a period's lock, and return the run that is now its current plan."""
    if (before := _current_run_or_error(connection, problem, period)).locked_at is not None:
        _set_lock(connection, problem, period, None)
        _make_newest_current(connection, problem, period)
        note = f"Unlocked {period}{reason and f': {reason}'}"
        new_revision(connection, problem, "unlock", note)
        _log_lock(connection, before, "unlock", note, None)
    return int(current_run(connection, problem, period).run_id)


def _current_run_or_error(connection: sa.Connection, problem: str, period: date) -> Any:
    load_problem(connection, problem, hold=True)
    if (row := current_run(connection, problem, period)) is None:
        raise InputError(
            f"There is no plan for {period}. Make one with `mrdro run --period {period}`."
        )
    return row
