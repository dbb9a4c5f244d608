"""Pin a region's allocation for one period, and list the overrides that a plan obeyed."""

from datetime import date, datetime

import numpy as np

from mrdro import sizes
from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.overrides import with_overrides
from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro.problem.settings import is_printable
from mrdro.results.rows import Model
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database, Store
from mrdro_db.inputs import (
    log_override,
    open_periods,
    override_amounts,
    overrides_in_force,
    read_timeline,
)
from mrdro_db.inputs.unusual_periods import refuse_if_mistyped
from mrdro_db.locks import problem_lock
from mrdro_db.queries.runs import StoredRun
from mrdro_db.results.current_plans import open_plans


class Override(Model):
    region: str
    label: str
    amount: float
    reason: str
    set_by: str
    created_at: datetime


def overrides_of(store: Store, problem: Problem, run: StoredRun) -> list[Override]:
    """Return the overrides that a run's plan obeyed, with who set each one, when and why."""
    found = overrides_in_force(store, problem.name, run.period, run.revision)
    return [
        Override(**row, label=problem.labels.get(region, region))
        for region, row in found.items()
        if region in run.settings["regions"]
    ]


def set_override(
    database: Database,
    name: str,
    region: str,
    amount: float | None,
    period: date | None,
    reason: str,
    by: str,
) -> tuple[str, date]:
    """Pin a region's allocation for one period, or with no `amount` clear its override.

    `region` may be a name or a label, and the period is by default the earliest open one. Return
    the region's name and the period. The plan itself changes at the next run.

    Raises:
        InputError: The override cannot hold with that period's budget, limits or other overrides.
    """
    for option, text in (("--reason", reason), ("--by", by)):
        if len(text) > sizes.MAX_REASON_LENGTH or not is_printable(text):
            most = f"{sizes.MAX_REASON_LENGTH:,}"
            raise InputError(f"{option} must be one line of at most {most} characters.")
    if amount is not None and not (reason.strip() and by.strip()):
        raise InputError('Say why, with --reason "…", and leave --by out or give a name in it.')
    with problem_lock(database, name):
        stored = take_in(database, name)
        problem, region = stored.problem, stored.problem.find_region(region)
        period = period or _earliest_open(database, problem)
        refuse_if_mistyped(database, problem, period)
        if amount is not None:
            _check_override(database, problem, stored.revision, period, region, amount)
        elif region not in overrides_in_force(database, name, period):
            raise InputError(f"{problem.labels[region]} has no override for {period} to clear.")
        log_override(database, name, period, region, amount, reason.strip(), by.strip())
    return region, period


def _earliest_open(database: Database, problem: Problem) -> date:
    for period in open_plans(database, problem) or open_periods(database, problem):
        return period
    raise InputError(
        "No period is open, so there is no plan to override. Import forecasts for a coming period."
    )


def _check_override(
    database: Database, problem: Problem, revision: int, period: date, region: str, amount: float
) -> None:
    """Raise `InputError` unless this override can hold beside the period's others."""
    overrides = override_amounts(database, problem, period) | {
        problem.regions.index(region): amount
    }
    budget = read_timeline(database, problem, revision, period, period).budget(period)
    no_demand = np.zeros((len(problem.regions), 1))  # the limits do not depend on demand
    instance = instance_of(problem, no_demand, budget, no_demand[:, 0])
    with_overrides(instance, overrides, list(problem.labels.values()))
