"""`mrdro import`, `inputs` and `withdraw`, which add input rows, list them and take them back."""

import gc
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from mrdro.errors import InputError
from mrdro.formatting import counted, listed
from mrdro.readers import Kind, ReadOptions, ReadResult, read_files
from mrdro_console.cli.options import (
    Format,
    Limit,
    ProblemName,
    iso_date,
    open_problem,
    parse_pairs,
)
from mrdro_console.cli.output import progress, say, show, warn
from mrdro_db.changes.imports import ImportSummary, import_rows, known_sources, list_imports
from mrdro_db.changes.withdrawals import withdraw_import, withdraw_rows
from mrdro_db.inputs import count_waiting, input_periods, list_revisions, list_rows, rows_set_aside

_AMBIGUITY_PANEL = "When a file is ambiguous"
_MAX_PERIOD_WARNINGS = 3


def _percent(text: str) -> float:
    return float(text.removesuffix("%"))


def import_(
    kind: Annotated[Kind, Argument()],
    paths: Annotated[
        list[Path], Argument(help="CSV, TSV, Excel, ODS, Parquet, JSON, .gz, .zip, or folders.")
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
        Option(parser=iso_date, metavar="DATE", help="When these were issued or reported."),
    ] = None,
    region: Annotated[
        str | None, Option(metavar="NAME", help="The region, for files that do not name it.")
    ] = None,
    level: Annotated[
        float | None,
        Option(
            parser=_percent,
            metavar="PERCENT",
            help="The share of outcomes between lower and upper bounds.",
        ),
    ] = None,
    skip_bad_files: Annotated[
        bool, Option("--skip-bad-files", help="Leave out faulty files, and import the rest.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how the files would be read, and import nothing.")
    ] = False,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        Option(help="Day or month first.", rich_help_panel=_AMBIGUITY_PANEL),
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, Option(help="The decimal mark.", rich_help_panel=_AMBIGUITY_PANEL)
    ] = None,
    encoding: Annotated[
        str | None, Option(help="Such as cp1252.", rich_help_panel=_AMBIGUITY_PANEL)
    ] = None,
    sheet: Annotated[
        str | None, Option(help="Of a workbook.", rich_help_panel=_AMBIGUITY_PANEL)
    ] = None,
    weeks: Annotated[
        Literal["iso", "mmwr"] | None,
        Option(help="How numbered weeks are counted.", rich_help_panel=_AMBIGUITY_PANEL),
    ] = None,
) -> None:
    """Import forecasts, observations, budgets or holdings.

    If any row is wrong, nothing is imported. Rows that are already there are not added again.
    """
    gc.set_threshold(100_000)  # rows are many objects with few cycles, so collect garbage rarely

    database, stored = open_problem(problem)
    options = ReadOptions(
        parse_pairs("--where", "COLUMN=VALUE", where),
        parse_pairs("--column", "OURS=THEIRS", column),
        skip_unknown_regions,
        source,
        date_order,
        decimal,
        encoding,
        sheet,
        as_of,
        region,
        level,
        skip_bad_files,
        weeks,
    )
    try:
        with progress("Reading") as report:
            reading = read_files(
                kind,
                paths,
                stored.problem,
                options,
                known_sources=known_sources(database, stored.problem.name),
                known_periods=lambda: input_periods(database, stored.problem.name),
                retired_regions=stored.retired_regions,
                progress=report,
            )
        with progress("Importing") as report:
            imported = import_rows(
                database,
                stored.problem,
                kind,
                reading.rows,
                dry_run,
                lambda step: report(step=step, total=len(reading.rows)),
            )
    except InputError as error:
        raise InputError(*error.args, "Nothing was imported.") from None
    if dry_run:
        _preview(reading)
    _report_import(kind.removesuffix("s"), reading, imported, dry_run)


def _preview(reading: ReadResult) -> None:
    """Print how the files were interpreted, and their first ten rows."""
    for line in reading.how:
        say(line)
    first = reading.rows.drop(columns="file").dropna(axis="columns", how="all").head(10)
    rows = [
        {key: f"{value[:47]}…" if len(str(value)) > 48 else value for key, value in row.items()}
        for row in first.astype(object).where(first.notna(), None).to_dict("records")
    ]
    show(rows, {name: name for name in first.columns}, "table")  # type: ignore[arg-type]


def _report_import(noun: str, reading: ReadResult, imported: ImportSummary, dry_run: bool) -> None:
    """Print what the import added, and warn about anything that looks like a mistake."""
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
    for line in reading.summary:
        say(f"  {line}")
    if imported.new_sources:
        say(f"  New sources: {listed(imported.new_sources)}")
    unknown = listed(sorted(reading.skipped))
    for count, label in (
        (imported.revised, "Revisions of earlier values"),
        (imported.outdated, "Kept, but older than the value in use"),
        (imported.confirmed, "Kept, and the same as the value in use"),
        (imported.repeated, "Already there"),
        (reading.missing, "Missing values (empty or NA), left out"),
        (sum(reading.skipped.values()), f"Rows skipped for unknown regions ({unknown})"),
        (len(reading.bad_files), "Faulty files, left out"),
    ):
        if count:
            say(f"  {label}: {count:,}")
    _say_rows("Some of the rows, as they were understood:", imported.examples)
    replaced = counted(imported.revised, "value")
    _say_rows(
        f"Replaced {replaced} by different ones, without adding them up:", imported.replacements
    )
    for odd in [*imported.implausible, *imported.unusual_periods[:_MAX_PERIOD_WARNINGS]]:
        warn(odd)
    if (more := len(imported.unusual_periods) - _MAX_PERIOD_WARNINGS) > 0:
        warn(f"The same goes for {counted(more, 'more period')}.")
    if imported.misaligned:
        warn(imported.misaligned)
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


def _say_rows(heading: str, rows: list[str]) -> None:
    if rows:
        say("\n    ".join([f"  {heading}", *rows]))


_COLUMNS_BY_LIST = {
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
        show(rows, _COLUMNS_BY_LIST[each], form, stored.problem.timezone)
    if waiting := count_waiting(database, name):
        say(f"\nWaiting for the next run: {counted(waiting, 'inserted row')}.")


def withdraw(
    kind: Annotated[
        Literal["import", "forecasts", "observations", "budgets", "holdings"],
        Argument(help="A whole import, or rows of a table."),
    ],
    ids: Annotated[list[int], Argument(min=1, max=2**62, help="As `mrdro inputs` lists them.")],
    reason: Annotated[str, Option(help="Kept in the journal.")] = "",
    problem: ProblemName = None,
) -> None:
    """Withdraw a mistaken import or rows. They stay on record, but later runs ignore them."""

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
