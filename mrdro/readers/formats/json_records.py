"""Read JSON with an object for each row: JSON Lines, or one array of objects."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from mrdro import sizes
from mrdro.readers.cells.json_text import parse_json, parse_json_at
from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import quoted
from mrdro.readers.formats.encoding import encoding_from_bom
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.table import Batch, OpenRequest, Table, batches_of_rows

_PUNCTUATION = re.compile(r"\s*(\S?)\s*")


def is_array(file: InputFile) -> bool:
    """Return whether the file starts as a JSON array of objects does."""
    start = file.start(1_000).decode(encoding_from_bom(file) or "utf-8", "replace")
    return bool(re.match(r"\s*\[\s*\{", start))


def open_table(request: OpenRequest, encoding: str, is_array: bool) -> Table:
    report, records = request.report, _array_items if is_array else _lines
    report.unit = "row" if is_array else "line"
    keys: dict[str, Any] = {}
    size = 0
    for line, record in records(request, encoding):
        size = line
        keys |= record
        report.check_size("the number of columns", len(keys), sizes.MAX_COLUMNS)
    if not keys:
        raise report.fatal("the file is empty.")
    report.note(f"{'a JSON array' if is_array else 'JSON Lines'} in {encoding}.")

    def batches(labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        rows = ((line, list(map(record.get, keys))) for line, record in records(request, encoding))
        return batches_of_rows(rows, len(keys), labels, value_columns, typed=True)

    return Table(report, list(map(clean_text, keys)), None, size, True, batches)


def _lines(request: OpenRequest, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    with request.file.text(encoding) as file:
        for line, text in enumerate(file, 1):
            if not text.strip():
                continue
            try:
                record = parse_json(text)
            except ValueError:
                record = None
            if not isinstance(record, dict):
                raise request.report.fatal(
                    f"{quoted(text.strip())} is not a JSON object. Write one whole object to a "
                    "line, or one array of objects, with each key once.",
                    line,
                )
            yield line, record


def _array_items(request: OpenRequest, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the objects of an array one by one, so that the file is never held whole."""
    longest = sizes.MAX_LINE_LENGTH
    with request.file.text(encoding) as file:
        text, at = "", 0
        for row in count(1):
            if len(text) - at < longest and (more := file.read(2 * longest)):
                text, at = text[at:] + more, 0
            mark = _PUNCTUATION.match(text, at)
            assert mark  # the pattern fits any text
            if mark[1] == "]" and mark.end() == len(text):
                return
            try:
                record, at = parse_json_at(text, mark.end())
            except ValueError:
                record = None
            if not isinstance(record, dict) or mark[1] != ("[" if row == 1 else ","):
                raise request.report.fatal(
                    f"{quoted(text[mark.start(1) :])} does not continue a JSON array of objects. "
                    "Write one whole object for each row, with each key once.",
                    row,
                )
            yield row, record
