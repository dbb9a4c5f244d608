"""Find out whether each source's forecasts and each feed's rows are still arriving."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import sqlalchemy as sa

from mrdro.pipeline.state import ATTENDANCE_WINDOW
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import first_open_period, is_active

_forecasts = t.forecasts.c


@dataclass(frozen=True, order=True)
class SourceState:
    source: str
    last_period: date
    periods_behind: int
    """How many due periods it has not forecast. The source is stale if this is above 0."""


@dataclass(frozen=True)
class FeedState:
    feed: str
    pulled_at: datetime | None
    """When the feed was last pulled successfully."""
    error: str | None
    due_at: datetime
    """When the next pull is due at the latest."""


@reads
def stale_sources(connection: sa.Connection, problem: Problem) -> list[SourceState]:
    """Return the sources in use that have forecast neither the due period nor a later one."""
    return [source for source in source_states(connection, problem) if source.periods_behind]


@reads
def source_states(connection: sa.Connection, problem: Problem) -> list[SourceState]:
    """Return how far behind each source is, in order of name.

    Disabled sources are left out. So is one that has missed more than `ATTENDANCE_WINDOW` periods,
    since it is taken to have stopped for good.
    """
    due = _periods_due(connection, problem)
    sources = [
        SourceState(source, last, sum(period > last for period in due))
        for source, last in connection.execute(_last_periods(problem.name))
        if last is not None and source not in problem.disabled_sources
    ]
    return sorted(source for source in sources if source.periods_behind <= ATTENDANCE_WINDOW)


@reads
def feed_states(connection: sa.Connection, problem: Problem) -> list[FeedState]:
    """Return the result of each feed's last pull, including feeds that were never pulled."""
    query = sa.select(*t.feeds.c["feed", "pulled_at", "error"])
    rows = connection.execute(query.where(t.feeds.c.problem == problem.name))
    tried = {row.feed: (row.pulled_at, row.error) for row in rows}
    states = []
    for feed in sorted(problem.feeds):
        pulled_at, error = tried.get(feed, (None, None))
        since = pulled_at or _last_applied(connection, problem)
        due_at = since + timedelta(seconds=problem.feed_seconds)
        states.append(FeedState(feed, pulled_at, error, due_at))
    return states


def _last_applied(connection: sa.Connection, problem: Problem) -> datetime:
    revisions = t.revisions.c
    applied = (revisions.problem == problem.name) & (revisions.kind == "apply")
    return connection.scalars(sa.select(sa.func.max(revisions.created_at)).where(applied)).one()


def _periods_due(connection: sa.Connection, problem: Problem) -> list[date]:
    """Return the recent periods that every source should have forecast by now, newest first.

    These are the earliest open period that has a forecast, and the periods before it. Later ones
    are not due, so a source that forecasts further ahead does not make the others stale.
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
    """Select each source and the last period that it forecast.

    This is a loose index scan: it jumps from one source to the next, where GROUP BY would read
    every forecast.
    """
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
