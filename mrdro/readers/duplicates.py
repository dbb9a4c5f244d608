"""Drop records that repeat another, and report those that contradict another."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrdro.readers.cells.name_matching import match_key
from mrdro.readers.columns import Cells
from mrdro.readers.file_report import MAX_SIMILAR_FAULTS, FileReport, quoted
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.check_layout import is_oracle
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.row_filters import suggest_where
from mrdro.readers.layouts.value_names import value_name
from mrdro.readers.options import Kind
from mrdro.readers.records import KEY, Records

_MAX_CHOICES = 100  # a column with more values than this is not suggested for --where

Reopen = Callable[[FileReport], tuple[Table, Layout]]


def drop_duplicates(records: Records, kind: Kind, reopen: Reopen) -> list[str]:
    """Keep the first record of each key and statistic, and return faults for conflicting values."""
    first, values = records.group_starts(*KEY, "statistic"), records.columns["value"]
    clashes = np.flatnonzero(~first[1:] & (values[1:] != values[:-1])) + 1
    # One fault for each forecast or observation, however many of its numbers clash.
    _, once = np.unique(
        np.cumsum(records.group_starts(*KEY), dtype=np.int32)[clashes], return_index=True
    )
    pairs = [(records.at(row - 1), records.at(row)) for row in clashes[once[:MAX_SIMILAR_FAULTS]]]
    faults = [_contradiction(kind, earlier, later) for earlier, later in pairs]
    if len(once) > len(pairs):
        faults.append(f"And {len(once) - len(pairs):,} more contradictions.")
    if pairs:
        faults[:0] = _where_suggestions(*pairs[0], reopen)
    if kind in ("observations", "holdings") and not faults:
        _warn_of_repeats(records, np.flatnonzero(~first), reopen)
    if not first.all():
        records.keep(first)
    return faults


def fault_contradictory_files(records: Records, kind: Kind) -> None:
    """Add a fault to the report of each file that contradicts itself."""
    values = records.columns["value"]
    repeats = ~records.group_starts(*KEY, "statistic", "file")[1:]
    for report, _, rows in records.by_file(np.flatnonzero(repeats & (values[1:] != values[:-1]))):
        report.faults.append(_contradiction(kind, records.at(rows[0]), records.at(rows[0] + 1)))


def _warn_of_repeats(records: Records, repeats: NDArray[Any], reopen: Reopen) -> None:
    """Warn of equal rows within a file, which may be separate orders that should be summed."""
    files = records.columns["file"]
    for report, line, rows in records.by_file(repeats[files[repeats] == files[repeats - 1]]):
        table, layout = reopen(report)
        if not is_oracle(table, layout):
            report.warn(
                "this repeats an earlier row. Rows are not added up, so a repeated value counts "
                f"once ({len(rows):,} in all). If they are separate amounts, give their total.",
                line,
            )


def _contradiction(kind: Kind, earlier: dict[str, Any], later: dict[str, Any]) -> str:
    """Return the message for two records that give different values for the same thing."""
    same_file = earlier["file"] == later["file"]
    report = earlier["file"]
    other = report.row(earlier["line"]) if same_file else report.location(earlier["line"])
    names = [f"{name} {quoted(later[name])}" for name in ("source", "region") if later[name]]
    what = str(later["statistic"]).strip() if kind == "forecasts" else value_name(kind)
    remedy = {
        "forecasts": "Remove one, or tell them apart with issued_at.",
        "observations": "Rows are not added up. Give their total, remove one, or tell them apart "
        "with reported_at."
        if same_file
        else "If one file revises the other, import them in turn, the older first.",
        "budgets": "Remove one.",
        "holdings": "Remove one, or add them up.",
    }
    return (
        f"{later['file'].location(later['line'])}: the {what} for "
        f"{', '.join([*names, str(later['period'])])} is {later['value']:.15g} here but "
        f"{earlier['value']:.15g} in {other}. {remedy[kind]}"
    )


def _where_suggestions(earlier: dict[str, Any], later: dict[str, Any], reopen: Reopen) -> list[str]:
    """Suggest --where for each unread column in which two conflicting rows differ.

    Such a column usually means that the file holds several series, and the user must choose one.
    """
    if earlier["file"] != later["file"]:
        return []
    table, layout = reopen(later["file"])
    if not (columns := [*layout.unused, *layout.where]):
        return []
    texts = table.texts_at([earlier["line"], later["line"]], columns)
    faults = []
    for column, one, other in zip(
        columns, texts[earlier["line"]], texts[later["line"]], strict=True
    ):
        if match_key(one) != match_key(other):
            values = layout.where.get(column) or Cells(table, [column]).labels[column].texts
            if len(values) <= _MAX_CHOICES:
                choice = suggest_where(table.header[column], values, table.report.option)
                faults.append(f"{table.report.path}: rows that contradict each other {choice}")
    return faults
