"""Load a table's columns into memory, parse them, and report the cells that are invalid.

Text is dictionary-encoded, so that each distinct value is stored and parsed only once.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.formatting import counted
from mrdro.readers.cells.decimal_numbers import (
    DECIMAL_MARKS,
    HIDDEN,
    UNREADABLE,
    detect_decimal_mark,
)
from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import MAX_SIMILAR_FAULTS, quoted
from mrdro.readers.formats.table import Table

Codes = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]


class Codebook(dict[Any, int]):
    """Maps each distinct value to an integer code, in order of first appearance."""

    def codes(self, values: Iterable[Hashable]) -> Codes:
        """Return the code of each value, adding the values that are new."""
        codes = [self.setdefault(value, len(self)) for value in values]
        return np.array(codes, np.min_scalar_type(-len(self) - 1))


@dataclass(frozen=True)
class LabelColumn:
    """A column of text, in which row r holds `texts[codes[r]]`."""

    texts: list[str]
    codes: Codes

    def rows_where(self, holds: Callable[[str], bool]) -> Mask:
        return np.array([holds(text) for text in self.texts], bool)[self.codes]

    def codes_in(self, rows: Mask) -> list[int]:
        """Return the distinct codes that occur in `rows`."""
        seen = np.zeros(len(self.texts), bool)
        seen[self.codes[rows]] = True
        return np.flatnonzero(seen).tolist()

    def recode(self, parsed: dict[int, Any], codebook: Codebook) -> Codes:
        """Return each row's parsed value as a code of `codebook`, or 0 if it was not parsed."""
        new = codebook.codes(parsed.values())
        by_code = np.zeros(len(self.texts), new.dtype)
        by_code[list(parsed)] = new
        return by_code[self.codes]


class Cells:
    """The columns of a table that are needed, loaded into memory.

    `labels` holds the columns read as text, and `numbers` returns the value columns. `kept` marks
    the rows still in use: filters and checks clear it for the rows that they drop.
    """

    def __init__(
        self,
        table: Table,
        labels: Sequence[int],
        value_columns: Sequence[int] = (),
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self.table, self.report, self.value_columns = table, table.report, value_columns
        lines = np.empty(table.size, np.int32)
        readings = np.empty((2, table.size, len(value_columns)))
        codebooks = {k: Codebook() for k in labels}
        codes: dict[int, list[Codes]] = {k: [np.empty(0, np.int8)] for k in labels}
        done = 0
        for batch in table.batches(list(codebooks), value_columns):
            rows = slice(done, done := done + len(batch.lines))
            lines[rows], readings[:, rows] = batch.lines, batch.readings
            for k, column in zip(codebooks, batch.labels, strict=True):
                encoded = column.dictionary_encode()
                in_codebook = codebooks[k].codes(encoded.dictionary.to_pylist())
                codes[k].append(in_codebook[encoded.indices.to_numpy()])
                self.report.check_size(
                    f"the number of different values so far in column {quoted(table.header[k])}",
                    len(codebooks[k]),
                    sizes.MAX_DISTINCT,
                    "Is this the right column? If so, split the file.",
                )
            progress(done / table.size)
        self.lines, self._readings = lines[:done], readings[:, :done]
        self.labels = {
            k: LabelColumn(list(codebooks[k]), np.concatenate(codes.pop(k))) for k in codebooks
        }
        self.kept_columns = np.ones(len(value_columns), bool)
        self.kept: Mask = np.any(self.filled(), axis=1)
        is_header = np.full(done, bool(labels))  # concatenated files repeat their header
        for k, column in self.labels.items():
            cleaned = np.array([clean_text(text) for text in column.texts], object)
            self.kept |= (cleaned != "")[column.codes]
            is_header &= (cleaned == table.header[k])[column.codes]
        self.kept &= ~is_header

    def parse(
        self, column: int, read: Callable[[str], Any], rows: Mask | None = None
    ) -> dict[int, Any]:
        """Apply `read` to each distinct text in a column's kept rows, and return results by code.

        Where `read` raises ValueError, its message becomes a fault and the rows are dropped.
        """
        labels = self.labels[column]
        rows = self.kept if rows is None else self.kept & rows
        parsed, faults = {}, {}
        for code in labels.codes_in(rows):
            try:
                parsed[code] = read(labels.texts[code])
            except InputError as error:  # a size limit, so there is no point in going on
                raise self.report.fatal(str(error)) from None
            except ValueError as error:
                faults[code] = str(error)
        self.reject(column, list(faults), faults.__getitem__, rows)
        return parsed

    def reject(
        self,
        column: int,
        codes: Sequence[int],
        fault: Callable[[int], str],
        rows: Mask | None = None,
    ) -> None:
        """Drop the rows that hold any of `codes`, and report each code once, at its first row."""
        if not codes:
            return
        held = self.labels[column].codes
        bad = np.flatnonzero((self.kept if rows is None else rows) & np.isin(held, codes))
        _, first, counts = np.unique(held[bad], return_index=True, return_counts=True)

        def worded(k: int) -> tuple[int, str]:
            row = bad[first[k]]
            often = f" ({counts[k]:,} rows have this.)" if counts[k] > 1 else ""
            return self.lines[row], fault(held[row]) + often

        faults = map(worded, np.argsort(first))
        self.report.similar_faults(faults, len(first), self.table.header[column])
        self.kept[bad] = False

    def filled(self) -> Mask:
        """Mark the value cells that are not empty, with shape (rows, value columns)."""
        filled: Mask = ~np.isnan(self._readings[0])
        return filled

    def readable(self) -> Floats:
        """Return the values that are not hidden, by each decimal mark: (2, rows, columns)."""
        return np.where(self._readings == HIDDEN, np.nan, self._readings)

    def drop_hidden(self) -> None:
        """Take the numbers that are hidden, as by "<5", as not known. Otherwise they are faults."""
        hidden = self._readings[0] == HIDDEN
        if hidden.any() and (hidden := hidden & self.kept[:, None] & self.kept_columns).any():
            line, text = self._cell(int(hidden.argmax()))
            count = counted(hidden.sum(), "hidden value")
            self.report.warn(f"left out {count}, such as {quoted(text)}, as not known.", line)
            self._readings[:, hidden] = np.nan

    def numbers(
        self, decimal: str | None, may_be_infinite: Sequence[bool] | bool = False
    ) -> Floats:
        """Return the values, with shape (rows, value columns) and NaN in the dropped cells.

        The decimal mark is detected unless `decimal` gives it. Call this only once: it frees the
        parsed cells to save memory.
        """
        readings = self._readings
        del self._readings
        readings[:, ~self.kept] = readings[:, :, ~self.kept_columns] = np.nan
        mark = decimal or detect_decimal_mark(
            readings.reshape(2, -1), self.table.assume_decimal_point, self._cell, self.report
        )
        if mark is None:  # already reported; carry on to find the other faults
            numbers = readings.max(axis=0)
        else:
            numbers = readings[list(DECIMAL_MARKS).index(mark)].copy()
            self.report.note(f"numbers have a decimal {DECIMAL_MARKS[mark]}.")
        del readings
        written = f" with a decimal {DECIMAL_MARKS[decimal]}" if decimal else ""
        self.reject_numbers(
            numbers,
            (numbers == UNREADABLE) | (numbers == HIDDEN),
            f"is not a number{written}. Write digits alone, or leave it empty if it is not known.",
        )
        too_large = np.abs(numbers) > sizes.MAX_VALUE
        self.reject_numbers(
            numbers,
            too_large & ~(np.isinf(numbers) & np.array(may_be_infinite, bool)),
            f"is infinite or beyond {sizes.MAX_VALUE:g}. Correct it, or leave it empty.",
        )
        return numbers

    def reject_numbers(self, numbers: Floats, bad: Mask, why: str) -> None:
        """Report the numbers that `bad` marks, and replace them with NaN."""
        if not bad.any():
            return
        rows, positions = (axis[:MAX_SIMILAR_FAULTS] for axis in np.nonzero(bad))
        lines, columns = self.lines[rows].tolist(), [self.value_columns[k] for k in positions]
        texts = self.table.texts_at(lines, columns)
        faults = (
            (line, f"{self.table.header[column]} {quoted(texts[line][k])} {why}")
            for k, (line, column) in enumerate(zip(lines, columns, strict=True))
        )
        self.report.similar_faults(faults, int(bad.sum()))
        numbers[bad] = np.nan

    def _cell(self, index: int) -> tuple[int, str]:
        """Return the line and the original text of a number, given its flat index."""
        row, position = divmod(index, len(self.value_columns))
        line = int(self.lines[row])
        return line, self.table.texts_at([line], [self.value_columns[position]])[line][0]
