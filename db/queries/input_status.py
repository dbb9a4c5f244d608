"""Whether a problem's inputs are still arriving."""

from datetime import date, datetime
from typing import NamedTuple

import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.history import first_open_period
from db.inputs.rows import is_active
from mrdro.problem import Problem
from mrdro.state import ATTENDANCE_WINDOW

_forecasts = t.forecasts.c


class Attendance(NamedTuple):
    source: str
    last_period: date
    periods_behind: int


class FeedState(NamedTuple):
    feed: str
    pulled_at: datetime | None  # the last pull that worked
    error: str | None


@reads
def stale_sources(connection: sa.Connection, problem: Problem) -> list[Attendance]:
    """The sources in use that have no forecast for the period that is due, or for a later one."""
    return [source for source in attendance(connection, problem) if source.periods_behind]


@reads
def attendance(connection: sa.Connection, problem: Problem) -> list[Attendance]:
    """The sources in use, by name. One that has missed more than the window has left."""
    due = _periods_due(connection, problem)
    off = {name for name, settings in problem.sources.items() if not settings.enabled}
    sources = [
        Attendance(source, last, sum(period > last for period in due))
        for source, last in connection.execute(_last_periods(problem.name))
        if last is not None and source not in off
    ]
    return sorted(source for source in sources if source.periods_behind <= ATTENDANCE_WINDOW)


@reads
def feed_states(connection: sa.Connection, problem: Problem) -> list[FeedState]:
    query = sa.select(*t.feeds.c["feed", "pulled_at", "error"])
    rows = connection.execute(query.where(t.feeds.c.problem == problem.name))
    tried = {row.feed: FeedState(*row) for row in rows}
    return [tried.get(feed, FeedState(feed, None, None)) for feed in sorted(problem.feeds)]


def _periods_due(connection: sa.Connection, problem: Problem) -> list[date]:
    """The earliest open period with a forecast, and those before it, newest first.

    Later periods are not due: a source that looks further ahead makes no other stale.
    """
    first_open = first_open_period(connection, problem)
    forecast = sa.select(_forecasts.period).where(is_active(t.forecasts, problem.name)).limit(1)
    ahead = forecast.where(_forecasts.period >= first_open).order_by(_forecasts.period)
    due: list[date] = list(connection.scalars(ahead))
    before = first_open
    while len(due) <= ATTENDANCE_WINDOW:
        earlier = [
            period
            for table in (t.forecasts, t.observations)
            for period in connection.scalars(
                sa.select(table.c.period)
                .where(is_active(table, problem.name), table.c.period < before)
                .order_by(table.c.period.desc())
                .limit(1)
            )
        ]
        if not earlier:
            break
        due.append(before := max(earlier))
    return due


def _last_periods(problem: str) -> sa.Select[str, date]:
    """Steps from one source to the next along the index, where GROUP BY would read every row."""
    first = sa.select(sa.func.min(_forecasts.source).label("name")).where(
        _forecasts.problem == problem
    )
    sources = first.cte("sources", recursive=True)
    following = first.where(_forecasts.source > sources.c.name).scalar_subquery()
    sources = sources.union_all(sa.select(following).where(sources.c.name.is_not(None)))
    last = (
        sa.select(_forecasts.period)
        .where(is_active(t.forecasts, problem), _forecasts.source == sources.c.name)
        .order_by(_forecasts.period.desc())
        .limit(1)
    )
    return sa.select(sources.c.name, last.scalar_subquery())
