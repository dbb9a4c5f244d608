"""Read demand and plans across periods: the past, in total or in one region, and the outlook."""

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic import Field

from mrdro.problem import Problem
from mrdro.results.rows import Forecast, Model, OutlookLine, PeriodPlan, lacks_range, most_at_risk
from mrdro.timeline.versions import row_in_force
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import is_active, read_observed
from mrdro_db.queries.plans import (
    latest_plans,
    published_plans,
    regions_of,
    rows_of,
)
from mrdro_db.results.current_plans import open_plans

# The name that each figure of a total has in a `HistoryLine`, and its name in a plan.
_TOTALS = {
    "q05": "total_q05",
    "median": "total_median",
    "q95": "total_q95",
    "allocation": "allocated",
    "budget": "budget",
    "observed": "total_observed",
    "run_id": "run_id",
    "replayed": "replayed",
}

_RANGE_OF_TOTAL = ("total_q05", "total_q90", "total_q95", "over_budget_chance")


class HistoryLine(Model):
    """One period. If it was neither planned nor replayed, it has only what was observed."""

    period: date
    observed: float | None
    """For a total, null unless every region was observed."""
    q05: float | None = None
    median: float | None = None
    q95: float | None = None
    allocation: float | None = None
    replayed: bool
    """True if no plan was published, and these figures are what the service would have given."""
    run_id: int | None = None
    budget: float | None = None
    """Only for totals. The fields after it are only for a region."""
    q25: float | None = None
    q75: float | None = None
    shortfall_chance: float | None = None
    expected_shortfall: float | None = None
    uncalibrated_q05: float | None = None
    uncalibrated_median: float | None = None
    uncalibrated_q95: float | None = None
    forecasts: list[Forecast] = Field(default_factory=list)
    """Each source's forecast as it was sent, most trusted first."""


@reads
def total_history(
    connection: sa.Connection, problem: Problem, last: date, limit: int
) -> list[HistoryLine]:
    """Return total demand, stated and observed, for the latest `limit` periods up to `last`."""
    history = []
    for period, plan in _latest_periods(connection, problem, last, limit).items():
        line = {name: getattr(plan, key) for name, key in _TOTALS.items() if plan}
        if line.get("observed") is None:
            total = read_observed(connection, problem, period).sum()
            line["observed"] = None if np.isnan(total) else float(total)
        history.append(HistoryLine(**{"period": period, "replayed": False} | line))
    return history


@reads
def region_history(
    connection: sa.Connection, problem: Problem, region: str, last: date, limit: int
) -> list[HistoryLine]:
    """Return `region_lines` for the latest `limit` periods up to `last`."""
    periods = _latest_periods(connection, problem, last, limit)
    return region_lines(connection, problem, region, periods)


@reads
def region_lines(
    connection: sa.Connection,
    problem: Problem,
    region: str,
    periods: Mapping[date, PeriodPlan | None],
) -> list[HistoryLine]:
    """Return one region's allocation, forecasts and demand in these periods and their plans.

    A period in which the region was neither planned nor observed is left out.
    """
    rows = rows_of(connection, problem, [plan for plan in periods.values() if plan], region)
    observed = region_observed(connection, problem, list(periods), region)
    lines = []
    for period, plan in periods.items():
        planned, trust = rows[period]
        line: dict[str, Any] = {"replayed": False}
        if plan and planned:
            line = vars(planned[0]) | {"replayed": plan.replayed, "run_id": plan.run_id}
            line["forecasts"] = sorted(trust, key=lambda row: (-row.trust, row.source))
        if planned or period in observed:
            lines.append(HistoryLine(**line | {"period": period, "observed": observed.get(period)}))
    return lines


def _latest_periods(
    connection: sa.Connection, problem: Problem, last: date, limit: int
) -> dict[date, PeriodPlan | None]:
    """Return the latest `limit` planned or observed periods up to `last`, oldest first."""
    plans = {plan.period: plan for plan in latest_plans(connection, problem, limit, last)}
    column = t.observations.c.period
    query = sa.select(column).where(is_active(t.observations, problem.name), column <= last)
    observed = connection.scalars(query.distinct().order_by(column.desc()).limit(limit))
    return {period: plans.get(period) for period in sorted({*plans, *observed})[-limit:]}


@reads
def region_observed(
    connection: sa.Connection, problem: Problem, periods: list[date], region: str
) -> dict[date, float]:
    """Return a region's observed demand by period, using the latest report where it was revised."""
    rows = t.observations.c
    query = sa.select(t.observations).where(
        is_active(t.observations, problem.name), rows.period.in_(periods), rows.region == region
    )
    reports = defaultdict(list)
    for row in connection.execute(query.order_by(rows.period, rows.id)):
        reports[row.period].append(row)
    return {period: row_in_force(given, problem.zone).value for period, given in reports.items()}


@reads
def observed_demand(connection: sa.Connection, problem: Problem, period: date) -> dict[str, float]:
    """Return a period's demand in each region that has been observed."""
    pairs = zip(problem.regions, read_observed(connection, problem, period).tolist(), strict=True)
    return {region: value for region, value in pairs if not math.isnan(value)}


@reads
def outlook_of(
    connection: sa.Connection, problem: Problem, after: date = date.min
) -> list[OutlookLine]:
    """Return a line for each open period that has a plan and is later than `after`, in order."""
    count, lines = sum(period > after for period in open_plans(connection, problem)), []
    for plan in reversed(published_plans(connection, problem, count)):
        worst = most_at_risk(regions := regions_of(connection, problem, plan))
        unknown = dict.fromkeys(_RANGE_OF_TOTAL if lacks_range(regions) else ())
        lines.append(
            OutlookLine(
                **vars(plan) | unknown,
                situation=plan.situation(regions),
                most_at_risk=[row.region for row in worst],
                most_at_risk_labels=[row.label for row in worst],
            )
        )
    return lines
