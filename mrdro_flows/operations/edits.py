"""Save a planner's edit, or work out the plan that it would lead to without saving it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date

from mrdro.errors import InputError
from mrdro.formatting import amount, listed
from mrdro.pipeline.steps import plan
from mrdro.readers import Kind
from mrdro.results.columns import move_columns, plan_figures, records, region_columns
from mrdro.results.rows import Model, Move
from mrdro_db.changes.imports import store_rows
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database, Store, now, rolled_back, writes
from mrdro_db.errors import Conflict
from mrdro_db.inputs import load_problem, open_periods, override_amounts
from mrdro_db.inputs.unusual_periods import refuse_if_mistyped
from mrdro_db.locks import problem_lock
from mrdro_db.queries.plans import allocation_by_region
from mrdro_db.queries.run_inputs import read_inputs
from mrdro_db.queries.runs import read_run
from mrdro_db.results.current_plans import current_run
from mrdro_db.results.figures import BUDGET, figures_in_force
from mrdro_flows.operations.overrides import check_limits
from mrdro_flows.operations.published_run import allocation_changes

# Makes a change within the transaction that it is given, under the problem's lock.
Edit = Callable[[Store], object]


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


def save_edit(database: Database, name: str, edit: Edit) -> None:
    """Make an edit in one transaction. The plans follow at the next run."""
    with problem_lock(database, name):
        writes(edit)(database)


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
    seen: Mapping[str, float | None] | None = None,
) -> None:
    """Import a period's observations, holdings or budget, keyed as in `figures_in_force`.

    Raises:
        ChangedMeanwhile: A value would replace one that is not what its author had `seen`.
    """
    import pandas as pd

    from mrdro.readers import read_files  # loads Arrow, which is slow

    if not values:
        return
    problem = take_in(store, name).problem
    refuse_if_mistyped(store, problem, period)
    if kind == "observations" and period > now().astimezone(problem.zone).date():
        raise InputError(f"{period} is still to come, so its demand cannot be known.")
    if kind == "budgets":
        table = pd.DataFrame({"period": [period], "budget": [values[BUDGET]]})
    else:
        table = pd.DataFrame({"period": period, "region": [*values], "value": [*values.values()]})
    rows = read_files(kind, [table], problem).rows
    if seen is not None:
        standing = figures_in_force(store, problem, kind, period)
        theirs = {
            key: standing.get(key)
            for key, value in values.items()
            if standing.get(key) not in (seen.get(key), value)
        }
        if theirs:
            raise ChangedMeanwhile(theirs, problem.labels)
    # An import skips old values from a file that it has seen, so each entry is a file of its own.
    store_rows(store, problem, kind, rows.assign(file=f"{now().isoformat()}/the dashboard"))
    if kind == "budgets":
        check_limits(store, problem, period, override_amounts(store, problem, period))
