"""Put plans and locks in order after input rows are withdrawn, updated or deleted."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db.inputs import (
    first_open_period,
    first_unobserved_period,
    last_observed,
    log_event,
    open_periods,
    periods_to_forecast,
    update_problem,
)
from mrdro_db.results.current_plans import (
    drop_plans_without_forecasts,
    lock_at_cut_off,
    lock_reopened,
    open_plans,
)


@dataclass
class Removal:
    """The periods that lost rows, by table, and afterwards what followed from that."""

    periods: dict[str, set[date]] = field(default_factory=lambda: defaultdict(set))
    reopened: list[date] = field(default_factory=list)
    locked: list[date] = field(default_factory=list)  # of those reopened


@contextmanager
def removing_rows(
    connection: sa.Connection, problem: Problem, deleted: bool = True
) -> Iterator[Removal]:
    """Surround the removal of rows, whose periods the caller enters in the `Removal`.

    An open period with no forecast left loses its plan, and a past period that opens again has its
    plan locked. But if all observations of several periods were `deleted` at once, they are
    probably being reloaded, so no period opens again.
    """
    name, removal = problem.name, Removal()
    lock_at_cut_off(connection, name)
    closed_before = first_open_period(connection, problem)
    if first_unobserved_period(connection, problem) == closed_before:
        update_problem(connection, name, closed_before=None)  # any reload is complete
    yield removal
    if not any(removal.periods.values()):
        return
    emptied = len(removal.periods["observations"]) > 1 and not last_observed(connection, name)
    if deleted and emptied:
        update_problem(connection, name, closed_before=closed_before)
        note = f"Observations were emptied. The periods before {closed_before} stay closed"
        log_event(connection, name, "emptied", note)
    drop_plans_without_forecasts(connection, problem, removal.periods["forecasts"])
    if removal.periods["observations"] and periods_to_forecast(connection, problem):
        # Forecasts that were made from those observations have gone with them.
        drop_plans_without_forecasts(connection, problem, open_plans(connection, problem))
    removal.reopened = [day for day in open_periods(connection, problem) if day < closed_before]
    removal.locked = lock_reopened(connection, problem, removal.reopened)
