"""Decide whether a period's published plan is out of date."""

from datetime import date

from mrdro.formatting import amount, listed
from mrdro.problem import Problem
from mrdro.results.diagnostics import Notice
from mrdro.results.headline import largest_changes
from mrdro_db.database import Store
from mrdro_db.inputs import StoredProblem, first_open_period, override_amounts
from mrdro_db.queries.plans import allocation_by_region
from mrdro_db.queries.run_status import has_unplanned_changes, unresolved_failures
from mrdro_db.queries.runs import newest_run, read_run
from mrdro_db.results.current_plans import current_run
from mrdro_db.results.figures import BUDGET, figures_in_force
from mrdro_flows.operations.published_run import allocation_changes

PAUSED = Notice(
    "paused", "This problem is paused, so no new plan is made until `mrdro problem resume`."
)


def staleness_warnings(store: Store, stored: StoredProblem, period: date) -> list[Notice]:
    """Warn if the period's last run failed, or if its plan is behind its inputs or overrides."""
    warnings = [
        Notice("run-failed", f"A later run, {run.id}, made no plan. {run.error}")
        for run in unresolved_failures(store, stored)
        if run.period == period
    ]
    is_open = period >= first_open_period(store, stored.problem)
    if is_open and stored.paused:
        warnings.append(PAUSED)
    if is_open and has_unplanned_changes(store, stored, period):
        message = "Inputs or settings have changed, and no run has planned on them yet."
        warnings.append(Notice("inputs-changed", message))
    warnings += locked_over_budget(store, stored.problem, period)
    return warnings + _waiting_overrides(store, stored, period)


def locked_over_budget(store: Store, problem: Problem, period: date) -> list[Notice]:
    """Warn if an open period's locked plan gives out more than its budget is now."""
    current = current_run(store, problem.name, period)
    if not (current and current.locked_at) or period < first_open_period(store, problem):
        return []
    locked = allocation_by_region(store, current.run_id)
    budget = figures_in_force(store, problem, "budgets", period)[BUDGET]
    if sum(locked.values()) <= budget * (1 + 1e-6):
        return []
    message = (
        f"The approved plan for {period} gives out {amount(sum(locked.values()))} {problem.unit}, "
        f"but the budget is now {amount(budget)}."
    )
    newest = newest_run(store, problem.name, period) or current.run_id
    if sum((fits := allocation_by_region(store, newest)).values()) <= budget * (1 + 1e-6):
        changes = allocation_changes(locked, fits).items()
        by_label = [(problem.labels.get(region, region), gain) for region, gain in changes]
        message += f" Run {newest} would fit, with {largest_changes(by_label)}."
        message += f" To use it, undo the approval (`mrdro unlock --period {period}`)."
    return [Notice("locked-over-budget", message)]


def _waiting_overrides(store: Store, stored: StoredProblem, period: date) -> list[Notice]:
    """Warn if overrides have been set or cleared since the period's plan was made."""
    problem, current = stored.problem, current_run(store, stored.problem.name, period)
    if current is None:
        return []
    revision = read_run(store, current.run_id).revision
    then, now = (override_amounts(store, problem, period, at) for at in (revision, None))
    waiting = [k for k in sorted({*then, *now}) if then.get(k) != now.get(k)]
    if not waiting:
        return []
    regions = listed([problem.labels[problem.regions[k]] for k in waiting])
    until = "the next run"
    if period < first_open_period(store, problem):
        return [
            Notice("override-waiting", f"An override for {regions} came too late for this plan.")
        ]
    if current.locked_at:
        until = f"`mrdro unlock --period {period}` and a run, because the plan is approved"
    return [Notice("override-waiting", f"An override is waiting for {regions}, until {until}.")]
