"""`mrdro apply`, which creates a problem from its file, or updates it."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mrdro.errors import InputError
from mrdro.formatting import counted, listed
from mrdro.readers import read_problem
from mrdro_console.cli.output import say, warn
from mrdro_db.changes.apply import apply_problem
from mrdro_db.database import configured_database
from mrdro_db.inputs import problem_names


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
        say("Or, to plan from past demand alone: mrdro import observations FILE")
    elif applied.changed:
        say(f'Updated problem "{problem.name}": {listed(applied.changed, 20)} changed.')
    else:
        say(f'Problem "{problem.name}" is unchanged.')
    if applied.retired:
        warn(f"Retired {listed(applied.retired)}. History is kept, and returns with the region.")
    if applied.own_budgets:
        periods = listed([str(period) for period in applied.own_budgets])
        warn(f"The budget given for {periods} overrides the file's. Import another to change it.")
