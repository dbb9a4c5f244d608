"""A file of any format as a header and batches of cells."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mrdro.arrays import Floats
from mrdro.readers import size_limits
from mrdro.readers.cells.decimal_numbers import both_readings, without_mark
from mrdro.readers.cells.name_matching import tidy
from mrdro.readers.file_report import Report
from mrdro.readers.options import ReadOptions

BATCH_CELLS = 500_000
HEADER_WITHIN = 100  # rows

Row = tuple[int, list[Any]]  # its line, and its cells


@dataclass(frozen=True)
class Request:
    """What a format needs to open a file."""

    report: Report
    options: ReadOptions
    likeness: Callable[[Sequence[str]], int]  # how much a row looks like the header
    names: Collection[str]  # of regions and sources, which tell code pages apart


class Batch(NamedTuple):
    lines: NDArray[np.int32]
    labels: list[pa.Array]  # text
    readings: Floats  # (decimal marks, rows, columns)

    @classmethod
    def of(cls, lines: NDArray[np.int32], labels: list[pa.Array], amounts: pa.Array) -> "Batch":
        """`amounts` holds the columns of numbers end to end."""
        shape = (2, len(amounts) // len(lines), len(lines))
        return cls(lines, labels, both_readings(amounts).reshape(shape).transpose(0, 2, 1))


@dataclass(frozen=True)
class Table:
    report: Report
    header: list[str]
    header_line: int | None
    size: int  # rows, at most
    point_is_usual: bool  # whether 1.234 can be taken at its word
    # Given the columns to read as text, and those to read as numbers. Each call starts afresh.
    batches: Callable[[Sequence[int], Sequence[int]], Iterator[Batch]]
    is_sheet: bool = False

    def __post_init__(self) -> None:
        self.report.check_size("the number of columns", len(self.header), size_limits.MAX_COLUMNS)
        self.report.check_size("the number of rows", self.size, size_limits.MAX_ROWS)

    def texts_at(self, lines: Collection[int], columns: Sequence[int]) -> dict[int, list[str]]:
        """Read a few lines again, for a message. That is cheaper than keeping every cell's text."""
        found = {}
        for batch in self.batches(columns, []):
            for row in np.flatnonzero(np.isin(batch.lines, list(lines))):
                found[int(batch.lines[row])] = [column[row].as_py() for column in batch.labels]
            if batch.lines[-1] >= max(lines):
                break
        return found


def find_header(rows: Iterable[Row], request: Request) -> tuple[int, int, list[str]]:
    """The likeness, line and names of the row that is most like a header, else the fullest."""
    best, best_rank = (0, 0, list[str]()), (0, 0)
    seen = 0
    for line, cells in rows:
        request.report.check_size("the number of columns", len(cells), size_limits.MAX_COLUMNS)
        names = [tidy(cell_text(cell)) for cell in cells]
        likeness = request.likeness(names)
        rank = (likeness, 0 if likeness > 1 else sum(map(bool, names)))
        if rank > best_rank:
            best, best_rank = (likeness, line, names), rank
        if (seen := seen + len(cells)) > 5 * size_limits.MAX_COLUMNS:
            break  # enough of a very wide table
    return best


def cell_text(cell: Any) -> str:
    match cell:
        case str():
            return cell
        case None:
            return ""
        case float() if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        case list() | dict():
            return json.dumps(cell, default=str)
    return str(cell)


def batches_of_rows(
    rows: Iterable[Row], width: int, labels: Sequence[int], amounts: Sequence[int], *, typed: bool
) -> Iterator[Batch]:
    """Turn rows of `width` cells into columns. Unless `typed`, every cell is text already."""

    def batch() -> Batch:
        texts = [cells[k::width] for k in labels]
        numbers = [cell for k in amounts for cell in cells[k::width]]
        if typed:
            texts = [list(map(cell_text, column)) for column in texts]
            numbers = [without_mark(n) if isinstance(n, float) else cell_text(n) for n in numbers]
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
