"""Tell whether a period is over."""

from datetime import date

from mrdro.problem import Problem
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, calendar_of
from mrdro_db.database import Store, now
from mrdro_db.inputs.history import first_open_period
from mrdro_db.inputs.unusual_periods import input_periods


def is_past(store: Store, problem: Problem, period: date) -> bool:
    """Return whether a period's demand is known, or the date of the next period has come."""
    today = now().astimezone(problem.zone).date()
    if (is_closed := period < first_open_period(store, problem)) or today <= period:
        return is_closed
    dates = {period, *input_periods(store, problem.name, ["forecasts"], DATES_FOR_WEEKDAYS)}
    return today >= calendar_of(tuple(sorted(dates))).next_after(period)
