"""A cache of what the service would have done in past periods, for those that have no plan.

It is kept apart from published plans and their scores, and can always be made again. A period's
arrays are stored in blocks of regions, so that one region's history is quick to read.
"""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from mrdro.method import CURRENT
from mrdro.problem import Problem
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.holdings import LastPlan
from mrdro_db import tables as t
from mrdro_db.database import reads, writes
from mrdro_db.inputs import is_active, last_forecast_period
from mrdro_db.packing import pack, unpack

Record = dict[str, Any]
BLOCK_REGIONS = 256
_progress, _periods, _blocks = t.replay_progress.c, t.replayed_periods.c, t.replayed_regions.c


@writes
def drop_outdated(connection: sa.Connection, problem: str) -> date:
    """Delete the periods whose inputs have changed since they were replayed, and return the first.

    That is `date.max` if nothing has changed. A new version of the method outdates them all.
    """
    first = connection.scalar(
        sa.select(_progress.outdated_from).where(_progress.problem == problem)
    )
    oldest = (
        sa.select(_periods.figures).where(_periods.problem == problem).order_by(_periods.period)
    )
    figures = connection.scalar(oldest.limit(1))
    if figures and figures.get("method_version") != CURRENT.version:
        first = date.min
    if first == date.max:
        return date.max
    # Whether the periods just before are replayed depends on the next forecast, if they have none.
    last_kept = last_forecast_period(connection, problem, before=first or date.min)
    first = (last_kept or date.min) + timedelta(1)
    for table in (t.replayed_periods, t.replayed_regions):
        outdated = (table.c.problem == problem) & (table.c.period >= first)
        connection.execute(table.delete().where(outdated))
    return first


@writes
def mark_replayed_before(connection: sa.Connection, problem: str, period: date) -> None:
    """Record that the cache is up to date for every period before this one."""
    connection.execute(t.replay_progress.delete().where(_progress.problem == problem))
    connection.execute(t.replay_progress.insert().values(problem=problem, outdated_from=period))


@reads
def last_without_plan(connection: sa.Connection, problem: str, first: date) -> date | None:
    """Return the last observed period from `first` on that has no plan, up to the last forecast."""
    period, current = t.observations.c.period, t.current_runs.c
    last_forecast = last_forecast_period(connection, problem) or date.min
    planned = sa.exists().where(current.problem == problem, current.period == period)
    query = sa.select(period).where(
        is_active(t.observations, problem), period.between(first, last_forecast), ~planned
    )
    return connection.scalar(query.order_by(period.desc()).limit(1))


@reads
def first_changed_after(connection: sa.Connection, problem: str, as_of: AsOf) -> date:
    """Return the earliest period that has a row from after this moment, or else its day."""
    reports, forecasts = t.observations.c, t.forecasts.c
    # Forecasts may be allowed to come later than reports, so the earlier limit is safe for both.
    moment = datetime.fromtimestamp(as_of.reports_until, UTC)
    undated_revision = (sa.func.count() > 1) & (
        sa.func.count(reports.reported_at) < sa.func.count()
    )
    revised = (
        sa.select(reports.period)
        .where(is_active(t.observations, problem))
        .group_by(reports.period, reports.region)
        .having(
            (sa.func.max(reports.reported_at) > moment)
            | (undated_revision & (sa.func.max(reports.received_at) > moment))
        )
    )
    reissued = sa.select(forecasts.period).where(
        is_active(t.forecasts, problem), forecasts.issued_at > moment
    )
    firsts = (connection.scalar(each.order_by("period").limit(1)) for each in (revised, reissued))
    return min(filter(None, [*firsts, as_of.day]))


@reads
def last_replayed_plan(connection: sa.Connection, problem: Problem) -> LastPlan | None:
    """Return the replayed plan of the last period that had forecasts."""
    query = sa.select(_periods.period).where(
        _periods.problem == problem.name, _periods.figures["has_forecasts"].as_boolean()
    )
    if (period := connection.scalar(query.order_by(_periods.period.desc()).limit(1))) is None:
        return None
    blocks = [arrays for _, arrays in read_blocks(connection, problem.name, [period])]
    columns = (np.concatenate([each[key] for each in blocks]) for key in ("allocation", "median"))
    return LastPlan(period, *columns)


@writes
def save_replayed(
    connection: sa.Connection,
    problem: str,
    period: date,
    figures: Record,
    arrays: Mapping[str, NDArray[Any]],
) -> None:
    """Store one period. The last axis of each array is the regions, except in "source"."""
    for table in (t.replayed_periods, t.replayed_regions):
        connection.execute(
            table.delete().where(table.c.problem == problem, table.c.period == period)
        )
    key, blocks = {"problem": problem, "period": period}, []
    for start in range(0, len(arrays["region"]), BLOCK_REGIONS):
        part: Record = {
            name: each[..., start : start + BLOCK_REGIONS] for name, each in arrays.items()
        }
        part["source"] = arrays["source"]
        blocks.append(key | {"block": start // BLOCK_REGIONS, "arrays": pack(part)})
    connection.execute(t.replayed_periods.insert(), key | {"figures": figures})
    connection.execute(t.replayed_regions.insert(), blocks)
    mark_replayed_before(connection, problem, period + timedelta(1))


def read_blocks(
    connection: sa.Connection, problem: str, periods: Iterable[date], block: int | None = None
) -> list[tuple[date, Record]]:
    query = sa.select(_blocks.period, _blocks.arrays).where(
        _blocks.problem == problem, _blocks.period.in_(list(periods))
    )
    query = query if block is None else query.where(_blocks.block == block)
    rows = connection.execute(query.order_by(_blocks.period, _blocks.block))
    return [(row.period, unpack(row.arrays)) for row in rows]
