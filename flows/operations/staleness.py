"""Decide whether a period's published plan is out of date."""

from datetime import date

from db.database import Store
from db.inputs.history import first_open_period
from db.inputs.problems import StoredProblem
from db.queries.run_status import has_unplanned_changes, unresolved_failures
from mrdro.diagnostics import Notice


def staleness_warnings(store: Store, stored: StoredProblem, period: date) -> list[Notice]:
    """Warn if the period's last run failed, or if it is open and has input that no run has used."""
    warnings = [
        Notice("run-failed", f"A later run, {run['id']}, made no plan. {run['error']}")
        for run in unresolved_failures(store, stored)
        if run["period"] == period
    ]
    is_open = period >= first_open_period(store, stored.problem)
    if is_open and has_unplanned_changes(store, stored, period):
        message = "Inputs or settings have changed, and no run has planned on them yet."
        warnings.append(Notice("inputs-changed", message))
    return warnings
