"""The route for demand and plans over time, in one region or in total."""

from datetime import date
from typing import Annotated

from fastapi import Query
from pydantic import BeforeValidator

from mrdro_console.dashboard import limits
from mrdro_console.dashboard.api.common import AboutProblem, Name, Periods, parse_date
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_db.queries.plan_history import HistoryLine, region_history, total_history


class History(AboutProblem):
    region: str | None
    """Null for the total of all regions."""
    label: str | None
    periods: list[HistoryLine]
    """Oldest first."""
    earlier: date | None
    """If the history goes further back, the value of `until` that gives the periods before."""


def history(
    context: AppContext,
    name: Name,
    region: Annotated[str, Query(description="A name or label. By default, the total.")] = "",
    periods: Periods = limits.MAX_PERIODS,
    until: Annotated[
        date | None, BeforeValidator(parse_date), Query(description="The last period to list.")
    ] = None,
) -> History:
    """Every observed or planned period, with a replayed plan wherever none was published."""
    with context.snapshot(name) as snapshot:
        found = snapshot.region(region) if region else None
        return history_of(snapshot, found, until or date.max, periods)


def history_of(snapshot: Snapshot, region: str | None, last: date, count: int) -> History:
    """Return the latest `count` periods up to `last`, for a region or else in total."""
    store, problem = snapshot.store, snapshot.problem
    if region is None:
        rows = total_history(store, problem, last, count + 1)
    else:
        latest = region_history(store, problem, region, last, 1)
        sources = max([1, *(len(row.forecasts) for row in latest)])
        count = max(min(count, limits.MAX_CELLS // sources), 1)
        rows = region_history(store, problem, region, last, count + 1)
    return History(
        **snapshot.about,
        region=region,
        label=region and snapshot.label(region),
        periods=rows[-count:],
        earlier=rows[0].period if len(rows) > count else None,
    )
