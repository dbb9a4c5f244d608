"""The wanted columns of a table, held as codes and numbers rather than as text."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.readers import size_limits
from mrdro.readers.cells.decimal_numbers import MARKS, UNREADABLE, judge_mark
from mrdro.readers.cells.name_matching import tidy
from mrdro.readers.file_report import SHOWN_OF_A_KIND, quoted
from mrdro.readers.formats.table import Table

Codes = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]


class Codebook(dict[Any, int]):
    """Numbers values in the order that they are first seen."""

    def codes(self, values: Iterable[Hashable]) -> Codes:
        codes = [self.setdefault(value, len(self)) for value in values]
        return np.array(codes, np.min_scalar_type(-len(self) - 1))


@dataclass(frozen=True)
class Labels:
    """A column of text, in which row r holds `texts[codes[r]]`."""

    texts: list[str]
    codes: Codes

    def rows_where(self, holds: Callable[[str], bool]) -> Mask:
        return np.array([holds(text) for text in self.texts], bool)[self.codes]

    def used(self, rows: Mask) -> list[int]:
        """The codes that occur in `rows`."""
        seen = np.zeros(len(self.texts), bool)
        seen[self.codes[rows]] = True
        return np.flatnonzero(seen).tolist()

    def recoded(self, parsed: dict[int, Any], book: Codebook) -> Codes:
        """For each row, the code in `book` of what its text was parsed as; else 0."""
        new = book.codes(parsed.values())
        by_code = np.zeros(len(self.texts), new.dtype)
        by_code[list(parsed)] = new
        return by_code[self.codes]


class Cells:
    """A table in memory. Checks clear `kept` for the rows that they leave out or find fault in."""

    def __init__(
        self,
        table: Table,
        labels: Sequence[int],
        amounts: Sequence[int] = (),
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self.table, self.report, self.amounts = table, table.report, amounts
        lines = np.empty(table.size, np.int32)
        readings = np.empty((2, table.size, len(amounts)))
        books = {k: Codebook() for k in labels}
        codes: dict[int, list[Codes]] = {k: [np.empty(0, np.int8)] for k in labels}
        done = 0
        for batch in table.batches(list(books), amounts):
            rows = slice(done, done := done + len(batch.lines))
            lines[rows], readings[:, rows] = batch.lines, batch.readings
            for k, column in zip(books, batch.labels, strict=True):
                encoded = column.dictionary_encode()
                in_book = books[k].codes(encoded.dictionary.to_pylist())
                codes[k].append(in_book[encoded.indices.to_numpy()])
                self.report.check_size(
                    f"the number of different values so far in column {quoted(table.header[k])}",
                    len(books[k]),
                    size_limits.MAX_DISTINCT,
                    "Is this the right column? If so, split the file.",
                )
            progress(done / table.size)
        self.lines, self._readings = lines[:done], readings[:, :done]
        self.labels = {k: Labels(list(books[k]), np.concatenate(codes.pop(k))) for k in books}
        self.kept_amounts = np.ones(len(amounts), bool)
        self.kept: Mask = ~np.isnan(self._readings[0]).all(axis=1)
        is_header = np.ones(done, bool)  # again, as in files that were joined end to end
        for k, column in self.labels.items():
            tidied = np.array([tidy(text) for text in column.texts], object)
            self.kept |= (tidied != "")[column.codes]
            is_header &= (tidied == table.header[k])[column.codes]
        self.kept &= ~is_header

    def parse(
        self, column: int, read: Callable[[str], Any], rows: Mask | None = None
    ) -> dict[int, Any]:
        """Code → what `read` makes of its text, or a fault where it raises ValueError."""
        labels = self.labels[column]
        rows = self.kept if rows is None else self.kept & rows
        parsed, faults = {}, {}
        for code in labels.used(rows):
            try:
                parsed[code] = read(labels.texts[code])
            except InputError as error:  # a limit, which the rest would pass too
                raise self.report.stop(str(error)) from None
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
        """Report each of `codes` once, at the first kept row, or of `rows`, that holds it."""
        if not codes:
            return
        held = self.labels[column].codes
        bad = np.flatnonzero((self.kept if rows is None else rows) & np.isin(held, codes))
        _, first, counts = np.unique(held[bad], return_index=True, return_counts=True)

        def worded(k: int) -> tuple[int, str]:
            row = bad[first[k]]
            often = f" ({counts[k]:,} rows have this.)" if counts[k] > 1 else ""
            return self.lines[row], fault(held[row]) + often

        self.report.faults_of_a_kind(map(worded, np.argsort(first)), len(first))
        self.kept[bad] = False

    def numbers(
        self, decimal: str | None, may_be_infinite: Sequence[bool] | bool = False
    ) -> Floats:
        """The numbers of the kept rows, NaN elsewhere: (rows, amounts). It can be called once."""
        readings = self._readings
        del self._readings
        readings[:, ~self.kept] = readings[:, :, ~self.kept_amounts] = np.nan
        mark = decimal or judge_mark(
            readings.reshape(2, -1), self.table.point_is_usual, self._cell, self.report
        )
        if mark is None:  # the other faults can still be found
            numbers = readings.max(axis=0)
        else:
            numbers = readings[list(MARKS).index(mark)].copy()
            self.report.tell(f"numbers have a decimal {MARKS[mark]}.")
        del readings
        written = f" with a decimal {MARKS[decimal]}" if decimal else ""
        self.reject_numbers(
            numbers,
            numbers == UNREADABLE,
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
        """Report the numbers where `bad` holds, and blank them."""
        if not bad.any():
            return
        rows, places = (axis[:SHOWN_OF_A_KIND] for axis in np.nonzero(bad))
        lines, columns = self.lines[rows].tolist(), [self.amounts[place] for place in places]
        texts = self.table.texts_at(lines, columns)
        faults = (
            (line, f"{self.table.header[column]} {quoted(texts[line][k])} {why}")
            for k, (line, column) in enumerate(zip(lines, columns, strict=True))
        )
        self.report.faults_of_a_kind(faults, int(bad.sum()))
        numbers[bad] = np.nan

    def _cell(self, index: int) -> tuple[int, str]:
        row, place = divmod(index, len(self.amounts))
        line = int(self.lines[row])
        return line, self.table.texts_at([line], [self.amounts[place]])[line][0]
