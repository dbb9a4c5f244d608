"""Read input rows into periods of history, as they stood at any revision."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.rows import is_active
from mrdro.arrays import Bools, Floats
from mrdro.history import Period
from mrdro.problem import Problem
from mrdro.versions import ForecastVersions, Reports

Columns = dict[str, Sequence[Any]]
_FORECAST = ("source", "region", "mean", "sd", "quantiles", "samples", "issued_at")
_OBSERVATION = ("region", "value", "reported_at", "received_at")
_ARRIVAL = ("region", "taken_in", "received_at")


@reads
def read_history(
    connection: sa.Connection,
    problem: Problem,
    revision: int,
    first: date = date.min,
    last: date = date.max,
) -> list[Period]:
    """Return every period from `first` to `last` that has a forecast or an observation."""

    def read(table: sa.Table, *names: str) -> Iterator[tuple[date, Columns]]:
        return _by_period(connection, table, names, problem, revision, first, last)

    budgets = {day: rows["budget"][-1] for day, rows in read(t.budgets, "budget")}
    reports = {
        day: Reports.from_columns(problem, day, rows)
        for day, rows in read(t.observations, *_OBSERVATION)
    }
    versions = {}
    for day, rows in read(t.forecasts, *_FORECAST):
        checked = day in reports and problem.method_version > 1
        hindsight = (
            _changed_in_hindsight(connection, problem, revision, day, rows) if checked else None
        )
        versions[day] = ForecastVersions.from_columns(problem, rows, hindsight)
    return [
        Period.from_versions(problem, day, versions.get(day), reports.get(day), budgets.get(day))
        for day in sorted({*versions, *reports})
    ]


def read_observed(connection: sa.Connection, problem: Problem, period: date) -> Floats:
    """Return a period's demand as it is known now, with NaN for a region that has none."""
    count = len(problem.regions)
    for _, rows in _by_period(
        connection, t.observations, _OBSERVATION, problem, None, period, period
    ):
        return Reports.from_columns(problem, period, rows).as_known_on(date.max, count)
    return np.full(count, np.nan)


def read_budget(connection: sa.Connection, problem: Problem, revision: int, period: date) -> float:
    """Return the period's latest budget row, or the problem's budget if it has none."""
    for _, rows in _by_period(connection, t.budgets, ["budget"], problem, revision, period, period):
        return float(rows["budget"][-1])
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
    names: Sequence[str],
    problem: Problem,
    revision: int | None,
    first: date,
    last: date,
) -> Iterator[tuple[date, Columns]]:
    """Yield each period with these columns of its active rows, in the order of their ids."""
    # Dates and times repeat, so they are fetched unconverted, and each is converted only once.
    raw = [sa.type_coerce(table.c[name], sa.types.NULLTYPE) for name in ("period", *names)]
    query = (
        sa.select(*raw)
        .where(is_active(table, problem.name, revision), table.c.period.between(first, last))
        .order_by(table.c.period, table.c.id)
    )
    with connection.execute(query.execution_options(yield_per=20_000)) as result:
        for period, rows in groupby(chain.from_iterable(result.partitions()), key=itemgetter(0)):
            columns: Columns = dict(zip(names, [*zip(*rows, strict=True)][1:], strict=True))
            for name in names:
                if name.endswith("_at"):
                    moments = {each: each and t.in_utc(each) for each in set(columns[name])}
                    columns[name] = [moments[each] for each in columns[name]]
            yield date.fromisoformat(str(period)), columns


def _changed_in_hindsight(
    connection: sa.Connection, problem: Problem, revision: int, period: date, forecasts: Columns
) -> Bools | None:
    """Mark the undated forecasts that changed an earlier one after its demand had arrived.

    A history that is loaded for the first time changes nothing, whichever table is filled first.
    """
    cells = [*zip(forecasts["source"], forecasts["region"], strict=True)]
    if None not in forecasts["issued_at"] or len(set(cells)) == len(cells):
        return None

    def arrivals(table: sa.Table) -> list[tuple[Any, ...]]:
        [(_, rows)] = _by_period(connection, table, _ARRIVAL, problem, revision, period, period)
        return [*zip(*rows.values(), strict=True)]

    demand = {region: arrival for region, *arrival in reversed(arrivals(t.observations))}
    originals: dict[tuple[str, str], tuple[int, datetime]] = {}
    hindsight = np.zeros(len(cells), dtype=bool)
    for row, (region, taken_in, received) in enumerate(arrivals(t.forecasts)):
        first_taken_in, first_received = originals.setdefault(cells[row], (taken_in, received))
        if forecasts["issued_at"][row] is None and region in demand:
            # Rows that one run takes in together can be told apart only by their times of arrival.
            demand_taken_in, demand_received = demand[region]
            is_change = first_taken_in < taken_in or first_received < demand_received
            hindsight[row] = is_change and (
                demand_taken_in < taken_in or demand_received < received
            )
    return hindsight
