"""`mrdro runs` and `export`, which list past runs, verify one, and write out its model."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mrdro.errors import InputError, MrdroError
from mrdro.formatting import amount, counted, listed
from mrdro.problem import Problem
from mrdro_console.atomic_write import atomic_write
from mrdro_console.cli.options import Format, Limit, Period, ProblemName, open_problem
from mrdro_console.cli.output import Formats, format_cell, progress, say, show, show_json, warn
from mrdro_console.cli.plan import show_plan
from mrdro_db.database import Database
from mrdro_db.queries.plans import allocation_by_region, current_plan_run
from mrdro_db.queries.runs import (
    PublishedRun,
    StoredRun,
    as_published,
    count_all_inputs,
    dump_run,
    list_runs,
    read_run,
)
from mrdro_db.results.current_plans import current_run
from mrdro_db.results.runs import find_dead
from mrdro_flows.operations.published_run import allocation_changes
from mrdro_flows.operations.verify import recompute
from mrdro_flows.operations.what_if import export_model

_RUNS = {
    "id": "Run",
    "period": "Period",
    "status": "Status",
    "started_at": "Started",
    "current": "Current",
    "locked_at": "",
    "allocated": "Allocated",
    "budget": "",
    "expected_loss": "Expected loss",
    "worst_case_loss": "",
    "gap": "",
    "budget_price": "",
    "radius_price": "",
    "flow_run_id": "",
    "notes": "Warnings, or cause",
}
_CHANGES = {"region": "Region", "current": "Current plan", "this": "This run", "change": "Change"}


def runs(
    run: Annotated[int | None, Argument(min=1, max=2**62, help="Show this run in full.")] = None,
    verify: Annotated[
        bool, Option("--verify", help="Recompute the run from its recorded inputs.")
    ] = False,
    problem: ProblemName = None,
    limit: Limit = 20,
    form: Format = "table",
) -> None:
    """List runs, or show one in full and confirm its plan."""

    if run is None and verify:
        raise InputError("Name the run to recompute, as in `mrdro runs 12 --verify`.")
    database, stored = open_problem(problem, run)
    find_dead(database, stored.problem.name)
    if run is None:
        rows = [
            vars(row) | {"notes": row.error or ", ".join(each.code for each in row.warnings)}
            for row in list_runs(database, stored.problem.name, limit)
        ]
        show(rows, _RUNS, form, stored.problem.timezone)
        if not rows:
            say("There are no runs yet. Make one with `mrdro run`.")
        return
    record = read_run(database, run, stored.problem.name)
    _show_run(database, stored.problem, record, form)
    if verify:
        _verify(database, record)


def _show_run(database: Database, current: Problem, run: StoredRun, form: Formats) -> None:
    if form == "json":
        if run.pruned_at:
            warn(f"Run {run.id} was pruned, so its trust is not shown.")
        show_json(dump_run(database, run, current.labels))
        return
    if form == "table":
        problem = run.problem_used()
        settings = problem.model_dump(mode="json", exclude_defaults=True, exclude={"regions"})
        keys = ["id", "problem", "period", "status", "error", "started_at", "finished_at"]
        keys += ["current", "locked_at", "pruned_at", "flow_run_id", "budget_price", "radius_price"]
        facts = {
            key.replace("_", " "): format_cell(key, getattr(run, key), problem.timezone)
            for key in keys
        }
        seen = count_all_inputs(database, run)
        rows = listed([counted(count, kind.removesuffix("s")) for kind, count in seen.items()])
        facts["inputs"] = f"revision {run.revision}: {rows}"
        facts["timings"] = ", ".join(f"{k} {v:.2f} s" for k, v in (run.timings or {}).items())
        facts["settings"] = json.dumps(settings, ensure_ascii=False)
        print(*(f"{name:>13}  {text}" for name, text in facts.items() if text), "", sep="\n")
    if isinstance(run, PublishedRun):
        show_plan(database, current, run, form, every_region=True)
        if form == "table" and not run.current:
            _show_changes(database, current.labels, run)


def _show_changes(database: Database, labels: dict[str, str], run: StoredRun) -> None:
    """Print the regions in which a run differs from its period's current plan."""
    if (in_force := current_run(database, run.problem, run.period)) is None:
        say(f"\nIts forecasts were withdrawn, and {run.period} has no current plan.")
        return
    current = in_force.run_id
    before, after = (allocation_by_region(database, number) for number in (current, run.id))
    rows = [
        {
            "region": labels.get(region, region),
            "current": before.get(region),
            "this": after.get(region),
            "change": by,
        }
        for region, by in sorted(allocation_changes(before, after).items())
        if by
    ]
    say(f"\nIt differs from the current plan, run {current}, in {counted(len(rows), 'region')}.")
    show(rows, _CHANGES, "table")


def _verify(database: Database, run: StoredRun) -> None:

    with progress("Recomputing"):
        result = recompute(database, run)
    if not result.same_plan:
        why = (
            "Its inputs are the same, so the method or the stored plan has changed, or a "
            "search was cut off by its time limit."
            if result.same_inputs
            else "Its input rows have been edited or deleted since."
        )
        raise MrdroError(
            f"Run {run.id} is not confirmed: the recomputed plan differs by up to "
            f"{amount(result.largest_difference)}. {why}"
        )
    say(f"Confirmed: recomputed from its recorded inputs, run {run.id} gives the same plan.")
    if result.from_stored_trust:
        say(
            f'Its trust rule, "{run.settings["trust_rule"]}", is not installed. So it was verified '
            "from its stored trust, and its calibration was taken as stored."
        )
    if not result.same_inputs:
        warn("Its input rows have been edited or deleted since.")


def export(
    path: Annotated[Path, Argument(help="A file whose name ends in .lp or .mps.")],
    run: Annotated[
        int | None, Option(min=1, max=2**62, help="By default, the period's current plan.")
    ] = None,
    problem: ProblemName = None,
    period: Period = None,
) -> None:
    """Write a run's model as an LP or MPS file, for any solver."""

    database, stored = open_problem(problem, run)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: the name must end in .lp or .mps.")
    if run:
        record = as_published(read_run(database, run, stored.problem.name))
    else:
        record = current_plan_run(database, stored.problem, period)
    with atomic_write(path) as draft:
        export_model(database, record, draft)
    # The model's objective charges only move_cost / move_periods.
    spread = 1 - 1 / record.settings.get("move_periods", 1)
    optimum = record.worst_case_loss - spread * record.moving_cost
    say(f"Wrote run {record.id} to {path}. Its optimum is {amount(optimum)}.")
