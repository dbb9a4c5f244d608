"""Read input rows into periods of history, as they stood at any revision."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np
import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.rows import forecast_from_row, in_order_of_precedence, is_active
from mrdro.arrays import Floats
from mrdro.forecasts import Forecasts
from mrdro.history import Period
from mrdro.problem import Problem

Reports = tuple[tuple[date, int, float], ...]


@reads
def read_history(
    connection: sa.Connection,
    problem: Problem,
    revision: int,
    first: date = date.min,
    last: date = date.max,
) -> list[Period]:
    """Return every period from `first` to `last` that has a forecast or an observation."""

    def rows(table: sa.Table) -> Iterator[tuple[date, Iterable[Any]]]:
        return _by_period(connection, table, problem, revision, first, last)

    forecasts = {day: _forecasts(problem, day, given) for day, given in rows(t.forecasts)}
    observed = {day: _observations(problem, day, given) for day, given in rows(t.observations)}
    budgets = {day: list(given)[-1].budget for day, given in rows(t.budgets)}
    no_forecasts, unobserved = _forecasts(problem, first, []), _observations(problem, first, [])
    history = []
    for day in sorted({*forecasts, *observed}):
        on_time, with_late = forecasts.get(day, no_forecasts)
        demand, reports = observed.get(day, unobserved)
        history.append(Period(day, on_time, demand, budgets.get(day), with_late, reports))
    return history


def read_observed(connection: sa.Connection, problem: Problem, period: date) -> Floats:
    """Return a period's demand as it is known now, with NaN for a region that has none."""
    for day, rows in _by_period(connection, t.observations, problem, None, period, period):
        return _observations(problem, day, rows)[0]
    return np.full(len(problem.regions), np.nan)


def read_budget(connection: sa.Connection, problem: Problem, revision: int, period: date) -> float:
    """Return the period's latest budget row, or the problem's budget if it has none."""
    for _, rows in _by_period(connection, t.budgets, problem, revision, period, period):
        return float(list(rows)[-1].budget)
    return problem.budget


@reads
def first_open_period(connection: sa.Connection, problem: Problem) -> date:
    """Return the date from which periods are still open to be planned.

    A period closes when every region has an observation for it, or any later period has one.
    """
    period = t.observations.c.period
    query = sa.select(period).where(is_active(t.observations, problem.name)).order_by(period.desc())
    last: date | None = connection.scalar(query.limit(1))
    if last is None:
        return date.min
    observed = read_observed(connection, problem, last)
    awaited = set(np.array(problem.regions)[np.isnan(observed)].tolist())
    return (
        last
        if awaited and _expects_any(connection, problem, last, awaited)
        else last + timedelta(1)
    )


def _expects_any(
    connection: sa.Connection, problem: Problem, period: date, regions: set[str]
) -> bool:
    """Return whether any of these regions was part of the period, and so should be observed.

    A region that was added to the problem afterwards must not open the period again.
    """
    current, forecasts = t.current_runs.c, t.forecasts.c
    query = sa.select(t.allocations.c.region).where(
        t.allocations.c.run_id == current.run_id,
        current.problem == problem.name,
        current.period == period,
    )
    if planned := set(connection.scalars(query)):
        return bool(planned & regions)
    forecast = sa.exists().where(
        is_active(t.forecasts, problem.name),
        forecasts.period <= period,
        forecasts.region.in_(regions),
    )
    return bool(connection.scalar(sa.select(forecast)))


@reads
def open_periods(connection: sa.Connection, problem: Problem) -> list[date]:
    """Return the open periods to plan: those with a usable forecast, and those with a plan.

    A period that has a plan but no forecast is included so that its plan follows new settings.
    """
    first = first_open_period(connection, problem)
    off = [name for name, settings in problem.sources.items() if not settings.enabled]
    forecast = sa.select(t.forecasts.c.period).where(
        is_active(t.forecasts, problem.name),
        t.forecasts.c.period >= first,
        t.forecasts.c.source.not_in(off),
        t.forecasts.c.region.in_(problem.regions),
    )
    planned = sa.select(t.current_runs.c.period).where(
        t.current_runs.c.problem == problem.name, t.current_runs.c.period >= first
    )
    return sorted(connection.scalars(sa.union(forecast, planned)))


def _by_period(
    connection: sa.Connection,
    table: sa.Table,
    problem: Problem,
    revision: int | None,
    first: date,
    last: date,
) -> Iterator[tuple[date, Iterable[Any]]]:
    """Yield each period with its active rows, in the order that they were inserted."""
    unused = {"id", "problem", "import_id", "taken_in", "withdrawn_in", "fault"}
    if table is not t.observations:
        unused.add("received_at")
    query = (
        sa.select(*(column for column in table.c if column.name not in unused))
        .where(is_active(table, problem.name, revision), table.c.period.between(first, last))
        .order_by(table.c.period, table.c.id)
    )
    with connection.execute(query.execution_options(yield_per=5000)) as rows:
        yield from groupby(rows, key=lambda row: row.period)


def _forecasts(
    problem: Problem, day: date, rows: Iterable[Any]
) -> tuple[Forecasts, Forecasts | None]:
    """Return the latest forecasts issued on time, and the latest of all if some were late."""
    regions, zone = set(problem.regions), problem.zone
    by_cell = defaultdict(list)
    for row in rows:
        if row.region in regions:
            by_cell[row.source, row.region].append(row)

    def on_time(row: Any) -> bool:
        return row.issued_at is None or row.issued_at.astimezone(zone).date() <= day

    def latest(cells: Iterable[list[Any]]) -> Forecasts:
        in_force = (
            in_order_of_precedence(cell, "forecasts", zone)[-1][1] for cell in cells if cell
        )
        return Forecasts.collect(problem.regions, map(forecast_from_row, in_force))

    timely = [list(filter(on_time, cell)) for cell in by_cell.values()]
    any_late = sum(map(len, timely)) < sum(map(len, by_cell.values()))
    return latest(timely), latest(by_cell.values()) if any_late else None


def _observations(problem: Problem, day: date, rows: Iterable[Any]) -> tuple[Floats, Reports]:
    """Return a period's final demand by region, and the reports that led up to it."""
    column, zone = {region: k for k, region in enumerate(problem.regions)}, problem.zone
    by_region = defaultdict(list)
    for row in rows:
        if row.region in column:
            by_region[column[row.region]].append(row)
    observed, reports = np.full(len(column), np.nan), []
    for k, cell in by_region.items():
        # Where nothing says when reports came, the first is taken to have come on time.
        assumed_on_time = cell[0] if all(row.reported_at is None for row in cell) else None
        for stamp, row in in_order_of_precedence(cell, "observations", zone):
            reports.append(
                (day if row is assumed_on_time else stamp.astimezone(zone).date(), k, row.value)
            )
            observed[k] = row.value
    return observed, tuple(reports)
