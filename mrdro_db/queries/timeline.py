"""Read a problem's history period by period: published plans, and replayed ones in their gaps."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from operator import itemgetter

import numpy as np
import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.history import read_observed
from mrdro_db.inputs.rows import is_active
from mrdro_db.queries.plan_history import mean_trust, plans_up_to, region_observed, region_rows
from mrdro_db.queries.plans import Record
from mrdro_db.queries.replayed import replayed_figures, replayed_rows

_current, _runs, _replayed = t.current_runs.c, t.runs.c, t.replayed_periods.c
# The name that each figure has in a history, and its name in a run or a replayed period.
_TOTALS = {
    "q05": "total_q05",
    "median": "total_median",
    "q95": "total_q95",
    "allocation": "allocated",
    "budget": "budget",
    "observed": "total_observed",
}


@reads
def replayed_near(connection: sa.Connection, problem: str, period: date, reach: int) -> list[date]:
    """Return the replayed periods up to `reach` on either side of this one, oldest first."""
    query = sa.select(_replayed.period).where(_replayed.problem == problem)
    earlier = query.where(_replayed.period <= period).order_by(_replayed.period.desc())
    later = query.where(_replayed.period > period).order_by(_replayed.period)
    return sorted(
        [*connection.scalars(earlier.limit(reach + 1)), *connection.scalars(later.limit(reach))]
    )


@reads
def total_history(
    connection: sa.Connection, problem: Problem, last: date, limit: int
) -> list[Record]:
    """Return total demand, stated and observed, for the latest `limit` periods up to `last`."""
    scored = (t.scores.c.problem == _current.problem) & (t.scores.c.period == _current.period)
    stated = _runs["total_q05", "total_median", "total_q95", "allocated", "budget"]
    query = (
        sa.select(_current.period, _current.run_id, *stated, t.scores.c.total_observed)
        .select_from(t.current_runs.join(t.runs, _runs.id == _current.run_id))
        .outerjoin(t.scores, scored)
        .where(_current.problem == problem.name, _current.period <= last)
    )
    rows = connection.execute(query.order_by(_current.period.desc()).limit(limit))
    replayed = replayed_figures(connection, problem.name, last, limit)
    plans = replayed | {row.period: row._asdict() for row in rows}
    history = []
    for period in _latest_periods(connection, problem.name, plans, last, limit):
        plan = plans.get(period, {})
        line = {name: plan.get(key) for name, key in _TOTALS.items()}
        if line["observed"] is None:
            total = read_observed(connection, problem, period).sum()
            line["observed"] = None if np.isnan(total) else float(total)
        origin = {"period": period, "replayed": period in replayed, "run_id": plan.get("run_id")}
        history.append(line | origin)
    return history


@reads
def region_history(
    connection: sa.Connection, problem: Problem, region: str, last: date, limit: int
) -> list[Record]:
    """Return one region's plan, `forecasts` and demand for the latest `limit` periods up to `last`.

    A period that was observed, but neither planned nor replayed, has only its demand.
    """
    runs = plans_up_to(connection, problem.name, last, limit)
    replayed = replayed_figures(connection, problem.name, last, limit)
    periods = _latest_periods(connection, problem.name, [*runs.values(), *replayed], last, limit)
    shown = [run for run, period in runs.items() if period in periods]
    plans, trust = replayed_rows(connection, problem, replayed.keys() & periods, region)
    plans += region_rows(connection, "allocations", shown, region)
    trust += region_rows(connection, "trust", shown, region)
    for row in (*plans, *trust):
        if "run_id" in row:
            row["period"] = runs[row["run_id"]]

    planned, forecasts = {row["period"]: row for row in plans}, defaultdict(list)
    for row in sorted(trust, key=lambda row: (-row["trust"], row["source"])):
        forecasts[row["period"]].append(row)
    observed = region_observed(connection, problem, periods, region)
    return [
        planned.get(period, {})
        | {
            "period": period,
            "observed": observed.get(period),
            "replayed": period in replayed and period in planned,
            "forecasts": forecasts[period],
        }
        for period in periods
        if period in planned or period in observed
    ]


@reads
def trust_history(connection: sa.Connection, problem: str, last: date, limit: int) -> list[Record]:
    """Return each source's mean `trust` in the latest `limit` published periods up to `last`.

    As many replayed periods come with them, all in order of date.
    """
    runs = plans_up_to(connection, problem, last, limit)
    means: dict[int, dict[str, float]] = {run: {} for run in runs}
    for (run, source), mean in mean_trust(connection, list(runs)).items():
        means[run][source] = mean
    history = [{"period": day, "replayed": False, "trust": means[run]} for run, day in runs.items()]
    for day, figures in replayed_figures(connection, problem, last, limit).items():
        history.append({"period": day, "replayed": True, "trust": figures["mean_trust"]})
    return sorted(history, key=itemgetter("period"))


def _latest_periods(
    connection: sa.Connection, problem: str, planned: Iterable[date], last: date, limit: int
) -> list[date]:
    """Return the latest `limit` periods up to `last` that are planned or observed, oldest first."""
    column = t.observations.c.period
    query = sa.select(column).where(is_active(t.observations, problem), column <= last).distinct()
    observed = connection.scalars(query.order_by(column.desc()).limit(limit))
    return sorted({*planned, *observed})[-limit:]
