"""Pin a region's allocation for one period, and list the overrides that a plan obeyed."""

from collections.abc import Mapping
from datetime import date, datetime

import numpy as np

from mrdro import sizes
from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.overrides import with_overrides
from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro.problem.settings import is_printable
from mrdro.results.rows import Model
from mrdro_db.activity import Change, current_user, log_activity
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database, Store, writes
from mrdro_db.inputs import (
    log_override,
    open_periods,
    override_amounts,
    overrides_in_force,
)
from mrdro_db.inputs.unusual_periods import refuse_if_mistyped
from mrdro_db.locks import problem_lock
from mrdro_db.queries.plans import why_no_plan
from mrdro_db.queries.runs import StoredRun
from mrdro_db.results.current_plans import open_plans
from mrdro_db.results.figures import BUDGET, figures_in_force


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
    with problem_lock(database, name):
        return writes(store_override)(database, name, region, amount, period, reason, by)


def store_override(
    store: Store,
    name: str,
    region: str,
    amount: float | None,
    period: date | None,
    reason: str,
    by: str,
) -> tuple[str, date]:
    """Do the same as `set_override`, for a caller that holds the problem's lock."""
    reason, by = one_line(reason, "The reason"), one_line(by, "--by")
    if amount is not None and not (reason and by):
        raise InputError('Say why, with --reason "…", and leave --by out or give a name in it.')
    problem = take_in(store, name).problem
    region, period = problem.find_region(region), period or _earliest_open(store, problem)
    refuse_if_mistyped(store, problem, period)
    label, k = problem.labels[region], problem.regions.index(region)
    before = override_amounts(store, problem, period)
    if amount is not None:
        check_limits(store, problem, period, before | {k: amount})
    elif k not in before:
        raise InputError(f"{label} has no override for {period} to clear.")
    log_override(store, name, period, region, amount, reason, by)
    did = f"Cleared the override of {label}" if amount is None else f"Pinned {label}"
    did += f", for {by}" if by != current_user() else ""
    change = Change(what=label, before=before.get(k), after=amount)
    log_activity(store, name, "override", did + (reason and f": {reason}"), period, [change])
    return region, period


def one_line(text: str, what: str) -> str:
    """Return text that is to go on record, or raise `InputError` if it is not one short line."""
    if len(text) > sizes.MAX_REASON_LENGTH or not is_printable(text):
        most = f"{sizes.MAX_REASON_LENGTH:,}"
        raise InputError(f"{what} must be one line of at most {most} characters.")
    return text.strip()


def _earliest_open(store: Store, problem: Problem) -> date:
    for period in open_plans(store, problem) or open_periods(store, problem):
        return period
    why = why_no_plan(store, problem)
    raise InputError(f"No period is open, so there is no plan to override. {why}")


def check_limits(
    store: Store, problem: Problem, period: date, overrides: Mapping[int, float]
) -> None:
    """Raise `InputError` unless the period's budget, the limits and these overrides can hold."""
    budget = figures_in_force(store, problem, "budgets", period)[BUDGET]
    any_demand = problem.per_region("min_demand", 0.0)  # the limits do not depend on it
    instance = instance_of(problem, any_demand[:, None], budget, np.zeros(len(any_demand)))
    with_overrides(instance, overrides, list(problem.labels.values()))
