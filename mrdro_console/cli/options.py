"""The options that several commands share, and opening the problem that they name."""

from datetime import date
from typing import Annotated

import typer

from mrdro.errors import InputError
from mrdro_console.cli.output import Formats
from mrdro_db.database import URL_VARIABLE, Database, configured_database
from mrdro_db.inputs import StoredProblem, load_problem
from mrdro_db.queries.runs import read_run


def iso_date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date such as 2026-08-20.') from None
    if not 1900 <= day.year <= 2999:
        raise typer.BadParameter(f"{day} is not in the years 1900 to 2999.")
    return day


def parse_pairs(option: str, form: str, given: list[str] | None) -> tuple[tuple[str, str], ...]:
    """Split the values of a repeated `KEY=VALUE` option. `option` and `form` word the error."""
    parts = [text.partition("=") for text in given or []]
    for left, sign, _ in parts:
        if not sign or not left.strip():
            raise InputError(f'{option} takes {form}, and "{left}{sign}" is not that.')
    return tuple((left.strip(), right.strip()) for left, _, right in parts)


Format = Annotated[Formats, typer.Option("--format", help="How to print the result.")]
ProblemName = Annotated[
    str | None,
    typer.Option("--problem", metavar="NAME", help="Needed only when there are several."),
]
Period = Annotated[
    date | None,
    typer.Option(
        parser=iso_date,
        metavar="DATE",
        help="By default, the earliest open period that has a plan, else the latest.",
    ),
]
Limit = Annotated[int, typer.Option(min=1, max=1_000_000, help="How many to list, newest first.")]


def existing_database() -> Database:
    """Return the configured database, but do not create a SQLite file that is not there."""
    database = configured_database()
    if database.file and not database.file.exists():
        raise InputError(
            f"There is no database at {database}. Run `mrdro apply problem.toml` to start one, "
            f"go to the folder that has yours, or set {URL_VARIABLE}."
        )
    return database


def open_problem(name: str | None, run: int | None = None) -> tuple[Database, StoredProblem]:
    """Open the configured database, and load the problem with this name.

    Without a name, load the problem that `run` belongs to, or else the database's only problem.
    """
    database = existing_database()
    if run and not name:
        name = read_run(database, run).problem
    return database, load_problem(database, name)
