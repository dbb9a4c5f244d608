"""A cache of what the service would have done in past periods, for those that have no plan.

It is kept apart from published plans and their scores, and can always be made again. A period's
arrays are stored in blocks of regions, so that one region's history is quick to read.
"""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from db import tables as t
from db.database import reads, writes
from db.inputs.rows import is_active
from mrdro.allocation.from_problem import Amounts
from mrdro.problem import Problem
from mrdro.results.columns import records

Record = dict[str, Any]
_BLOCK = 256
_progress, _periods, _blocks = t.replay_progress.c, t.replayed_periods.c, t.replayed_regions.c


@writes
def drop_outdated(connection: sa.Connection, problem: str) -> date:
    """Delete the periods whose inputs have changed since they were replayed, and return the first.

    That is `date.max` if nothing has changed.
    """
    first = connection.scalar(
        sa.select(_progress.outdated_from).where(_progress.problem == problem)
    )
    if first == date.max:
        return date.max
    # Whether the periods just before are replayed depends on the next forecast, if they have none.
    first = _last_forecast_before(connection, problem, first or date.min) + timedelta(1)
    for table in (t.replayed_periods, t.replayed_regions):
        outdated = (table.c.problem == problem) & (table.c.period >= first)
        connection.execute(table.delete().where(outdated))
    return first


def _last_forecast_before(connection: sa.Connection, problem: str, day: date) -> date:
    period = t.forecasts.c.period
    query = sa.select(period).where(is_active(t.forecasts, problem), period < day)
    return connection.scalar(query.order_by(period.desc()).limit(1)) or date.min


@writes
def mark_replayed_before(connection: sa.Connection, problem: str, period: date) -> None:
    """Record that the cache is up to date for every period before this one."""
    connection.execute(t.replay_progress.delete().where(_progress.problem == problem))
    connection.execute(t.replay_progress.insert().values(problem=problem, outdated_from=period))


@reads
def last_without_plan(connection: sa.Connection, problem: str, first: date) -> date | None:
    """Return the last observed period from `first` on that has no plan, up to the last forecast."""
    period, current = t.observations.c.period, t.current_runs.c
    last_forecast = _last_forecast_before(connection, problem, date.max)
    planned = sa.exists().where(current.problem == problem, current.period == period)
    query = sa.select(period).where(
        is_active(t.observations, problem), period.between(first, last_forecast), ~planned
    )
    return connection.scalar(query.order_by(period.desc()).limit(1))


@reads
def first_revised_after(connection: sa.Connection, problem: str, day: date) -> date:
    """Return the earliest period whose observations may not all have been known on `day`."""
    rows = t.observations.c
    # A day earlier, to be safe in any time zone.
    moment = datetime.combine(max(day, date(1, 1, 2)) - timedelta(1), time.min, UTC)
    reported_later = sa.func.max(rows.reported_at) > moment
    undated_revision = (sa.func.count() > 1) & (sa.func.count(rows.reported_at) < sa.func.count())
    query = sa.select(rows.period).where(is_active(t.observations, problem), rows.period < day)
    query = query.group_by(rows.period, rows.region).having(
        reported_later | (undated_revision & (sa.func.max(rows.received_at) > moment))
    )
    return connection.scalar(query.order_by(rows.period).limit(1)) or day


@reads
def last_replayed_plan(connection: sa.Connection, problem: Problem) -> tuple[date, Amounts] | None:
    """Return the last replayed period that had forecasts, and its allocations."""
    query = sa.select(_periods.period).where(
        _periods.problem == problem.name, _periods.figures["has_forecasts"].as_boolean()
    )
    if (period := connection.scalar(query.order_by(_periods.period.desc()).limit(1))) is None:
        return None
    blocks = _read_blocks(connection, problem.name, [period])
    return period, Amounts.of(np.concatenate([each["allocation"] for _, each in blocks]), period)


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
    for start in range(0, len(arrays["region"]), _BLOCK):
        part: Record = {name: each[..., start : start + _BLOCK] for name, each in arrays.items()}
        part["source"] = arrays["source"]
        blocks.append(key | {"block": start // _BLOCK, "arrays": _pack(part)})
    connection.execute(t.replayed_periods.insert(), key | {"figures": figures})
    connection.execute(t.replayed_regions.insert(), blocks)
    mark_replayed_before(connection, problem, period + timedelta(1))


@reads
def replayed_figures(
    connection: sa.Connection, problem: str, last: date = date.max, limit: int | None = None
) -> dict[date, Record]:
    """Return the figures of the latest replayed periods that have no plan, oldest first."""
    current = t.current_runs.c
    planned = sa.exists().where(current.problem == problem, current.period == _periods.period)
    query = sa.select(_periods.period, _periods.figures).where(
        _periods.problem == problem, _periods.period <= last, ~planned
    )
    rows = connection.execute(query.order_by(_periods.period.desc()).limit(limit)).all()
    return {row.period: row.figures for row in reversed(rows)}


@reads
def replayed_rows(
    connection: sa.Connection, problem: Problem, periods: Iterable[date], region: str | None = None
) -> tuple[list[Record], list[Record]]:
    """Return replayed rows like those of the `allocations` table, and like those of `trust`.

    Each has its `period` in place of a run. They cover every region, or only `region`.
    """
    block = problem.regions.index(region) // _BLOCK if region in problem.regions else None
    allocations, trust = [], []
    for period, arrays in _read_blocks(connection, problem.name, periods, block):
        sources, wanted = arrays.pop("source"), ~np.isnan(arrays["allocation"])
        wanted &= region is None or arrays["region"] == region
        by_source = {
            name.removeprefix("source."): arrays.pop(name)
            for name in list(arrays)
            if name.startswith("source.")
        }
        s, k = cells = np.nonzero(~np.isnan(by_source["median"]) & wanted)
        own = {name: values[cells] for name, values in by_source.items()}
        own |= {"region": arrays["region"][k], "source": sources[s]}
        trust += [row | {"period": period} for row in records(**own)]
        plan = {name: values[wanted] for name, values in arrays.items()}
        allocations += [row | {"period": period} for row in records(**plan)]
    return allocations, trust


def _read_blocks(
    connection: sa.Connection, problem: str, periods: Iterable[date], block: int | None = None
) -> list[tuple[date, Record]]:
    query = sa.select(_blocks.period, _blocks.arrays).where(
        _blocks.problem == problem, _blocks.period.in_(list(periods))
    )
    query = query if block is None else query.where(_blocks.block == block)
    rows = connection.execute(query.order_by(_blocks.period, _blocks.block))
    return [(row.period, _unpack(row.arrays)) for row in rows]


def _pack(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Return a line of JSON with each array's name, type and shape, followed by their bytes.

    NumPy's own format is slower to read, and its parser can fail when several threads use it at
    once on Python 3.11, as the dashboard's do.
    """
    layout = [(name, each.dtype.str, each.shape) for name, each in arrays.items()]
    return b"".join(
        [json.dumps(layout).encode(), b"\n", *(each.tobytes() for each in arrays.values())]
    )


def _unpack(packed: bytes) -> Record:
    layout, _, data = packed.partition(b"\n")
    arrays, start = {}, 0
    for name, dtype, shape in json.loads(layout):
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
        start += arrays[name].nbytes
    return arrays
