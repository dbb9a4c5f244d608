"""Fetch what is already known, and check an import's rows against it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from mrdro.plausibility import MAX_ROWS, check_forecasts, check_observations, latest_rows
from mrdro_db import tables as t
from mrdro_db.inputs import KEY_COLUMNS, VALUE_COLUMNS, is_active

if TYPE_CHECKING:
    import pandas as pd


def implausible(
    connection: sa.Connection, problem: str, kind: str, rows: pd.DataFrame
) -> list[str]:
    """Return warnings about rows that do not fit the stored ones, or each other."""
    import pandas as pd

    if rows.empty or kind not in ("forecasts", "observations"):
        return []

    def fetch(query: sa.Select[*tuple[Any, ...]]) -> pd.DataFrame:
        """Return the first rows of a query that has the latest first, in the order of time."""
        found = connection.execute(query.limit(MAX_ROWS))
        return pd.DataFrame(found.all()[::-1], columns=list(found.keys()))

    def stored(name: str, *conditions: sa.ColumnElement[bool]) -> pd.DataFrame:
        table = t.INPUTS[name]
        query = sa.select(*table.c["period", *KEY_COLUMNS[name], *VALUE_COLUMNS[name]])
        query = query.where(is_active(table, problem), *conditions)
        return fetch(query.order_by(table.c.period.desc(), table.c.id.desc()))

    rows = latest_rows(rows)
    span = t.forecasts.c.period.between(rows["period"].min(), rows["period"].max())
    forecasts, observed = stored("forecasts", span), stored("observations")
    if kind == "forecasts":
        return check_forecasts(rows, observed, forecasts)
    current, given = t.current_runs.c, t.allocations.c
    plans = (
        sa.select(given.region, current.period, given.allocation)
        .join_from(t.current_runs, t.allocations, given.run_id == current.run_id)
        .where(current.problem == problem, current.period <= rows["period"].max())
        .order_by(current.period.desc())
    )
    return check_observations(rows, observed, forecasts, fetch(plans))
