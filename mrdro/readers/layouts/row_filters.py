"""Filter rows by --where, and ask for a filter when an import mixes forecast targets."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import partial
from typing import Any

from mrdro.formatting import counted
from mrdro.readers.cells.name_matching import match_key
from mrdro.readers.columns import Cells
from mrdro.readers.file_report import FileReport, quoted, quoted_list
from mrdro.readers.layouts.column_names import column_key
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.options import Spelling

# Older hubs put the horizon in the target, as in "2 wk ahead inc death".
_HORIZON = re.compile(r"^\s*-?\d+ (?=\w+ ahead )", re.IGNORECASE)


class RowFilter:
    """Filters each file of an import, and remembers what it saw for checks across all the files."""

    def __init__(self, option: Spelling) -> None:
        self._option = option
        self._any_match = False
        self._values_seen: dict[str, set[str]] = defaultdict(set)
        self._targets: list[tuple[FileReport, str, str]] = []  # file, column's name, value

    def apply(self, cells: Cells, layout: Layout) -> bool:
        """Drop the rows that --where excludes, and those of an output type that cannot be used.

        Return False if the remaining rows mix targets, since the import will then be refused.
        """
        header, before = cells.table.header, cells.kept.copy()
        for column, values in layout.where.items():
            labels, wanted = cells.labels[column], set(map(match_key, values))
            self._values_seen[header[column]] |= {labels.texts[k] for k in labels.codes_in(before)}
            cells.kept &= labels.rows_where(partial(_is_wanted, wanted))
        self._any_match |= bool(cells.kept.any())
        if layout.where:
            cells.report.note(
                f"{self._option('where', None)} keeps {cells.kept.sum():,} of "
                f"{counted(before.sum(), 'row')}."
            )

        of_types = layout.labels.get("output_type", layout.labels.get("oracle_type"))
        if of_types is not None:
            types = cells.labels[of_types]
            unusable = cells.kept & types.rows_where(lambda text: match_key(text) in ("pmf", "cdf"))
            if count := unusable.sum():
                cells.report.warn(f"left out {counted(count, 'row')} of output type pmf or cdf.")
                cells.kept &= ~unusable

        is_mixed = False
        for column in layout.targets:
            labels = cells.labels[column]
            targets = (_HORIZON.sub("", labels.texts[k]) for k in labels.codes_in(cells.kept))
            texts = {match_key(target): target for target in targets}
            is_mixed |= len(texts) > 1
            self._targets += [(cells.report, header[column], text) for text in texts.values()]
        return not is_mixed

    def faults(self, left_out: Collection[FileReport] = ()) -> list[str]:
        """Return the faults of the whole import: mixed targets, or a --where that fits no row."""
        # Column → match key of a value → its text, and the file and header it was first seen in.
        targets: dict[str, dict[str, tuple[str, Any, str]]] = defaultdict(dict)
        for report, column, text in self._targets:
            if report not in left_out:
                targets[column_key(column)].setdefault(match_key(text), (text, report.path, column))
        faults = []
        for seen in targets.values():
            if len(seen) > 1:
                _, path, column = list(seen.values())[1]
                values = [text for text, _, _ in seen.values()]
                choice = suggest_where(column, values, self._option)
                faults.append(f"{path}: the import mixes rows that {choice}")
        if self._values_seen and not self._any_match:
            offers = [f"{name} has {_listed(values)}" for name, values in self._values_seen.items()]
            faults.append(
                f"No row matches {self._option('where', None)}. Column {'; '.join(offers)}."
            )
        return faults


def _is_wanted(wanted: set[str], text: str) -> bool:
    """Match a cell to the values of --where. A target also matches without its horizon."""
    spellings = [text]
    if (target := _HORIZON.sub("", text)) != text:
        spellings += [target, target.split(" ", 2)[2]]  # "wk ahead inc death" and "inc death"
    return not wanted.isdisjoint(map(match_key, spellings))


def suggest_where(column: str, values: list[str], option: Spelling) -> str:
    """Return the end of a message that lists a column's values and shows how to choose one."""
    example = next(filter(str.strip, values), "")
    return (
        f"differ in column {quoted(column)}, which has {_listed(values)}. "
        f"Choose one, as in {option('where', f'{column}={example}')}."
    )


def _listed(values: Iterable[str]) -> str:
    return quoted_list(sorted(values), 12) or "no values"
