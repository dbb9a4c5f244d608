"""Read input rows into a timeline, as they stood at any revision, and find their periods."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from mrdro.arrays import Floats
from mrdro.problem import Problem
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, calendar_of, coming_periods
from mrdro.timeline.hindsight import Moment, Version, demand_arrivals, judge
from mrdro.timeline.inputs import Rows, Timeline, first_open_after
from mrdro.timeline.made import with_made
from mrdro.timeline.period import Period
from mrdro.timeline.versions import Columns, Reports
from mrdro_db import tables as t
from mrdro_db.database import Store, now, reads
from mrdro_db.inputs.made import read_made
from mrdro_db.inputs.problems import load_problem
from mrdro_db.inputs.rows import is_active, with_old_versions
from mrdro_db.triggers import refuse_if_truncated

_FORECAST = ("source", "region", "mean", "sd", "quantiles", "samples", "issued_at")
_OBSERVATION = ("region", "value", "reported_at", "received_at")


@reads
def read_timeline(
    connection: sa.Connection,
    problem: Problem,
    revision: int,
    first: date = date.min,
    last: date = date.max,
    already: Sequence[Period] = (),
    ahead: int | None = None,
) -> Timeline:
    """Return the periods from `first` to `last`, and the holdings that they start from.

    Reading is slow, so a caller that has the first of those periods `already` can pass them.
    Plug-ins' forecasts are read up to `ahead` periods ahead, or else the problem's `periods_ahead`.
    """
    unread = already[-1].day + timedelta(1) if already else first

    def read(table: sa.Table, names: Sequence[str], start: date, *more: date) -> Rows:
        periods = [*more, *_periods(connection, table, problem.name, start, last)]
        return _by_period(connection, table, names, problem, revision, periods)

    observations, forecasts = (
        dict(read(t.observations, _OBSERVATION, unread)),
        read(t.forecasts, _FORECAST, unread),
    )
    if problem.method.distrusts_hindsight:
        forecasts = (
            (
                day,
                _with_hindsight(connection, problem.name, revision, day, rows)
                if day in observations
                else rows,
            )
            for day, rows in forecasts
        )
    held_before = _latest_holdings_periods(connection, problem.name, revision, first)
    made = read_made(connection, problem, revision, ahead or problem.periods_ahead, unread, last)
    timeline = Timeline.from_rows(
        problem,
        with_made(forecasts, made),
        observations.items(),
        read(t.budgets, ["budget"], first),
        read(t.holdings, ["region", "value"], first, *held_before),
    )
    return replace(timeline, periods=[*already, *timeline.periods])


@reads
def read_observations(
    connection: sa.Connection, problem: Problem, revision: int
) -> Sequence[Period]:
    """Return every observed period, without its forecasts."""
    days = _periods(connection, t.observations, problem.name, date.min, date.max)
    rows = _by_period(connection, t.observations, _OBSERVATION, problem, revision, days)
    return Timeline.from_rows(problem, (), rows, (), ()).periods


def read_observed(connection: sa.Connection, problem: Problem, period: date) -> Floats:
    """Return a period's demand as it is known now, with NaN for a region that has none."""
    for _, rows in _by_period(connection, t.observations, _OBSERVATION, problem, None, [period]):
        return Reports.from_columns(problem, rows).demand(len(problem.regions))
    return np.full(len(problem.regions), np.nan)


@reads
def first_open_period(connection: sa.Connection, problem: Problem) -> date:
    """Return the date from which periods are still open to be planned.

    Emptying the table of observations opens none again, since they are probably being reloaded.
    """
    query = sa.select(t.problems.c.closed_before).where(t.problems.c.name == problem.name)
    return max(first_unobserved_period(connection, problem), connection.scalar(query) or date.min)


def first_unobserved_period(connection: sa.Connection, problem: Problem) -> date:
    """Return the date up to which the observations that are there now close the periods."""
    if (last := last_observed(connection, problem.name)) is None:
        return date.min
    was_planned_for = partial(_expects_any, connection, problem, last)
    return first_open_after(
        problem, last, read_observed(connection, problem, last), was_planned_for
    )


def _expects_any(
    connection: sa.Connection, problem: Problem, period: date, regions: set[str]
) -> bool:
    """Return whether any of these regions was part of the period, and so should be observed."""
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
    forecast = [
        sa.select(table.c.period).where(
            is_active(table, problem.name),
            table.c.period >= first,
            table.c.source.not_in(problem.disabled_sources),
            table.c.region.in_(problem.regions),
        )
        for table in with_old_versions(t.forecasts)
    ]
    planned = sa.select(t.current_runs.c.period).where(
        t.current_runs.c.problem == problem.name, t.current_runs.c.period >= first
    )
    made = (day for day in periods_to_forecast(connection, problem) if day >= first)
    return sorted({*connection.scalars(sa.union(*forecast, planned)), *made})


@reads
def periods_to_forecast(connection: sa.Connection, problem: Problem) -> list[date]:
    """Return the coming periods that the problem's built-in sources and plug-ins forecast."""
    if not problem.makes_forecasts:
        return []
    observed = input_periods(connection, problem.name, ["observations"], DATES_FOR_WEEKDAYS)
    return coming_periods(observed, problem.periods_ahead)


def is_past(store: Store, problem: Problem, period: date) -> bool:
    """Return whether a period's demand is known, or the date of the next period has come."""
    today = now().astimezone(problem.zone).date()
    if (is_closed := period < first_open_period(store, problem)) or today <= period:
        return is_closed
    kinds = ["forecasts", "observations"] if problem.makes_forecasts else ["forecasts"]
    dates = {period, *input_periods(store, problem.name, kinds, DATES_FOR_WEEKDAYS)}
    return today >= calendar_of(tuple(sorted(dates))).next_after(period)


@reads
def input_periods(
    connection: sa.Connection,
    problem: str,
    kinds: Collection[str] = tuple(t.INPUTS),
    latest: int | None = None,
) -> list[date]:
    """Return the periods that have input of these kinds, in order: all, or each kind's `latest`."""
    periods = set()
    for table in (t.INPUTS[kind] for kind in kinds):
        # One look in the index for each period. DISTINCT would read every row.
        query = sa.select(table.c.period).where(is_active(table, problem))
        query = query.where(table.c.period < sa.bindparam("before"))
        query, period = query.order_by(table.c.period.desc()).limit(1), date.max
        for _ in islice(count(), latest):
            if not (earlier := connection.scalar(query, {"before": period})):
                break
            periods.add(period := earlier)
    return sorted(periods)


@reads
def last_forecast_period(
    connection: sa.Connection, problem: str, before: date = date.max
) -> date | None:
    """Return the latest period `before` this date that has a forecast, or None if none has.

    Where mrdro makes forecasts itself, the observed periods and the coming ones all have them.
    """
    periods = periods_to_forecast(connection, load_problem(connection, problem).problem)
    for table in (t.forecasts, t.observations) if periods else (t.forecasts,):
        query = sa.select(table.c.period).where(is_active(table, problem), table.c.period < before)
        periods += connection.scalars(query.order_by(table.c.period.desc()).limit(1))
    return max((day for day in periods if day < before), default=None)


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
    connection: sa.Connection, table: sa.Table, problem: str, first: date, last: date
) -> list[date]:
    """Return the periods from `first` to `last` that have any row, active or not."""
    queries = (
        sa.select(each.c.period)
        .where(each.c.problem == problem, each.c.period.between(first, last))
        .distinct()
        for each in with_old_versions(table)
    )
    return sorted(set(connection.scalars(sa.union_all(*queries))))


def _latest_holdings_periods(
    connection: sa.Connection, problem: str, revision: int, before: date
) -> list[date]:
    """Return the periods that hold some region's latest row of holdings before this date."""
    queries = (
        sa.select(sa.func.max(each.c.period))
        .where(is_active(each, problem, revision), each.c.period < before)
        .group_by(each.c.region)
        for each in with_old_versions(t.holdings)
    )
    return sorted(connection.scalars(sa.union(*queries)))


def _by_period(
    connection: sa.Connection,
    table: sa.Table,
    names: Sequence[str],
    problem: Problem,
    revision: int | None,
    periods: Sequence[date],
) -> Rows:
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
    for period in periods:
        # The driver's own rows are far cheaper than SQLAlchemy's. Times repeat, so each of those
        # is converted only once.
        with connection.execute(query, {"wanted": period}) as result:
            rows = result.cursor.fetchall()
        if rows:
            columns: dict[str, Sequence[Any]] = dict(
                zip(names, [*zip(*rows, strict=True)][1:], strict=True)
            )
            for name in names:
                if name.endswith("_at"):
                    moments = {each: each and t.in_utc(each) for each in set(columns[name])}
                    columns[name] = [*map(moments.get, columns[name])]
            yield period, columns
    refuse_if_truncated(connection, table)


def _with_hindsight(
    connection: sa.Connection, problem: str, revision: int, period: date, forecasts: Columns
) -> Columns:
    """Mark an observed period's forecasts that were changed in hindsight, in a further column.

    Return them together with any old versions that count in their place.
    """
    if None not in forecasts["issued_at"]:
        return forecasts
    old = t.OLD["forecasts"].c
    edited = sa.exists().where(old.problem == problem, old.period == period)
    cells = set(zip(forecasts["source"], forecasts["region"], strict=True))
    if len(cells) == len(forecasts["source"]) and not connection.scalar(sa.select(edited)):
        return forecasts

    def versions(table: sa.Table, *names: str) -> Iterator[Version]:
        return _versions(connection, table, names, problem, revision, period)

    demand = demand_arrivals(versions(t.observations, "region", "value"))
    rows, hindsight = zip(*judge(versions(t.forecasts, *_FORECAST), demand), strict=True)
    columns = zip(*(row.values for row in rows), strict=True)
    return dict(zip(_FORECAST, columns, strict=True)) | {"hindsight": hindsight}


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
