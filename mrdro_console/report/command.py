"""`mrdro report`, which writes one period's plan to a file."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mrdro.errors import InputError
from mrdro_console.atomic_write import atomic_write
from mrdro_console.cli.options import Period, ProblemName, open_problem
from mrdro_console.cli.output import say, warn
from mrdro_console.report.content import read_report
from mrdro_console.report.page import as_html
from mrdro_console.report.workbook import as_workbook
from mrdro_db.queries.plans import current_plan_run

_WRITERS = {".html": as_html, ".xlsx": as_workbook}


def report(
    file: Annotated[Path, Argument(help="A name that ends in .html or .xlsx. It is replaced.")],
    problem: ProblemName = None,
    period: Period = None,
) -> None:
    """Write a period's plan as a web page that opens offline and prints, or as a workbook."""

    if not (write := _WRITERS.get(file.suffix.lower())):
        raise InputError(
            f'"{file}" does not end in .html or .xlsx. For a PDF, write the .html and print it.'
        )
    database, stored = open_problem(problem)
    with atomic_write(file) as draft:
        # One transaction, so that the figures agree even if a run publishes meanwhile.
        with database.transaction(write=False) as store:
            content = read_report(store, stored, current_plan_run(store, stored.problem, period))
        draft.write_bytes(write(content))
    say(f"Wrote {file}: the plan for {content.run.period}, from run {content.run.id}.")
    for caution in content.cautions:
        warn(caution)
