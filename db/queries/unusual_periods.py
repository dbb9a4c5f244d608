"""Whether a date looks like one of a problem's periods."""

from collections.abc import Collection
from datetime import date

import sqlalchemy as sa

from db import tables as t
from db.database import now, reads
from db.inputs.rows import is_active
from mrdro.anomalies import FEWEST_PERIODS, unusual_period
from mrdro.errors import InputError
from mrdro.problem import Problem

_RECENT = 12


@reads
def unusual_periods(
    connection: sa.Connection, problem: Problem, periods: Collection[date]
) -> list[str]:
    """A sentence for each that is odd beside the latest forecasts', or else beside the others."""
    period = t.forecasts.c.period
    query = sa.select(period).where(is_active(t.forecasts, problem.name)).distinct()
    usual = set(connection.scalars(query.order_by(period.desc()).limit(_RECENT)))
    if len(usual) < FEWEST_PERIODS:
        usual |= set(periods)
    today = now().astimezone(problem.zone).date()
    return [odd for day in sorted(periods) if (odd := unusual_period(day, usual, today))]


@reads
def refuse_if_mistyped(connection: sa.Connection, problem: Problem, period: date) -> None:
    """An odd date with no input would get a carried-forward plan that nothing can withdraw."""
    has_input = any(
        connection.scalar(
            sa.select(sa.exists().where(is_active(table, problem.name), table.c.period == period))
        )
        for table in t.INPUTS.values()
    )
    if not has_input and (odd := unusual_periods(connection, problem, [period])):
        raise InputError(f"There is no input for that period, so nothing was planned. {odd[0]}")
