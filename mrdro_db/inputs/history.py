"""Read input rows into periods of history, as they stood at any revision."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from mrdro.arrays import Bools, Floats
from mrdro.problem import Problem
from mrdro.timeline.hindsight import Moment, Version, demand_arrivals, judge
from mrdro.timeline.period import Period
from mrdro.timeline.versions import ForecastVersions, Reports
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.rows import is_active, with_old_versions
from mrdro_db.triggers import refuse_if_truncated

Columns = dict[str, Sequence[Any]]
_FORECAST = ("source", "region", "mean", "sd", "quantiles", "samples", "issued_at")
_OBSERVATION = ("region", "value", "reported_at", "received_at")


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
        hindsight = None
        if day in reports and problem.method_version > 1:
            rows, hindsight = _with_hindsight(connection, problem.name, revision, day, rows)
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


@reads
def read_budget(connection: sa.Connection, problem: Problem, revision: int, period: date) -> float:
    """Return the period's latest budget row, or the problem's budget if it has none."""
    for _, rows in _by_period(connection, t.budgets, ["budget"], problem, revision, period, period):
        return float(rows["budget"][-1])
    return problem.budget


@reads
def first_open_period(connection: sa.Connection, problem: Problem) -> date:
    """Return the date from which periods are still open to be planned.

    A period closes when every region has an observation for it, or any later period has one.
    Emptying the table of observations opens none again, since they are probably being reloaded.
    """
    query = sa.select(t.problems.c.closed_before).where(t.problems.c.name == problem.name)
    return max(first_unobserved_period(connection, problem), connection.scalar(query) or date.min)


def first_unobserved_period(connection: sa.Connection, problem: Problem) -> date:
    """Return the date up to which the observations that are there now close the periods."""
    if (last := last_observed(connection, problem.name)) is None:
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
    forecast = [
        sa.select(table.c.period).where(
            is_active(table, problem.name),
            table.c.period >= first,
            table.c.source.not_in(off),
            table.c.region.in_(problem.regions),
        )
        for table in with_old_versions(t.forecasts)
    ]
    planned = sa.select(t.current_runs.c.period).where(
        t.current_runs.c.problem == problem.name, t.current_runs.c.period >= first
    )
    return sorted(connection.scalars(sa.union(*forecast, planned)))


def last_observed(connection: sa.Connection, problem: str) -> date | None:
    """Return the latest period that has an observation, or None if none has."""
    periods = [
        connection.scalar(
            sa.select(table.c.period)
            .where(is_active(table, problem))
            .order_by(table.c.period.desc())
            .limit(1)
        )
        for table in with_old_versions(t.observations)
    ]
    return max(filter(None, periods), default=None)


def _periods(
    connection: sa.Connection, tables: Sequence[sa.Table], problem: str, first: date, last: date
) -> list[date]:
    """Return the periods from `first` to `last` that have any row, active or not."""
    queries = (
        sa.select(each.c.period)
        .where(each.c.problem == problem, each.c.period.between(first, last))
        .distinct()
        for each in tables
    )
    return sorted(set(connection.scalars(sa.union_all(*queries))))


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
    both, wanted = with_old_versions(table), sa.bindparam("wanted", type_=sa.Date)
    query = sa.union_all(
        *(
            sa.select(*each.c["id", *names]).where(
                is_active(each, problem.name, revision), each.c.period == wanted
            )
            for each in both
        )
    ).order_by("id")
    periods = [first] if first == last else _periods(connection, both, problem.name, first, last)
    for period in periods:
        # The driver's own rows are far cheaper than SQLAlchemy's. Times repeat, so each of those
        # is converted only once.
        with connection.execute(query, {"wanted": period}) as result:
            rows = result.cursor.fetchall()
        if rows:
            columns: Columns = dict(zip(names, [*zip(*rows, strict=True)][1:], strict=True))
            for name in names:
                if name.endswith("_at"):
                    moments = {each: each and t.in_utc(each) for each in set(columns[name])}
                    columns[name] = [*map(moments.get, columns[name])]
            yield period, columns
    refuse_if_truncated(connection, table)


def _with_hindsight(
    connection: sa.Connection, problem: str, revision: int, period: date, forecasts: Columns
) -> tuple[Columns, Bools | None]:
    """Mark an observed period's forecasts that were changed in hindsight.

    Return them together with any old versions that count in their place.
    """
    if None not in forecasts["issued_at"]:
        return forecasts, None
    old = t.OLD["forecasts"].c
    edited = sa.exists().where(old.problem == problem, old.period == period)
    cells = set(zip(forecasts["source"], forecasts["region"], strict=True))
    if len(cells) == len(forecasts["source"]) and not connection.scalar(sa.select(edited)):
        return forecasts, None

    def versions(table: sa.Table, *names: str) -> Iterator[Version]:
        return _versions(connection, table, names, problem, revision, period)

    demand = demand_arrivals(versions(t.observations, "region", "value"))
    rows, hindsight = zip(*judge(versions(t.forecasts, *_FORECAST), demand), strict=True)
    columns = zip(*(row.values for row in rows), strict=True)
    return dict(zip(_FORECAST, columns, strict=True)), np.array(hindsight)


def _versions(
    connection: sa.Connection,
    table: sa.Table,
    names: Sequence[str],
    problem: str,
    revision: int,
    period: date,
) -> Iterator[Version]:
    """Yield a period's rows as they stood at `revision`, and their versions from before that."""
    for each in with_old_versions(table):
        gone = each.c["replaced_in", "replaced_at"] if each is not table else [sa.null()] * 2
        query = sa.select(*each.c["id", "taken_in", "received_at"], *gone, *each.c[tuple(names)])
        counted = is_active(each, problem, revision)
        if each is not table:
            counted |= (each.c.replaced_in <= revision) & each.c.withdrawn_in.is_(None)
        rows = connection.execute(
            query.where(each.c.problem == problem, each.c.period == period, counted)
        )
        for number, taken_in, received, replaced_in, replaced_at, *values in rows:
            is_old = replaced_in is not None and replaced_in <= revision
            replaced = Moment(replaced_in, replaced_at) if is_old else None
            yield Version(number, tuple(values), Moment(taken_in, received), replaced)
