"""Work out which statistic of a forecast each cell holds, such as a quantile or the mean."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.errors import counted
from mrdro.readers import size_limits
from mrdro.readers.cells.columns import Cells, Codebook, Codes, Mask
from mrdro.readers.cells.name_matching import MISSING, clean_text, match_key
from mrdro.readers.cells.quantile_levels import are_percentages, read_level
from mrdro.readers.file_report import FileReport, quoted
from mrdro.readers.formats.json_lines import parse_json
from mrdro.readers.layouts.detect_layout import LONG_FORMAT_COLUMNS, Layout
from mrdro.readers.records import MEAN, MEDIAN, Form, Statistic

_OUTPUT_TYPES = ("quantile", "sample", "mean", "median")
_EXAMPLES = {"quantiles": '{"0.1": 80, "0.9": 120}', "samples": "[80, 95, 120]"}


def statistic_codes(cells: Cells, layout: Layout, codebook: Codebook) -> Codes:
    """Return each number's statistic as a code. The shape broadcasts to (rows, value columns)."""
    by_column = codebook.codes(each.statistic or MEAN for each in layout.value_columns)[None, :]
    if not layout.labels.keys() & LONG_FORMAT_COLUMNS:
        return by_column
    by_row = codebook.codes([MEAN]).repeat(len(cells.lines))
    for form, column, rows in _forms_of_rows(cells, layout.labels):
        if form == "median":
            by_row = np.where(rows, codebook.codes([MEDIAN]), by_row)
        elif column is None:
            cells.report.fault(
                f"a {form} needs a column output_type_id.", cells.lines[rows.argmax()]
            )
            cells.kept &= ~rows
        else:
            by_row = np.where(rows, _parse_statistics(cells, form, column, rows, codebook), by_row)
    return np.where(
        [each.statistic is None for each in layout.value_columns], by_row[:, None], by_column
    )


def read_json_cells(
    cells: Cells, layout: Layout, codebook: Codebook
) -> Iterator[tuple[Codes, Codes, Floats]]:
    """Yield the rows, statistic codes and values in each column of JSON quantiles or samples."""
    for name in sorted(_EXAMPLES.keys() & layout.labels.keys()):
        column = layout.labels[name]
        labels = cells.labels[column]
        lengths = np.array([text.count(",") + 1 for text in labels.texts], int)
        total = lengths[labels.codes[cells.kept]].sum()
        cells.report.check_size("the number of values", total, size_limits.MAX_NUMBERS)
        parsed = cells.parse(column, lambda text: _parse_json_cell(name, text, codebook))  # noqa: B023
        if rows := np.flatnonzero(cells.kept).tolist():
            statistics, values = zip(*(parsed[code] for code in labels.codes[rows]), strict=True)
            yield (
                np.repeat(rows, list(map(len, statistics))),
                np.hstack(statistics),
                np.hstack(values),
            )


def _forms_of_rows(cells: Cells, labels: dict[str, int]) -> list[tuple[str, int | None, Mask]]:
    """Group a long table's rows into quantiles, samples and medians. The rest are means.

    Each group is (form, the column with its quantile level or sample id, a mask of its rows).
    """
    forms: list[tuple[str, int | None, Mask]] = []
    if "output_type" in labels:
        cells.parse(labels["output_type"], partial(_check_output_type, cells.report))
        types = cells.labels[labels["output_type"]]
        for form in ("quantile", "sample", "median"):
            rows = cells.kept & types.rows_where(lambda text: match_key(text) == form)  # noqa: B023
            forms.append((form, labels.get("output_type_id", labels.get(form)), rows))
    else:
        left = cells.kept.copy()
        for form in sorted(labels.keys() & {"quantile", "sample"}):
            rows = left & cells.labels[labels[form]].rows_where(
                lambda t: match_key(t) not in MISSING
            )
            forms.append((form, labels[form], rows))
            left &= ~rows
        if left.any():
            cells.report.warn(
                f"this is the first of {counted(left.sum(), 'row')} with no {form}. A value in "
                "such a row is taken as a mean, and used only if the forecast has nothing better.",
                cells.lines[left.argmax()],
            )
    return [(form, column, rows) for form, column, rows in forms if rows.any()]


def _check_output_type(report: FileReport, text: str) -> None:
    if match_key(text) not in _OUTPUT_TYPES:
        raise ValueError(
            f"output type {quoted(text)} is none of {', '.join(_OUTPUT_TYPES)}. Correct it, or "
            f"choose the others with {report.option('where', 'output_type=quantile')}."
        )


def _parse_statistics(
    cells: Cells, form: str, column: int, rows: Mask, codebook: Codebook
) -> Codes:
    """Parse the quantile levels or sample ids in a column, and return each row's statistic code."""
    labels = cells.labels[column]
    percent = form == "quantile" and are_percentages(labels.texts[k] for k in labels.codes_in(rows))
    if percent:
        cells.report.note("quantile levels are percentages.")

    def statistic(text: str) -> Statistic:
        if form == "quantile":
            return Statistic(Form.QUANTILE, read_level(text, percent))
        if match_key(text) in MISSING:
            raise ValueError("the sample has no output_type_id. Number the samples.")
        return Statistic(Form.SAMPLE, sample=clean_text(text))

    return labels.recode(cells.parse(column, statistic, rows), codebook)


def _parse_json_cell(name: str, text: str, codebook: Codebook) -> tuple[Codes, Floats]:
    """Return the statistic codes and values in one cell of JSON quantiles or samples."""
    try:
        given = None if match_key(text) in MISSING else parse_json(text)
    except ValueError:
        given = text
    if given is None or given in ([], {}):
        return codebook.codes([]), np.empty(0)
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
        percent = are_percentages(given)
        return codebook.codes(
            Statistic(Form.QUANTILE, read_level(key, percent)) for key in given
        ), values
    statistics = [Statistic(Form.SAMPLE, level=position) for position in range(len(values))]
    count = np.count_nonzero(~np.isnan(values))
    return codebook.codes([*statistics, Statistic(Form.SAMPLE_COUNT)]), np.append(
        np.sort(values), count
    )


def _is_usable(number: Any) -> bool:
    return number is None or (type(number) in (int, float) and not abs(number) > sizes.MAX_VALUE)
