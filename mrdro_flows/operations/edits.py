"""Save a planner's edit, or work out the plan that it would lead to without saving it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from typing import TypeVar

from mrdro.errors import InputError
from mrdro.formatting import amount, listed
from mrdro.pipeline.steps import plan
from mrdro.problem import Problem
from mrdro.readers import Kind
from mrdro.results.columns import move_columns, plan_figures, records, region_columns
from mrdro.results.rows import Model, Move
from mrdro_db.activity import current_user
from mrdro_db.changes.imports import store_rows
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database, Store, now, rolled_back, writes
from mrdro_db.errors import Conflict
from mrdro_db.inputs import load_problem, open_periods, override_amounts, overrides_in_force
from mrdro_db.inputs.unusual_periods import refuse_if_mistyped
from mrdro_db.locks import problem_lock
from mrdro_db.queries.plans import allocation_by_region
from mrdro_db.queries.run_inputs import read_inputs
from mrdro_db.queries.runs import read_run
from mrdro_db.results.current_plans import current_run
from mrdro_db.results.figures import BUDGET, figures_in_force
from mrdro_flows.operations.overrides import check_limits, store_override
from mrdro_flows.operations.published_run import allocation_changes

# Makes a change within the transaction that it is given, under the problem's lock.
Edit = Callable[[Store], object]
# Figures by region, or under `BUDGET`. None stands where there is no figure.
Figures = Mapping[str, float | None]
T = TypeVar("T")


class ChangedMeanwhile(Conflict):
    """Someone else has changed figures that an edit would replace. `figures` has their values."""

    def __init__(self, figures: dict[str, float | None], labels: Mapping[str, str]) -> None:
        theirs = [
            f"{labels.get(key, key)} to {'nothing' if value is None else amount(value)}"
            for key, value in figures.items()
        ]
        super().__init__(f"Nothing was saved: someone else has just changed {listed(theirs)}.")
        self.figures = figures


class PreviewRow(Model):
    region: str
    label: str
    allocation: float
    current: float | None
    """The allocation in the period's plan now."""
    change: float
    shortfall_chance: float


class Preview(Model):
    """The plan that an edit would lead to. The `current` figures are null if there is none yet."""

    period: date
    budget: float
    allocations: list[PreviewRow]
    moves: list[Move]
    expected_shortfall: float
    current_expected_shortfall: float | None
    expected_loss: float
    current_expected_loss: float | None


def save_edit(database: Database, name: str, edit: Callable[[Store], T]) -> T:
    """Make an edit in one transaction. The plans follow at the next run."""
    with problem_lock(database, name):
        return writes(edit)(database)


def preview_edit(
    database: Database, name: str, edit: Edit, first: date, time_limit: float
) -> Preview:
    """Make an edit and undo it, and plan the earliest open period from `first` as a run would."""
    with problem_lock(database, name), rolled_back(database) as store:
        edit(store)
        stored = load_problem(store, name)
        problem = stored.problem
        period = next((day for day in open_periods(store, problem) if day >= first), None)
        if period is None:
            raise InputError(f"No period from {first} on is open, so there is no plan to preview.")
        inputs, state, _ = read_inputs(store, problem, period, stored.revision)
        current = current_run(store, name, period)
        run = read_run(store, current.run_id) if current else None
        before = allocation_by_region(store, run.id) if run else {}
    hurried = problem.changed(time_limit=min(problem.time_limit, time_limit))
    planned = plan(replace(inputs, problem=hurried), state)
    rows, figures = list(records(**region_columns(planned))), plan_figures(planned)
    changes = allocation_changes(before, {row["region"]: row["allocation"] for row in rows})
    return Preview(
        period=period,
        budget=inputs.budget,
        allocations=[
            PreviewRow(**row, label=label, current=before.get(region), change=changes[region])
            for row, (region, label) in zip(rows, problem.labels.items(), strict=True)
        ],
        moves=[Move.of(row, period, problem.labels) for row in records(**move_columns(planned))],
        expected_shortfall=figures["expected_shortfall"],
        current_expected_shortfall=run.expected_shortfall if run else None,
        expected_loss=figures["expected_loss"],
        current_expected_loss=run.expected_loss if run else None,
    )


def store_figures(
    store: Store,
    name: str,
    kind: Kind,
    period: date,
    values: Mapping[str, float],
    seen: Figures | None = None,
) -> Figures:
    """Import a period's observations, holdings or budget, and return the figures it replaced.

    Raises:
        ChangedMeanwhile: A value would replace one that is not what its author had `seen`.
    """
    import pandas as pd

    from mrdro.readers import read_files  # loads Arrow, which is slow

    if not values:
        return {}
    problem = take_in(store, name).problem
    refuse_if_mistyped(store, problem, period)
    if kind == "observations" and period > now().astimezone(problem.zone).date():
        raise InputError(f"{period} is still to come, so its demand cannot be known.")
    if kind == "budgets":
        table = pd.DataFrame({"period": [period], "budget": [values[BUDGET]]})
    else:
        table = pd.DataFrame({"period": period, "region": [*values], "value": [*values.values()]})
    rows = read_files(kind, [table], problem).rows
    if kind != "budgets":  # a region may be given by its label
        values = dict(zip(rows["region"], rows["value"], strict=True))
        seen = seen and {problem.find_region(key): value for key, value in seen.items()}
    replaced = _replaced(problem, figures_in_force(store, problem, kind, period), values, seen)
    # An import skips old values from a file that it has seen, so each entry is a file of its own.
    store_rows(store, problem, kind, rows.assign(file=f"{now().isoformat()}/the dashboard"))
    if kind == "budgets":
        check_limits(store, problem, period, override_amounts(store, problem, period))
    return replaced


def pin_region(
    store: Store,
    name: str,
    period: date,
    region: str,
    amount: float | None,
    reason: str,
    seen: Figures | None = None,
) -> Figures:
    """Set or clear a region's override, and otherwise do as `store_figures` does."""
    problem = load_problem(store, name).problem
    pinned = overrides_in_force(store, name, period)
    standing = {key: row["amount"] for key, row in pinned.items()}
    seen = seen and {problem.find_region(region): seen.get(region)}
    replaced = _replaced(problem, standing, {problem.find_region(region): amount}, seen)
    store_override(store, name, region, amount, period, reason, current_user())
    return replaced


def _replaced(problem: Problem, standing: Figures, new: Figures, seen: Figures | None) -> Figures:
    """Return the standing figures that `new` changes, unless any is not the one that was `seen`."""
    old = {key: standing.get(key) for key, value in new.items() if standing.get(key) != value}
    if seen is not None and (theirs := {k: v for k, v in old.items() if v != seen.get(k)}):
        raise ChangedMeanwhile(theirs, problem.labels)
    return old
