"""Read JSON Lines files, which have one object on each line."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from mrdro.readers import size_limits
from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import quoted
from mrdro.readers.formats.table import Batch, OpenRequest, Table, batches_of_rows


def open_table(request: OpenRequest, encoding: str, lines: int) -> Table:
    report = request.report
    keys: dict[str, Any] = {}
    for _, record in _records(request, encoding):
        keys |= record
        report.check_size("the number of columns", len(keys), size_limits.MAX_COLUMNS)
    if not keys:
        raise report.fatal("the file is empty.")
    report.note(f"JSON Lines in {encoding}.")

    def batches(labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        rows = ((line, list(map(record.get, keys))) for line, record in _records(request, encoding))
        return batches_of_rows(rows, len(keys), labels, value_columns, typed=True)

    return Table(report, list(map(clean_text, keys)), None, lines, True, batches)


def _records(request: OpenRequest, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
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
                    "line, with each key once.",
                    line,
                )
            yield line, record


def parse_json(text: str) -> Any:
    """Parse JSON, or raise ValueError. A repeated key is an error, since it would hide a value."""
    try:
        parsed = _DECODER.decode(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if "\\u" in text:  # encoding raises ValueError for a lone surrogate
        json.dumps(parsed, ensure_ascii=False).encode()
    return parsed


def _reject_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_reject_repeated_keys)
