"""Read delimited text, with commas, semicolons, tabs or bars between the cells.

Arrow parses ten times faster than the `csv` module, but it gives no line numbers and accepts stray
quotes. So Arrow is used for as long as each line is one complete row, and `csv` reads the rest.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mrdro import sizes
from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import MAX_SIMILAR_FAULTS, FileReport, quoted
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.table import (
    HEADER_SEARCH_ROWS,
    Batch,
    OpenRequest,
    Row,
    Table,
    batches_of_rows,
    find_header,
)

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
BLOCK = 8_000_000  # characters


def open_table(request: OpenRequest, encoding: str, lines: int) -> Table:
    """Open delimited text, choosing the separator that gives the most recognisable header."""
    report = request.report
    csv.field_size_limit(max(csv.field_size_limit(), sizes.MAX_LINE_LENGTH))
    with request.file.text(encoding) as file:
        top = list(islice(file, HEADER_SEARCH_ROWS))
    declared = re.fullmatch(r'"?sep=([\t -!#-~])"?\s*', top[0], re.IGNORECASE) if top else None

    def header_with(separator: str) -> tuple[int, int, list[str]]:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        def rows() -> Iterator[list[str]]:
            return (next(csv.reader([t], delimiter=separator, skipinitialspace=True)) for t in top)

        if stacked := _stacked_header(list(islice(rows(), 5))):
            return request.header_score(stacked[1]), *stacked
        return find_header(enumerate(rows(), 1), request)

    headers = {each: header_with(each) for each in (declared[1] if declared else SEPARATORS)}
    separator = max(headers, key=lambda each: (headers[each][0], len(headers[each][2])))
    _, header_line, header = headers[separator]
    if not header:
        raise report.fatal("the file is empty. It needs a header, and rows under it.")
    while not header[-1]:
        header.pop()
    report.note(
        f"{encoding} text with {SEPARATORS.get(separator, quoted(separator))} between cells, "
        f"and the header in line {header_line}."
    )
    body = _Body(request.file, report, encoding, separator, header_line, len(header))
    return Table(report, header, header_line, lines - header_line, separator == ",", body.batches)


def _stacked_header(top: list[list[str]]) -> tuple[int, list[str]] | None:
    """Join a header of several lines, as pandas writes for columns that have several levels.

    Such lines start with empty cells above the index, and the first of them repeats a name. The
    index's own names may follow on a line of their own. Return the last line and the names.
    """
    lines = list(takewhile(lambda row: len(row) == len(top[0]) > 1 and not row[0], top))
    if not 1 < len(lines) < len(top) or not any(lines[0]):
        return None
    index = next(k for k, name in enumerate(lines[0]) if name)
    if len(set(lines[0][index:])) == len(lines[0][index:]) or not all(
        all(row[index:]) for row in lines
    ):
        return None
    if len(after := top[len(lines)]) == len(top[0]) and not any(after[index:]):
        lines.append(after)
    return len(lines), [clean_text(" ".join(parts)) for parts in zip(*lines, strict=True)]


@dataclass(frozen=True)
class _Body:
    """Reads the lines under the header."""

    file: InputFile
    report: FileReport
    encoding: str
    separator: str
    header_line: int
    width: int

    def batches(self, labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        with self.file.text(self.encoding) as file:
            for _ in range(done := self.header_line):
                file.readline()
            while block := file.read(BLOCK) + file.readline():
                columns = self._parse_with_arrow(block, [*labels, *value_columns])
                if columns is None:
                    rows = self._rows(chain(io.StringIO(block), file), done)
                    yield from batches_of_rows(rows, self.width, labels, value_columns, typed=False)
                    return
                lines = np.arange(done + 1, (done := done + len(columns[0])) + 1, dtype=np.int32)
                numbers = pa.chunked_array(columns[len(labels) :], pa.string()).combine_chunks()
                yield Batch.of(lines, columns[: len(labels)], numbers)

    def _parse_with_arrow(self, block: str, wanted: list[int]) -> list[pa.Array] | None:
        """Return a block's wanted columns, or None if a line is ragged or has a stray quote."""
        if '"' in block:
            gap = rf"\x{ord(self.separator):02x}\n"
            cell = rf'("([^"\n]|"")*"|[^"{gap}]*)'
            if not pc.match_substring_regex(block, f"^({cell}[{gap}])*{cell}$").as_py():
                return None
        names, text = list(map(str, range(self.width))), block.encode()
        types = {names[k]: pa.string() for k in wanted}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(text) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types)),
            )
        except pa.ArrowInvalid:
            return None
        return [table[names[k]].combine_chunks() for k in wanted]

    def _rows(self, lines: Iterable[str], done: int) -> Iterator[Row]:
        """Parse with the `csv` module, padding short rows and reporting long ones as faults."""
        # Strict, or an unclosed quote would swallow the rows after it without a word.
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        width, line, short, long = self.width, done + 1, 0, 0
        try:
            for cells in reader:
                if len(cells) == width:
                    yield line, cells
                elif "".join(cells[width:]).strip():
                    self.report.fault(
                        f"there are {len(cells)} cells, but the header has {width}: "
                        f"{quoted(self.separator.join(cells))}. Put quotes around any cell that "
                        f"holds {quoted(self.separator)}.",
                        line,
                    )
                    if (long := long + 1) == MAX_SIMILAR_FAULTS:
                        raise self.report.fatal("more rows may have too many cells.")
                elif "".join(cells).strip() and not (len(cells) == 1 and cells[0][0] == "#"):
                    if len(cells) < width and (short := short + 1) == 1:
                        self.report.warn(
                            "this is the first row with fewer cells than the header. The last "
                            "cells of such rows were taken as empty.",
                            line,
                        )
                    yield line, (cells + [""] * width)[:width]
                line = done + reader.line_num + 1
        except csv.Error:
            raise self.report.fatal(
                'a quoted cell does not end where it should. Close its quotes, and write "" for '
                "a quote inside it.",
                line,
            ) from None
