"""The `Table` that every file format is opened as, and helpers for building one."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.readers.cells.decimal_numbers import parse_with_both_marks, without_decimal_mark
from mrdro.readers.cells.name_matching import MISSING, clean_text
from mrdro.readers.file_report import FileReport
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.options import ReadOptions

BATCH_CELLS = 500_000
HEADER_SEARCH_ROWS = 100  # rows

Row = tuple[int, list[Any]]  # line number, cells


@dataclass(frozen=True)
class OpenRequest:
    """What a format's `open_table` needs to open a file."""

    file: InputFile
    report: FileReport
    options: ReadOptions
    header_score: Callable[[Sequence[str]], int]  # how much a row looks like the header
    names: Collection[str]  # known regions and sources, which help to guess the encoding


class Batch(NamedTuple):
    """Some consecutive rows of a table, held by column."""

    lines: NDArray[np.int32]
    labels: list[pa.Array]  # text
    readings: Floats  # parsed with a decimal point and with a comma: (2, rows, columns)

    @classmethod
    def of(cls, lines: NDArray[np.int32], labels: list[pa.Array], numbers: pa.Array) -> "Batch":
        """Build a batch from `numbers`, which holds all the value columns end to end."""
        shape = (2, len(numbers) // len(lines), len(lines))
        return cls(lines, labels, parse_with_both_marks(numbers).reshape(shape).transpose(0, 2, 1))

    @classmethod
    def of_columns(cls, rows: range, labels: list[pa.Array], numbers: list[pa.Array]) -> "Batch":
        """Build a batch from value columns that may differ in type. `rows` counts from 0."""
        readings = np.empty((2, len(rows), len(numbers)))
        for position, column in enumerate(numbers):
            readings[:, :, position] = parse_with_both_marks(column)
        return cls(np.arange(rows.start, rows.stop, dtype=np.int32) + 1, labels, readings)


@dataclass(frozen=True)
class Table:
    """A file's header, and a way to read its rows in batches."""

    report: FileReport
    header: list[str]
    header_line: int | None
    size: int  # rows, at most
    assume_decimal_point: bool  # whether 1.234 has a decimal point if nothing else settles it
    # Takes the columns to read as text and those to read as numbers. Each call rereads the file.
    batches: Callable[[Sequence[int], Sequence[int]], Iterator[Batch]]
    is_spreadsheet: bool = False

    def __post_init__(self) -> None:
        self.report.check_size("the number of columns", len(self.header), sizes.MAX_COLUMNS)
        self.report.check_size("the number of rows", self.size, sizes.MAX_ROWS)

    def first_texts(self, columns: Sequence[int], rows: int = 1_000) -> dict[int, list[str]]:
        """Return the distinct filled cells in the first rows of each column."""
        found: dict[int, dict[str, None]] = {k: {} for k in columns}
        for batch in self.batches(columns, []) if columns else []:
            for k, column in zip(columns, batch.labels, strict=True):
                found[k] |= dict.fromkeys(map(clean_text, column[:rows].unique().to_pylist()))
            if (rows := rows - len(batch.lines)) <= 0:
                break
        return {k: [t for t in texts if t.lower() not in MISSING] for k, texts in found.items()}

    def texts_at(self, lines: Collection[int], columns: Sequence[int]) -> dict[int, list[str]]:
        """Return the text of these cells by line, for a message.

        The file is read again, which is cheaper than keeping the text of every cell.
        """
        found = {}
        for batch in self.batches(columns, []):
            for row in np.flatnonzero(np.isin(batch.lines, list(lines))):
                found[int(batch.lines[row])] = [column[row].as_py() for column in batch.labels]
            if batch.lines[-1] >= max(lines):
                break
        return found


def find_header(rows: Iterable[Row], request: OpenRequest) -> tuple[int, int, list[str]]:
    """Return the score, line and names of the row that looks most like a header.

    If no row has a recognised name, that is the row with the most cells that start with a letter.
    """
    best, best_rank = (0, 0, list[str]()), (0, 0)
    seen = 0
    for line, cells in rows:
        request.report.check_size("the number of columns", len(cells), sizes.MAX_COLUMNS)
        names = [clean_text(cell_text(cell)) for cell in cells]
        header_score = request.header_score(names)
        words = 0 if header_score > 1 else sum(name[:1].isalpha() for name in names)
        rank = (header_score, words + any(names))
        if rank > best_rank:
            best, best_rank = (header_score, line, names), rank
        if (seen := seen + len(cells)) > 5 * sizes.MAX_COLUMNS:
            break  # searching further in a very wide table would be slow
    return best


def cell_text(cell: Any) -> str:
    """Return a cell of any type as text, with whole numbers as integers and lists as JSON."""
    match cell:
        case str():
            return cell
        case None:
            return ""
        case bytes():  # text from an older writer, or else such as a region's outline
            return cell.decode(errors="backslashreplace")
        case float() if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        case list() | dict():
            return json.dumps(cell, default=_plain)
        case tuple() | np.ndarray():
            return cell_text(list(cell))
        case pd.Period() if cell.start_time.date() < cell.end_time.date():
            return f"{cell.start_time.date()}/{cell.end_time.date()}"
    return str(cell)


def number_text(cell: Any) -> str:
    """Return a cell as text from which its number can be parsed, whatever the decimal mark."""
    if isinstance(cell, float | np.floating | Decimal):
        return without_decimal_mark(float(str(cell)))
    return cell_text(cell)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.number) else str(value)


def batches_of_rows(
    rows: Iterable[Row],
    width: int,
    labels: Sequence[int],
    value_columns: Sequence[int],
    *,
    typed: bool,
) -> Iterator[Batch]:
    """Turn a format's rows, each a list of `width` cells, into batches that are held by column.

    The `labels` columns are kept as text, and the `value_columns` are parsed as numbers. Set
    `typed` if a cell may be a number, a date or a list, as in a workbook, and not only a string.
    """

    def batch() -> Batch:
        texts = [cells[k::width] for k in labels]
        numbers = [cell for k in value_columns for cell in cells[k::width]]
        if typed:
            texts = [list(map(cell_text, column)) for column in texts]
            numbers = list(map(number_text, numbers))
        return Batch.of(
            np.array(lines, np.int32),
            [pa.array(column, pa.string()) for column in texts],
            pa.array(numbers, pa.string()),
        )

    lines: list[int] = []
    cells: list[Any] = []
    for line, row in rows:
        lines.append(line)
        cells += row
        if len(cells) >= BATCH_CELLS:
            yield batch()
            lines, cells = [], []
    if lines:
        yield batch()
