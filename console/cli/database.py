"""`mrdro apply`, `prune` and `repair`, which set up a problem's database and look after it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from console.cli.options import ProblemName, existing_database, open_problem
from console.cli.output import say, warn
from db import repair as repairs
from db.database import configured_database
from db.inputs.apply import apply_problem
from db.inputs.problems import problem_names
from db.locks import problem_lock
from db.results import pruning
from mrdro.errors import InputError, counted, listed
from mrdro.readers import read_problem


def apply(path: Annotated[Path, Argument(help="A problem file, in TOML.")]) -> None:
    """Create a problem from its file, or update it."""

    problem, database = read_problem(path, warn), configured_database()
    try:
        applied = apply_problem(database, problem)
    except InputError as error:
        raise InputError(*(f"{path}: {f}" for f in error.args), "Nothing was changed.") from None
    if ambiguous := problem.ambiguous_labels():
        warn(
            f"More than one region goes by {listed(ambiguous)}, so readers may confuse them. Give "
            "each its own label."
        )
    if applied.created:
        regions = counted(len(problem.regions), "region")
        say(f'Created problem "{problem.name}", with {regions}, in {database}.')
        if others := [name for name in problem_names(database) if name != problem.name]:
            say(f"It also holds {listed(others)}, so commands need --problem.")
        say("Next: mrdro import forecasts FILE")
    elif applied.changed:
        say(f'Updated problem "{problem.name}": {listed(applied.changed, 20)} changed.')
    else:
        say(f'Problem "{problem.name}" is unchanged.')
    if applied.retired:
        warn(f"Retired {listed(applied.retired)}. History is kept, and returns with the region.")
    if applied.own_budgets:
        periods = listed([str(period) for period in applied.own_budgets])
        warn(f"The budget given for {periods} overrides the file's. Import another to change it.")


def prune(
    problem: ProblemName = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be dropped.")] = False,
) -> None:
    """Drop the scenarios and trust of superseded runs that are older than `keep_days`.

    Every run does this too. A pruned run keeps its allocations, and can still be verified.
    """
    database, stored = open_problem(problem)
    if (days := stored.problem.keep_days) is None:
        say("Nothing was pruned. Set `keep_days` in the problem file, and apply it.")
        return
    if dry_run:
        runs = pruning.prunable_runs(database, stored.problem)
        rows = [pruning.count_prunable_rows(database, run) for run in runs]
    else:
        with problem_lock(database, stored.problem.name):
            rows = pruning.prune(database, stored.problem)
    print(
        f"{'Would prune' if dry_run else 'Pruned'} {counted(len(rows), 'superseded run')} older "
        f"than {counted(days, 'day')}: {counted(sum(rows), 'row')} of scenarios and trust."
    )


def repair() -> None:
    """Mend an input table that was dropped and made again, as pandas' if_exists="replace" does.

    The rows that it has now are kept. Those that it had before are lost, so the runs that used them
    no longer verify. To keep those, restore a backup instead.
    """
    database = existing_database()
    rows = repairs.repair(database)
    for table, count in rows.items():
        say(f"Repaired {table}. The next run takes in its {counted(count, 'row')}.")
    if rows and not database.file:
        say("Rights on a table go when it is dropped, so grant your writers theirs again.")
    if not rows:
        say("Every input table is in order.")
