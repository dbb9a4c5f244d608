"""Read what the service would have done in past periods that have no plan."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro.results.columns import records
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.queries.plans import Record
from mrdro_db.results.replayed import BLOCK_REGIONS, read_blocks

_periods = t.replayed_periods.c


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
    block = problem.regions.index(region) // BLOCK_REGIONS if region in problem.regions else None
    allocations, trust = [], []
    for period, arrays in read_blocks(connection, problem.name, periods, block):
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
