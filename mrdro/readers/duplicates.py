"""Records that say the same thing twice: repeats are dropped, and contradictions refused."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import fold
from mrdro.readers.file_report import SHOWN_OF_A_KIND, Report, quoted
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.detect_layout import Layout
from mrdro.readers.layouts.row_filters import ask_where
from mrdro.readers.options import Kind
from mrdro.readers.records import KEY, Records

_MOST_CHOICES = 100  # a column with more values than this is data, not a choice to offer

Reopen = Callable[[Path], tuple[Table, Layout]]


def drop_repeats(
    records: Records, kind: Kind, reports: dict[Path, Report], reopen: Reopen
) -> list[str]:
    """Keep the first record of each key and slot. Returns a fault for those that disagree."""
    first, values = records.starts(*KEY, "slot"), records.columns["value"]
    clashes = np.flatnonzero(~first[1:] & (values[1:] != values[:-1])) + 1
    # One fault for each forecast or observation, however many of its numbers clash.
    _, once = np.unique(np.cumsum(records.starts(*KEY), dtype=np.int32)[clashes], return_index=True)
    pairs = [(records.at(row - 1), records.at(row)) for row in clashes[once[:SHOWN_OF_A_KIND]]]
    faults = [_contradiction(kind, earlier, later, reports) for earlier, later in pairs]
    if len(once) > len(pairs):
        faults.append(f"And {len(once) - len(pairs):,} more contradictions.")
    if pairs:
        faults[:0] = _choices(*pairs[0], reopen)
    if not first.all():
        records.keep(first)
    return faults


def _contradiction(
    kind: Kind, earlier: dict[str, Any], later: dict[str, Any], reports: dict[Path, Report]
) -> str:
    same_file = earlier["file"] == later["file"]
    report = reports[earlier["file"]]
    other = f"{report.unit} {earlier['line']}" if same_file else report.place(earlier["line"])
    names = [f"{name} {quoted(later[name])}" for name in ("source", "region") if later[name]]
    what = {"forecasts": str(later["slot"]).strip(), "observations": "value", "budgets": "budget"}
    way_out = {
        "forecasts": "Remove one, or tell them apart with issued_at.",
        "observations": "Remove one, or tell them apart with reported_at."
        if same_file
        else "If one file revises the other, import them in turn, the older first.",
        "budgets": "Remove one.",
    }
    return (
        f"{reports[later['file']].place(later['line'])}: the {what[kind]} for "
        f"{', '.join([*names, str(later['period'])])} is {later['value']:.15g} here but "
        f"{earlier['value']:.15g} in {other}. {way_out[kind]}"
    )


def _choices(earlier: dict[str, Any], later: dict[str, Any], reopen: Reopen) -> list[str]:
    """Ask for --where on any column that was not read, and in which the two rows differ."""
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
        if fold(one) != fold(other):
            values = layout.where.get(column) or Cells(table, [column]).labels[column].texts
            if len(values) <= _MOST_CHOICES:
                choice = ask_where(table.header[column], values)
                faults.append(f"{table.report.path}: rows that contradict each other {choice}")
    return faults
