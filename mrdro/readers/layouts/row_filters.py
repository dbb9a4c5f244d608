"""Filter rows by --where, and ask for a filter when an import mixes forecast targets."""

from collections import defaultdict
from collections.abc import Iterable

from mrdro.errors import counted
from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import match_key
from mrdro.readers.file_report import quoted, quoted_list
from mrdro.readers.layouts.column_names import column_key
from mrdro.readers.layouts.detect_layout import Layout
from mrdro.readers.options import Spelling

_UNUSABLE_TYPES = ("pmf", "cdf")


class RowFilter:
    """Filters each file of an import, and remembers what it saw for checks across all the files."""

    def __init__(self, option: Spelling) -> None:
        self._option = option
        self._any_match = False
        self._values_seen: dict[str, set[str]] = defaultdict(set)
        # Column → match key of a value → its text, and the file and header it was first seen in.
        self._targets: dict[str, dict[str, tuple[str, str, str]]] = defaultdict(dict)

    def apply(self, cells: Cells, layout: Layout) -> bool:
        """Drop the rows that --where excludes, and those of an output type that cannot be used.

        Return False if the remaining rows mix targets, since the import will then be refused.
        """
        header, before = cells.table.header, cells.kept.copy()
        for column, values in layout.where.items():
            labels, wanted = cells.labels[column], set(map(match_key, values))
            self._values_seen[header[column]] |= {labels.texts[k] for k in labels.codes_in(before)}
            cells.kept &= labels.rows_where(lambda text: match_key(text) in wanted)  # noqa: B023
        self._any_match |= bool(cells.kept.any())
        if layout.where:
            cells.report.note(
                f"--where keeps {cells.kept.sum():,} of {counted(before.sum(), 'row')}."
            )

        if "output_type" in layout.labels:
            types = cells.labels[layout.labels["output_type"]]
            unusable = cells.kept & types.rows_where(
                lambda text: match_key(text) in _UNUSABLE_TYPES
            )
            if count := unusable.sum():
                cells.report.warn(f"left out {counted(count, 'row')} of output type pmf or cdf.")
                cells.kept &= ~unusable

        is_mixed = False
        for column in layout.targets:
            labels = cells.labels[column]
            texts = {
                match_key(labels.texts[k]): labels.texts[k] for k in labels.codes_in(cells.kept)
            }
            is_mixed |= len(texts) > 1
            for folded, text in texts.items():
                self._targets[column_key(header[column])].setdefault(
                    folded, (text, str(cells.report.path), header[column])
                )
        return not is_mixed

    def faults(self) -> list[str]:
        """Return the faults of the whole import: mixed targets, or a --where that fits no row."""
        faults = []
        for seen in self._targets.values():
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


def suggest_where(column: str, values: list[str], option: Spelling) -> str:
    """Return the end of a message that lists a column's values and shows how to choose one."""
    example = next(filter(str.strip, values), "")
    return (
        f"differ in column {quoted(column)}, which has {_listed(values)}. "
        f"Choose one, as in {option('where', f'{column}={example}')}."
    )


def _listed(values: Iterable[str]) -> str:
    return quoted_list(sorted(values), 12) or "no values"
