"""Detect dates that do not fit a problem's usual periods, and so may be typing mistakes."""

from collections.abc import Collection
from datetime import date

import sqlalchemy as sa

from mrdro.anomalies import FEWEST_PERIODS, misaligned_dates, unusual_period
from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import now, reads
from mrdro_db.inputs.history import input_periods, periods_to_forecast
from mrdro_db.inputs.rows import is_active

_RECENT_PERIODS = 12


@reads
def unusual_periods(
    connection: sa.Connection, problem: Problem, periods: Collection[date]
) -> list[str]:
    """Return a warning for each of `periods` that does not fit the recent forecast periods.

    If the problem has too few of those to show a pattern, `periods` are compared with each other
    too.
    """
    kinds = ["forecasts", "observations"] if problem.makes_forecasts else ["forecasts"]
    usual = set(input_periods(connection, problem.name, kinds, _RECENT_PERIODS))
    usual.update(periods_to_forecast(connection, problem))
    if len(usual) < FEWEST_PERIODS:
        usual |= set(periods)
    today = now().astimezone(problem.zone).date()
    return [odd for day in sorted(periods) if (odd := unusual_period(day, usual, today))]


@reads
def misaligned_periods(connection: sa.Connection, problem: Problem) -> list[str]:
    """Return a warning if forecasts and observations date the same periods by different days."""
    warning = misaligned_dates(
        *(
            input_periods(connection, problem.name, [kind], _RECENT_PERIODS)
            for kind in ("forecasts", "observations")
        )
    )
    return [warning] if warning else []


@reads
def refuse_if_mistyped(connection: sa.Connection, problem: Problem, period: date) -> None:
    """Raise `InputError` for a period that looks mistyped and has no input.

    Planning it would publish a plan from carried-forward forecasts, with no input to withdraw in
    order to remove that plan.
    """
    has_input = any(
        connection.scalar(
            sa.select(sa.exists().where(is_active(table, problem.name), table.c.period == period))
        )
        for table in t.INPUTS.values()
    )
    if not has_input and (odd := unusual_periods(connection, problem, [period])):
        raise InputError(f"There is no input for that period, so nothing was planned. {odd[0]}")
