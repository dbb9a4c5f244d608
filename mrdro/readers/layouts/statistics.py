"""Which of a forecast's numbers each cell holds: a quantile, a sample, the mean."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.errors import counted
from mrdro.readers import size_limits
from mrdro.readers.cells.columns import Cells, Codebook, Codes, Mask
from mrdro.readers.cells.name_matching import MISSING, fold, tidy
from mrdro.readers.cells.quantile_levels import in_percent, read_level
from mrdro.readers.file_report import quoted
from mrdro.readers.formats.json_lines import parse_json
from mrdro.readers.layouts.detect_layout import Layout
from mrdro.readers.records import MEAN, MEDIAN, Form, Slot

_OUTPUT_TYPES = ("quantile", "sample", "mean", "median")
_EXAMPLES = {"quantiles": '{"0.1": 80, "0.9": 120}', "samples": "[80, 95, 120]"}


def slots_of_rows(cells: Cells, layout: Layout, book: Codebook) -> Codes:
    """The code in `book` of each number's slot, in a shape that broadcasts to (rows, amounts)."""
    by_column = book.codes(amount.slot or MEAN for amount in layout.amounts)[None, :]
    if not layout.labels.keys() & {"quantile", "sample", "output_type"}:
        return by_column
    by_row = book.codes([MEAN]).repeat(len(cells.lines))
    for form, column, rows in _forms_of_rows(cells, layout.labels):
        if form == "median":
            by_row = np.where(rows, book.codes([MEDIAN]), by_row)
        elif column is None:
            cells.report.fault(
                f"a {form} needs a column output_type_id.", cells.lines[rows.argmax()]
            )
            cells.kept &= ~rows
        else:
            by_row = np.where(rows, _coded_slots(cells, form, column, rows, book), by_row)
    return np.where([amount.slot is None for amount in layout.amounts], by_row[:, None], by_column)


def read_lists(
    cells: Cells, layout: Layout, book: Codebook
) -> Iterator[tuple[Codes, Codes, Floats]]:
    """The row, slot and value of every number in a column of JSON quantiles or samples."""
    for name in sorted(_EXAMPLES.keys() & layout.labels.keys()):
        column = layout.labels[name]
        labels = cells.labels[column]
        lengths = np.array([text.count(",") + 1 for text in labels.texts], int)
        total = lengths[labels.codes[cells.kept]].sum()
        cells.report.check_size("the number of values", total, size_limits.MAX_NUMBERS)
        parsed = cells.parse(column, lambda text: _read_list(name, text, book))  # noqa: B023
        if rows := np.flatnonzero(cells.kept).tolist():
            slots, values = zip(*(parsed[code] for code in labels.codes[rows]), strict=True)
            yield np.repeat(rows, list(map(len, slots))), np.hstack(slots), np.hstack(values)


def _forms_of_rows(cells: Cells, labels: dict[str, int]) -> list[tuple[str, int | None, Mask]]:
    """Each form but the mean, the column that tells its numbers apart, and its rows."""
    forms: list[tuple[str, int | None, Mask]] = []
    if "output_type" in labels:
        cells.parse(labels["output_type"], _check_output_type)
        types = cells.labels[labels["output_type"]]
        for form in ("quantile", "sample", "median"):
            rows = cells.kept & types.rows_where(lambda text: fold(text) == form)  # noqa: B023
            forms.append((form, labels.get("output_type_id", labels.get(form)), rows))
    else:
        left = cells.kept.copy()
        for form in sorted(labels.keys() & {"quantile", "sample"}):
            rows = left & cells.labels[labels[form]].rows_where(lambda t: fold(t) not in MISSING)
            forms.append((form, labels[form], rows))
            left &= ~rows
        if left.any():
            cells.report.warn(
                f"this is the first of {counted(left.sum(), 'row')} with no {form}. A value in "
                "such a row is taken as a mean, and used only if the forecast has nothing better.",
                cells.lines[left.argmax()],
            )
    return [(form, column, rows) for form, column, rows in forms if rows.any()]


def _check_output_type(text: str) -> None:
    if fold(text) not in _OUTPUT_TYPES:
        raise ValueError(
            f"output type {quoted(text)} is none of {', '.join(_OUTPUT_TYPES)}. Correct it, or "
            "choose the others with --where output_type=quantile."
        )


def _coded_slots(cells: Cells, form: str, column: int, rows: Mask, book: Codebook) -> Codes:
    labels = cells.labels[column]
    percent = form == "quantile" and in_percent(labels.texts[k] for k in labels.used(rows))
    if percent:
        cells.report.tell("quantile levels are percentages.")

    def slot(text: str) -> Slot:
        if form == "quantile":
            return Slot(Form.QUANTILE, read_level(text, percent))
        if fold(text) in MISSING:
            raise ValueError("the sample has no output_type_id. Number the samples.")
        return Slot(Form.SAMPLE, sample=tidy(text))

    return labels.recoded(cells.parse(column, slot, rows), book)


def _read_list(name: str, text: str, book: Codebook) -> tuple[Codes, Floats]:
    try:
        given = None if fold(text) in MISSING else parse_json(text)
    except ValueError:
        given = text
    if given is None or given in ([], {}):
        return book.codes([]), np.empty(0)
    numbers = list(given.values()) if isinstance(given, dict) else given
    if not isinstance(given, dict if name == "quantiles" else list) or not all(
        map(_is_usable, numbers)
    ):
        raise ValueError(
            f"{name} {quoted(text)} must be JSON such as {_EXAMPLES[name]}, with numbers no "
            f"larger than {sizes.MAX_VALUE:g}."
        )
    values = np.array(numbers, float)
    if name == "quantiles":
        percent = in_percent(given)
        return book.codes(Slot(Form.QUANTILE, read_level(key, percent)) for key in given), values
    slots = [Slot(Form.SAMPLE, level=place) for place in range(len(values))]
    count = np.count_nonzero(~np.isnan(values))
    return book.codes([*slots, Slot(Form.SAMPLE_COUNT)]), np.append(np.sort(values), count)


def _is_usable(number: Any) -> bool:
    return number is None or (type(number) in (int, float) and not abs(number) > sizes.MAX_VALUE)
