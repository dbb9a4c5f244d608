"""Leaving out the rows that were not asked for, and noticing when the user must choose."""

from collections import defaultdict
from collections.abc import Iterable

from mrdro.errors import counted, listed
from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import fold
from mrdro.readers.file_report import quoted
from mrdro.readers.layouts.column_names import key
from mrdro.readers.layouts.detect_layout import Layout

_UNUSABLE_TYPES = ("pmf", "cdf")


class Selection:
    """Applies --where to each file, and judges the outcome over all of them."""

    def __init__(self) -> None:
        self._any_match = False
        self._on_offer: dict[str, set[str]] = defaultdict(set)
        self._subjects: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)

    def apply(self, cells: Cells, layout: Layout) -> bool:
        """Narrow `cells.kept`. False if what is left mixes subjects, and is not worth reading."""
        header, before = cells.table.header, cells.kept.copy()
        for column, values in layout.where.items():
            labels, wanted = cells.labels[column], set(map(fold, values))
            self._on_offer[header[column]] |= {labels.texts[k] for k in labels.used(before)}
            cells.kept &= labels.rows_where(lambda text: fold(text) in wanted)  # noqa: B023
        self._any_match |= bool(cells.kept.any())
        if layout.where:
            cells.report.tell(
                f"--where keeps {cells.kept.sum():,} of {counted(before.sum(), 'row')}."
            )

        if "output_type" in layout.labels:
            types = cells.labels[layout.labels["output_type"]]
            unusable = cells.kept & types.rows_where(lambda text: fold(text) in _UNUSABLE_TYPES)
            if count := unusable.sum():
                cells.report.warn(f"left out {counted(count, 'row')} of output type pmf or cdf.")
                cells.kept &= ~unusable

        is_mixed = False
        for column in layout.subjects:
            labels = cells.labels[column]
            texts = {fold(labels.texts[k]): labels.texts[k] for k in labels.used(cells.kept)}
            is_mixed |= len(texts) > 1
            for folded, text in texts.items():
                self._subjects[key(header[column])].setdefault(
                    folded, (text, f"{cells.report.path}: {header[column]}")
                )
        return not is_mixed

    def faults(self) -> list[str]:
        faults = []
        for seen in self._subjects.values():
            if len(seen) > 1:
                path, column = list(seen.values())[1][1].rsplit(": ", 1)
                values = [text for text, _ in seen.values()]
                faults.append(f"{path}: the import mixes rows that {ask_where(column, values)}")
        if self._on_offer and not self._any_match:
            offers = [f"{name} has {_listed(values)}" for name, values in self._on_offer.items()]
            faults.append(f"No row matches --where. Column {'; '.join(offers)}.")
        return faults


def ask_where(column: str, values: list[str]) -> str:
    example = next(filter(str.strip, values), "")
    return (
        f"differ in column {quoted(column)}, which has {_listed(values)}. "
        f'Choose one, as in --where "{column}={example}".'
    )


def _listed(values: Iterable[str]) -> str:
    return listed([quoted(value) for value in sorted(values)], 12) or "no values"
