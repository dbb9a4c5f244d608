"""Leave out what a spreadsheet holds besides its data: totals, notes, and past demand."""

import re

import numpy as np
import pandas as pd

from mrdro.arrays import Floats
from mrdro.formatting import counted
from mrdro.readers.cells.dates import looks_like_date
from mrdro.readers.cells.name_matching import NameMatcher, clean_text
from mrdro.readers.columns import Cells, Mask
from mrdro.readers.file_report import quoted
from mrdro.readers.layouts.layout import Layout

_TOTAL = re.compile(r"\b((sub)?totals?|sum|all|overall|summe|gesamt|totaal|totale)\b", re.I)


def drop_extras(cells: Cells, layout: Layout, regions: NameMatcher) -> None:
    """Drop each such row or column with a warning. A total that is no sum stays, to be refused."""

    def is_total(text: str) -> bool:
        return bool(_TOTAL.search(text)) and text not in regions

    def is_remark(text: str) -> bool:
        return any(map(str.isalpha, text)) and text not in regions and not looks_like_date(text)

    if layout.history is not None:
        _drop_past_demand(cells, layout.history)
    names = [name for name in ("source", "region", "period") if name in layout.labels]
    keys = [cells.labels[layout.labels[name]] for name in names]
    if not keys or layout.has_spread_in_cells:
        return
    blank = np.array([key.rows_where(lambda text: not clean_text(text)) for key in keys])
    named = np.array([key.rows_where(is_total) for key in keys])
    has_numbers = cells.filled().any(axis=1)
    if (notes := cells.kept & ~has_numbers & ((~blank).sum(axis=0) == 1)).any():
        notes &= np.any([key.rows_where(is_remark) for key in keys], axis=0)
        _drop(cells, notes, "with a note and no numbers")
    if (totals := cells.kept & has_numbers & (named.any(axis=0) | blank.all(axis=0))).any():
        codes = np.where(blank | named, -1, [key.codes for key in keys])
        sums = [_are_sums(each, codes, totals, cells.kept) for each in cells.readable()]
        _drop(cells, sums[0] | sums[1], "with the total of other rows")
    for position, text in enumerate(layout.in_header("region")):
        if is_total(text) and any(
            _equal(each[:, position], np.nansum(np.delete(each, position, 1), axis=1)).all()
            for each in cells.readable()[:, cells.kept]
        ):
            cells.report.warn(f"left out column {quoted(text)}, the total of the others.")
            cells.kept_columns[position] = False


def _are_sums(numbers: Floats, codes: np.ndarray, totals: Mask, kept: Mask) -> Mask:
    """Mark the `totals` that sum the rows with the same keys, or those since the last total.

    `codes` has shape (keys, rows), with -1 for a key that a row does not give.
    """
    parts = pd.DataFrame(np.where((kept & ~totals)[:, None] & np.isfinite(numbers), numbers, 0))
    groupings = [[np.cumsum(totals) - totals]]
    groupings += [list(codes[given]) for given in np.unique(codes[:, totals].T >= 0, axis=0)]
    sums = (parts.groupby(by or np.zeros(len(parts))).transform("sum") for by in groupings)
    is_sum: Mask = np.any([_equal(numbers, each.to_numpy()).all(axis=1) for each in sums], axis=0)
    return totals & is_sum


def _equal(given: Floats, sums: Floats) -> Mask:
    """Compare totals with sums, allowing for rounded parts and for totals left empty."""
    return np.isnan(given) | (np.isfinite(given) & np.isclose(given, sums, rtol=1e-4))


def _drop_past_demand(cells: Cells, column: int) -> None:
    """Drop the rows that have only past demand, and those that repeat it to join a chart."""
    past, numbers = Cells(cells.table, [], [column]), cells.readable()
    has_past, has_forecast = past.filled()[:, 0], np.any(cells.filled(), axis=1)
    repeats = ((numbers == past.readable()) | np.isnan(numbers)).all(axis=2).any(axis=0)
    is_join = repeats[cells.kept & has_past].all()  # real forecasts are not all exactly right
    option = cells.report.option("column", f"value={cells.table.header[column]}")
    why = f"of past demand. To use them, import the same table as observations, with {option}"
    _drop(cells, cells.kept & has_past & (~has_forecast | is_join), why)


def _drop(cells: Cells, rows: Mask, why: str) -> None:
    if rows.any():
        first_line = cells.lines[rows.argmax()]
        cells.report.warn(f"left out {counted(rows.sum(), 'row')} {why}.", first_line)
        cells.kept &= ~rows
