"""`mrdro prune` and `repair`, which look after the database."""

from typing import Annotated

from typer import Option

from mrdro.formatting import counted
from mrdro_console.cli.options import ProblemName, existing_database, open_problem
from mrdro_console.cli.output import say
from mrdro_db.activity import log_activity
from mrdro_db.changes import repair as repairs
from mrdro_db.locks import problem_lock
from mrdro_db.results import pruning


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
        if rows:
            detail = f"Pruned {counted(len(rows), 'superseded run')}."
            log_activity(database, stored.problem.name, "prune", detail)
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
