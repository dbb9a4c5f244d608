"""Tell whether a period is over."""

from calendar import monthrange
from datetime import date

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import Store, now, reads
from mrdro_db.inputs.history import first_open_period
from mrdro_db.inputs.rows import is_active


def is_past(store: Store, problem: Problem, period: date) -> bool:
    """Return whether a period is over: its demand is known, or the calendar has moved on.

    A period lasts until the next one. The last is taken to be as long as the one before it, or a
    day if it is the only one.
    """
    if period < first_open_period(store, problem):
        return True
    before, after = neighbouring_periods(store, problem.name, period)
    days = (after - period).days if after else (period - before).days if before else 1
    if not after and 28 <= days <= 31:  # months differ in length
        days = monthrange(period.year, period.month)[1]
    return (now().astimezone(problem.zone).date() - period).days >= days


@reads
def neighbouring_periods(
    connection: sa.Connection, problem: str, period: date
) -> tuple[date | None, date | None]:
    """Return the periods with forecasts that come just before and just after this one."""
    column = t.forecasts.c.period
    query = sa.select(column).where(is_active(t.forecasts, problem)).limit(1)
    return (
        connection.scalar(query.where(column < period).order_by(column.desc())),
        connection.scalar(query.where(column > period).order_by(column)),
    )
