"""Work out which statistic of a forecast each number is, such as its mean or its 0.9 quantile.

A statistic is held as a code: the integer that a `Codebook` gives to that `Statistic`. Arrays of
codes let millions of numbers be labelled without an object for each.
"""

from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.formatting import counted
from mrdro.readers.cells.distributions import parse_distribution, parse_quantiles, parse_samples
from mrdro.readers.cells.name_matching import MISSING, clean_text, match_key
from mrdro.readers.cells.quantile_levels import (
    AmbiguousLevel,
    are_percentages,
    bound_as_quantile,
    read_coverage,
    read_level,
)
from mrdro.readers.cells.statistic import BOUNDS, MEAN, MEDIAN, Form, Statistic
from mrdro.readers.columns import Cells, Codebook, Codes, Mask
from mrdro.readers.file_report import FileReport, quoted
from mrdro.readers.layouts.check_layout import ask_for_level
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.statistic_names import (
    ParsedName,
    means_the_forecast,
    parse_name,
    to_statistics,
)

_OUTPUT_TYPES = ("quantile", "sample", "mean", "median", "point")
# What a column called "family" may hold → how the rows of that family are read.
_READABLE_FAMILIES = {
    "normal": "named",
    "gaussian": "named",
    "summary": "named",
    "ensemble": "sample",
    "sample": "sample",
    "quantile": "quantile",
}
FAMILIES = {
    *_READABLE_FAMILIES,
    *["lognormal", "log-normal", "lnorm", "gamma", "poisson", "beta", "bernoulli", "binomial"],
    *["uniform", "logistic", "exponential", "negbin", "nbinom", "weibull", "student_t"],
}

# How some rows are read, the column with their level, id or name, and a mask of those rows.
_RowGroup = tuple[str, int | None, Mask]


def names_statistics(texts: Collection[str]) -> bool:
    """Return whether a column with these distinct cells says which statistic each row holds."""
    names = [_parse_label(text) for text in texts]
    if None in names or not any(text[0].isalpha() for text in texts):
        return False
    return len({name for name in names if name}) > 1


def statistic_codes(cells: Cells, layout: Layout, level: float | None, codebook: Codebook) -> Codes:
    """Return the code of each number's statistic, in a shape that broadcasts to (rows, columns).

    `level` is the coverage, from 0 to 1, of bounds that do not give their own.
    """
    codes = codebook.codes(each.statistic or MEAN for each in layout.value_columns)[None, :]
    if "family" in layout.labels:
        cells.parse(layout.labels["family"], _check_family)
    if layout.is_long:
        by_row = codebook.codes([MEAN]).repeat(len(cells.lines))
        for form, column, rows in _row_groups(cells, layout.labels):
            if form == "median":
                by_row = np.where(rows, codebook.codes([MEDIAN]), by_row)
            elif column is None:
                line = cells.lines[rows.argmax()]
                cells.report.fault(f"a {form} needs a column output_type_id.", line)
                cells.kept &= ~rows
            else:
                has_level = level is not None or "coverage" in layout.labels
                parsed = cells.parse(
                    column, _label_parser(cells, form, column, rows, has_level), rows
                )
                by_row = np.where(rows, cells.labels[column].recode(parsed, codebook), by_row)
        named_by_row = [each.statistic is None for each in layout.value_columns]
        codes = np.where(named_by_row, by_row[:, None], codes)
    return _bounds_to_quantiles(codes, cells, layout, level, codebook)


def numbers_in_text_cells(
    cells: Cells, layout: Layout, codebook: Codebook
) -> Iterator[tuple[Codes, Codes, Floats]]:
    """Read the columns that hold several numbers in a cell, such as [80, 95, 120] or N(100, 25).

    For each such column, yield three arrays with an entry for each number: its row, the code of its
    statistic, and its value.
    """
    has_mean = any(each.statistic == MEAN for each in layout.value_columns)
    parsers = dict.fromkeys(
        layout.distributions, partial(parse_distribution, with_mean=not has_mean)
    )
    for name, in_json in (("quantiles", parse_quantiles), ("samples", parse_samples)):
        if name in layout.labels:
            parsers[layout.labels[name]] = partial(in_json)
    for column, parser in parsers.items():
        labels = cells.labels[column]
        lengths = np.array([text.count(",") + 1 for text in labels.texts], int)
        total = lengths[labels.codes[cells.kept]].sum()
        cells.report.check_size("the number of values", total, sizes.MAX_NUMBERS)
        parsed = cells.parse(column, partial(_encoded, parser, codebook))
        if rows := np.flatnonzero(cells.kept).tolist():
            codes, values = zip(*(parsed[code] for code in labels.codes[rows]), strict=True)
            yield np.repeat(rows, list(map(len, codes))), np.hstack(codes), np.hstack(values)


def _encoded(
    parser: Callable[[str], tuple[list[Statistic], Floats]], codebook: Codebook, text: str
) -> tuple[Codes, Floats]:
    statistics, values = parser(text)
    return codebook.codes(statistics), values


def _row_groups(cells: Cells, labels: dict[str, int]) -> list[_RowGroup]:
    """Group a long table's rows by the kind of value in them, such as quantiles or samples.

    A row that falls in no group is read as a mean.
    """

    def rows_with(column: int, holds: Callable[[str], bool]) -> Mask:
        return cells.kept & cells.labels[column].rows_where(lambda text: holds(match_key(text)))

    groups: list[_RowGroup] = []
    if "output_type" in labels:
        cells.parse(labels["output_type"], partial(_check_output_type, cells.report))
        for form in ("quantile", "sample", "median"):
            rows = rows_with(labels["output_type"], form.__eq__)
            groups.append((form, labels.get("output_type_id", labels.get(form)), rows))
    elif "statistic" in labels and "family" in labels:
        for family, form in _READABLE_FAMILIES.items():
            groups.append((form, labels["statistic"], rows_with(labels["family"], family.__eq__)))
    elif "statistic" in labels:
        groups.append(("named", labels["statistic"], cells.kept.copy()))
    else:
        left = cells.kept.copy()
        for form in sorted(labels.keys() & {"quantile", "sample"}):
            rows = left & rows_with(labels[form], lambda key: key not in MISSING)
            groups.append((form, labels[form], rows))
            left &= ~rows
        if left.any():
            cells.report.warn(
                f"this is the first of {counted(left.sum(), 'row')} with no {form}. A value in "
                "such a row is taken as a mean, and used only if the forecast has nothing better.",
                cells.lines[left.argmax()],
            )
    return [group for group in groups if group[2].any()]


def _check_output_type(report: FileReport, text: str) -> None:
    if match_key(text) not in _OUTPUT_TYPES:
        raise ValueError(
            f"output type {quoted(text)} is none of {', '.join(_OUTPUT_TYPES)}. Correct it, or "
            f"choose the others with {report.option('where', 'output_type=quantile')}."
        )


def _check_family(text: str) -> None:
    if match_key(text) not in _READABLE_FAMILIES:
        raise ValueError(
            f"the parameters of family {quoted(text)} cannot be read. Give such a forecast as "
            "quantiles or samples."
        )


def _label_parser(
    cells: Cells, form: str, column: int, rows: Mask, has_level: bool
) -> Callable[[str], Statistic]:
    """Return a function that turns a cell such as "0.9", "draw 7" or "sigma" into a statistic.

    `form` says whether the cells in `rows` are quantile levels, sample ids, or names. All of them
    are looked at first, since a level of 1 means 1% only if the others are percentages.
    """
    labels = cells.labels[column]
    texts = [labels.texts[code] for code in labels.codes_in(rows)]
    if form == "sample":
        return _sample
    if form == "quantile":
        if percent := are_percentages(texts):
            cells.report.note("quantile levels are percentages.")
        return lambda text: Statistic(Form.QUANTILE, read_level(text, percent))
    line = cells.lines[rows.argmax()]
    try:
        statistics = to_statistics({text: name for text in texts if (name := _parse_label(text))})
    except AmbiguousLevel as error:
        fault = f"level {quoted(error.text)} could be {error}. Write it as in q0.25 or 25%."
        raise cells.report.fatal(fault, line) from None
    except ValueError as error:
        raise cells.report.fatal(str(error), line) from None
    bounds = [text for text, statistic in statistics.items() if statistic.form in BOUNDS]
    if bounds and not has_level:
        raise cells.report.fatal(ask_for_level(bounds, cells.report), line)

    def named(text: str) -> Statistic:
        if text not in statistics:
            raise ValueError(
                f"{quoted(text)} is not a statistic such as mean, sd, median or q0.9, nor one of "
                "a pair of bounds. Correct it, or remove the row."
            )
        return statistics[text]

    return named


def _parse_label(text: str) -> ParsedName | None:
    """Parse a cell that names a statistic of the forecast itself, such as "sigma" or "yhat"."""
    text = clean_text(text)
    if name := parse_name(text):
        return name if means_the_forecast(name.subject) else None
    is_centre = text.lower() not in ("", "y", "obs", "demand") and means_the_forecast(text)
    return ParsedName(Form.MEAN) if is_centre else None


def _sample(text: str) -> Statistic:
    if match_key(text) in MISSING:
        raise ValueError("the sample has no output_type_id. Number the samples.")
    return Statistic(Form.SAMPLE, sample=clean_text(text))


def _bounds_to_quantiles(
    codes: Codes, cells: Cells, layout: Layout, level: float | None, codebook: Codebook
) -> Codes:
    """Replace the codes of bounds with those of quantiles, such as 0.1 and 0.9 for 80%."""
    for side in (Form.LOWER, Form.UPPER):
        is_bound = codes == codebook.get(Statistic(side), -1)
        if not is_bound.any():
            continue
        if (column := layout.labels.get("coverage")) is None:
            quantiles = codebook.codes([bound_as_quantile(side, level or 0)])
        else:
            with_bounds = (is_bound & cells.filled()).any(axis=1)
            by_text = {
                code: bound_as_quantile(side, coverage)
                for code, coverage in cells.parse(column, read_coverage, with_bounds).items()
            }
            quantiles = cells.labels[column].recode(by_text, codebook)
        codes = np.where(is_bound, quantiles[:, None], codes)
    return codes
