"""Decide whether a period's published plan is out of date."""

from datetime import date

from mrdro.formatting import listed
from mrdro.results.diagnostics import Notice
from mrdro_db.database import Store
from mrdro_db.inputs import StoredProblem, first_open_period, override_amounts
from mrdro_db.queries.run_status import has_unplanned_changes, unresolved_failures
from mrdro_db.queries.runs import read_run
from mrdro_db.results.current_plans import current_run


def staleness_warnings(store: Store, stored: StoredProblem, period: date) -> list[Notice]:
    """Warn if the period's last run failed, or if its plan lacks new input or an override."""
    warnings = [
        Notice("run-failed", f"A later run, {run.id}, made no plan. {run.error}")
        for run in unresolved_failures(store, stored)
        if run.period == period
    ]
    is_open = period >= first_open_period(store, stored.problem)
    if is_open and has_unplanned_changes(store, stored, period):
        message = "Inputs or settings have changed, and no run has planned on them yet."
        warnings.append(Notice("inputs-changed", message))
    return warnings + _waiting_overrides(store, stored, period)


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
        until = f"`mrdro unlock --period {period}` and a run, because the plan is locked"
    return [Notice("override-waiting", f"An override is waiting for {regions}, until {until}.")]
