"""Print tables, messages and progress bars.

Results go to standard output and everything else to standard error, so results can be piped. Rich
markup is off, because the names of regions and sources may contain brackets.
"""

import io
import json
import sys
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mrdro.formatting import amount, chance, local_time, percent, round_estimate
from mrdro.problem.settings import is_printable
from mrdro.progress import progress as progress
from mrdro_console.spreadsheets import write_csv

Formats = Literal["table", "csv", "json"]
Rows = Sequence[Mapping[str, Any]]
_PERCENT_COLUMNS = {"trust", "coverage", "coverage_50", "coverage_90", "gaps_filled"}


def print_any_character() -> None:
    """Escape what the output's encoding lacks, such as the Ł of Łódź in cp1252, and never fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _print_exactly(text: str) -> None:
    """Print for a program, which would misread escapes: in marked UTF-8, if nothing else fits."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        try:
            text.encode(sys.stdout.encoding)
        except UnicodeEncodeError:
            sys.stdout.reconfigure(encoding="utf-8")
            text = f"\ufeff{text}"
    sys.stdout.write(text)


def _console(stderr: bool) -> Console:
    # In a pipe there is no width to fit, so nothing is wrapped.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 10_000
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def say(text: str, style: str = "") -> None:
    """Print a message on standard error."""
    _console(stderr=True).print(Text(_printable(text), style), soft_wrap=True)


def answer(text: str, form: Formats) -> None:
    """Print a result in words: above a table, but apart from CSV or JSON, which programs read."""
    _console(stderr=form != "table").print(Text(_printable(text)), soft_wrap=True)


def warn(text: str) -> None:
    say(f"Warning: {text}", "yellow")


def show(
    rows: Rows,
    columns: Mapping[str, str],
    form: Formats,
    zone: str = "UTC",
    estimates: Collection[str] = (),
    whole: bool = False,
) -> None:
    """Print rows as a table, CSV or JSON.

    `columns` maps each key to its heading in the table. A key with an empty heading appears only in
    CSV and JSON. The table rounds the columns in `estimates`, whose last digits mean nothing,
    to `whole` numbers if need be, and shows a row's `label` in place of its `region`.
    """
    if form == "json":
        show_json([{key: row[key] for key in columns} for row in rows])
    elif form == "csv":
        write_csv(rows, list(columns), text := io.StringIO())
        _print_exactly(text.getvalue())
    elif rows:
        rows = [{**row, "region": row["label"]} if "label" in row else row for row in rows]
        rows = [
            {**row, **{key: row[key] and round_estimate(row[key], whole) for key in estimates}}
            for row in rows
        ]
        _console(stderr=False).print(_table(rows, {k: v for k, v in columns.items() if v}, zone))


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=lambda day: day.isoformat()))


def format_cell(key: str, value: Any, zone: str = "UTC") -> str:
    """Format a value for a table. The column's `key` decides whether it is a percentage."""
    match value:
        case None | False:
            return ""
        case True:
            return "yes"
        case datetime():
            return local_time(value, zone)
        case float() if key.endswith("_chance"):
            return chance(value)
        case float():
            return percent(value) if key in _PERCENT_COLUMNS else amount(round(value, 9))
    return _printable(str(value))


def _table(rows: Rows, columns: Mapping[str, str], zone: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for key, heading in columns.items():
        numeric = any(type(row[key]) in (int, float) for row in rows)
        table.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(format_cell(key, row[key], zone)) for key in columns))
    return table


def _printable(text: str) -> str:
    """Escape control codes, so that a stored value cannot send commands to the terminal."""
    return "".join(c if is_printable(c) or c == "\n" else repr(c)[1:-1] for c in text)
