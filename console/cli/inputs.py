"""Commands that put problems and their inputs in, list them, and take them out."""

import gc
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from console.cli.options import Format, Limit, ProblemName, iso_date, open_problem, pairs
from console.cli.output import progress, say, show, tally, warn
from mrdro.errors import InputError, counted, listed

if TYPE_CHECKING:
    from db.inputs.imports import Imported
    from mrdro.readers import Reading

_READING = "When a file is ambiguous"
_MOST_ODD = 3


def apply(path: Annotated[Path, Argument(help="A problem file, in TOML.")]) -> None:
    """Create a problem from its file, or update it."""
    from db.database import configured_database
    from db.inputs.apply import apply_problem
    from db.inputs.problems import problem_names
    from mrdro.readers import read_problem

    problem, database = read_problem(path), configured_database()
    try:
        applied = apply_problem(database, problem)
    except InputError as error:
        raise InputError(*(f"{path}: {f}" for f in error.args), "Nothing was changed.") from None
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


def import_(
    kind: Annotated[Literal["forecasts", "observations", "budgets"], Argument()],
    paths: Annotated[
        list[Path], Argument(help="CSV, TSV, Excel, Parquet, JSON Lines, or folders.")
    ],
    problem: ProblemName = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only these rows.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="OURS=THEIRS", help="Say what a column is: period=Week.")
    ] = None,
    skip_unknown_regions: Annotated[
        bool, Option("--skip-unknown-regions", help="Leave out regions that the problem lacks.")
    ] = False,
    source: Annotated[
        str | None, Option(metavar="NAME", help="The source, for files that do not name it.")
    ] = None,
    as_of: Annotated[
        date | None,
        Option(parser=iso_date, metavar="DATE", help="When these observations were reported."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how the files would be read, and import nothing.")
    ] = False,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, Option(help="Day or month first.", rich_help_panel=_READING)
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, Option(help="The decimal mark.", rich_help_panel=_READING)
    ] = None,
    encoding: Annotated[
        str | None, Option(help="Such as cp1252.", rich_help_panel=_READING)
    ] = None,
    sheet: Annotated[str | None, Option(help="Of a workbook.", rich_help_panel=_READING)] = None,
) -> None:
    """Import forecasts, observations or budgets: all or nothing, and never twice."""
    gc.set_threshold(100_000)  # loading libraries and rows makes many objects, and few cycles
    from db.inputs.imports import import_rows, known_sources
    from mrdro.readers import ReadOptions, read_files

    gc.freeze()  # or every collection among the rows would walk all the libraries' objects too
    if as_of and kind != "observations":
        raise InputError(f"--as-of goes with observations, not with {kind}.")
    if source is not None and kind != "forecasts":
        raise InputError(f"--source goes with forecasts, not with {kind}.")
    database, stored = open_problem(problem)
    options = ReadOptions(
        pairs("--where", "COLUMN=VALUE", where),
        pairs("--column", "OURS=THEIRS", column),
        skip_unknown_regions,
        source,
        date_order,
        decimal,
        encoding,
        sheet,
        as_of,
    )
    try:
        with progress("Reading") as report:
            reading = read_files(
                kind,
                paths,
                stored.problem,
                options,
                known_sources=known_sources(database, stored.problem.name),
                retired_regions=stored.retired_regions,
                progress=report,
            )
        with progress("Importing") as report:
            advance = tally(report, len(reading.rows))
            imported = import_rows(database, stored.problem, kind, reading.rows, dry_run, advance)
    except InputError as error:
        raise InputError(*error.args, "Nothing was imported.") from None
    if dry_run:
        _preview(reading)
    _summarise(kind.removesuffix("s"), reading, imported, dry_run)


def _preview(reading: "Reading") -> None:
    for line in reading.how:
        say(line)
    first = reading.rows.drop(columns="file").dropna(axis="columns", how="all").head(10)
    rows = [
        {key: f"{value[:47]}…" if len(str(value)) > 48 else value for key, value in row.items()}
        for row in first.astype(object).where(first.notna(), None).to_dict("records")
    ]
    show(rows, {name: name for name in first.columns}, "table")  # type: ignore[arg-type]


def _summarise(noun: str, reading: "Reading", imported: "Imported", dry_run: bool) -> None:
    for line in reading.warnings:
        warn(line)
    added = counted(imported.added, noun)
    if dry_run:
        say(f"Would import {added}. Nothing was imported.")
    else:
        say(f"Imported {added}{f', as import {imported.number}' if imported.number else ''}.")
    if len(periods := reading.rows["period"].unique()):
        span = sorted({str(min(periods)), str(max(periods))})
        say(f"  Periods read: {len(periods):,} ({' to '.join(span)})")
    if imported.new_sources:
        say(f"  New sources: {listed(imported.new_sources)}")
    unknown = listed(sorted(reading.skipped))
    for count, label in (
        (imported.revised, "Revisions of earlier values"),
        (imported.outdated, "Kept, but older than a value that stands"),
        (imported.confirmed, "Kept, and the same as the value that stands"),
        (imported.repeated, "Already there"),
        (reading.missing, "Missing values (empty or NA), left out"),
        (sum(reading.skipped.values()), f"Rows skipped for unknown regions ({unknown})"),
    ):
        if count:
            say(f"  {label}: {count:,}")
    for odd in imported.odd_periods[:_MOST_ODD]:
        warn(odd)
    if (more := len(imported.odd_periods) - _MOST_ODD) > 0:
        warn(f"The same goes for {counted(more, 'more period')}.")
    for new, known in imported.lookalikes.items():
        warn(f'Source "{new}" is new. Did you mean "{known}"?')
    if imported.superseded:
        warn(
            f"Revised since this was last imported: {counted(imported.superseded, noun)}. The "
            "revisions stand. To go back, withdraw them: `mrdro inputs` lists the imports."
        )
    if imported.copy_of and imported.revised:
        undo = f" If that is a mistake: `mrdro withdraw import {imported.number}`."
        warn(
            f"Import {imported.copy_of} had the same rows, so this changes values back to what "
            f"they were.{'' if dry_run else undo}"
        )


_LISTS = {
    "imports": {"id": "Import", "created_at": "When", "kind": "Kind", "added": "Rows"}
    | {"origin": "From", "withdrawn": "Withdrawn"},
    "set-aside": {"table": "Table", "row": "Row", "period": "Period", "reason": "Reason"},
    "journal": {"id": "Revision", "created_at": "When", "kind": "", "note": "What happened"},
    "rows": {"table": "Table", "row": "Row", "period": "Period", "source": "Source"}
    | {"region": "Region", "value": "Value", "import": "Import", "status": "Status"},
}


def inputs(
    which: Annotated[
        Literal["imports", "set-aside", "journal", "rows"] | None,
        Argument(help="One list alone. `rows` gives the ids that `mrdro withdraw` takes."),
    ] = None,
    problem: ProblemName = None,
    period: Annotated[
        date | None, Option(parser=iso_date, metavar="DATE", help="Only this period's rows.")
    ] = None,
    limit: Limit = 20,
    form: Format = "table",
) -> None:
    """List imports, rows set aside with their reasons, and every change to a problem."""
    from db.inputs.imports import list_imports
    from db.inputs.intake import count_waiting, rows_set_aside
    from db.inputs.revisions import list_revisions
    from db.inputs.rows import list_rows

    database, stored = open_problem(problem)
    name = stored.problem.name
    lists = {
        "imports": lambda: list_imports(database, name, limit),
        "set-aside": lambda: rows_set_aside(database, name, limit),
        "journal": lambda: list_revisions(database, name, limit),
        "rows": lambda: list_rows(database, name, period, limit),
    }
    if period and which not in (None, "rows"):
        raise InputError("--period goes with `mrdro inputs rows`.")
    which = "rows" if period else which
    if which is None and form != "table":
        raise InputError(f"--format {form} prints one list. Name it: `mrdro inputs imports`.")
    for each in [which] if which else ["imports", "set-aside", "journal"]:
        rows = lists[each]()
        say(f"\n{each.replace('-', ' ').capitalize()}{'' if rows else ': none'}", "bold")
        show(rows, _LISTS[each], form, stored.problem.zone)
    if waiting := count_waiting(database, name):
        say(f"\nWaiting for the next run: {counted(waiting, 'inserted row')}.")


def withdraw(
    kind: Annotated[
        Literal["import", "forecasts", "observations", "budgets"],
        Argument(help="A whole import, or rows of a table."),
    ],
    ids: Annotated[list[int], Argument(min=1, max=2**62, help="As `mrdro inputs` lists them.")],
    reason: Annotated[str, Option(help="Kept in the journal.")] = "",
    problem: ProblemName = None,
) -> None:
    """Withdraw a mistaken import or rows. They stay on record, and stop counting."""
    from db.inputs.withdrawals import withdraw_import, withdraw_rows

    database, stored = open_problem(problem)
    if kind != "import":
        withdrawn = withdraw_rows(database, stored.problem.name, kind, ids, reason)
    elif len(ids) == 1:
        withdrawn = withdraw_import(database, stored.problem.name, ids[0], reason)
    else:
        raise typer.BadParameter("Withdraw one import at a time.")
    say(f"Withdrew {counted(withdrawn.rows, 'row')}. Trust and open plans follow at the next run.")
    reopened, locked, later = (
        listed([str(each) for each in some], 3)
        for some in (withdrawn.reopened, withdrawn.locked, withdrawn.later_imports)
    )
    if reopened:
        warn(f"Open again until observations come: {reopened}.")
    if locked:
        say(f"Locked {locked}, so that what was decided then stands. `mrdro unlock` undoes that.")
    if later:
        warn(
            f"Values that a later import ({later}) only repeated are gone too. Import its files "
            "again to restore them."
        )
