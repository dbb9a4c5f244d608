"""The figures that stand for a period: its observed demand, its holdings and its budget."""

import math
from datetime import date

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import is_active, read_observed
from mrdro_db.results.current_plans import current_run

BUDGET = "budget"  # in place of a region's name, since a budget has none


@reads
def figures_in_force(
    connection: sa.Connection, problem: Problem, kind: str, period: date
) -> dict[str, float]:
    """Return a period's "observations" or "holdings" by region, or its "budgets" under `BUDGET`.

    A region that has no row of holdings for the period has what the period's plan started from.
    """
    if kind == "observations":
        demand = zip(problem.regions, read_observed(connection, problem, period), strict=True)
        return {region: float(value) for region, value in demand if not math.isnan(value)}
    table = t.INPUTS[kind]
    rows = sa.select().where(is_active(table, problem.name), table.c.period == period)
    rows = rows.order_by(table.c.id)
    if kind == "budgets":
        return {BUDGET: [problem.budget, *connection.scalars(rows.add_columns(table.c.budget))][-1]}
    current, planned = current_run(connection, problem.name, period), t.allocations.c
    assumed = sa.select(planned.region, planned.holdings).where(
        planned.run_id == (current.run_id if current else None), planned.holdings.is_not(None)
    )
    given = rows.add_columns(table.c.region, table.c.value)
    return {key: value for query in (assumed, given) for key, value in connection.execute(query)}
