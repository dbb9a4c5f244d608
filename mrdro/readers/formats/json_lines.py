"""JSON Lines: one object to a line."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from mrdro.readers import size_limits
from mrdro.readers.cells.name_matching import tidy
from mrdro.readers.file_report import Report, quoted
from mrdro.readers.formats.table import Batch, Request, Table, batches_of_rows


def open_table(request: Request, encoding: str, lines: int) -> Table:
    report = request.report
    keys: dict[str, Any] = {}
    for _, record in _records(report, encoding):
        keys |= record
        report.check_size("the number of columns", len(keys), size_limits.MAX_COLUMNS)
    if not keys:
        raise report.stop("the file is empty.")
    report.tell(f"JSON Lines in {encoding}.")

    def batches(labels: Sequence[int], amounts: Sequence[int]) -> Iterator[Batch]:
        rows = ((line, list(map(record.get, keys))) for line, record in _records(report, encoding))
        return batches_of_rows(rows, len(keys), labels, amounts, typed=True)

    return Table(report, list(map(tidy, keys)), None, lines, True, batches)


def _records(report: Report, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    with report.path.open(encoding=encoding) as file:
        for line, text in enumerate(file, 1):
            if not text.strip():
                continue
            try:
                record = parse_json(text)
            except ValueError:
                record = None
            if not isinstance(record, dict):
                raise report.stop(
                    f"{quoted(text.strip())} is not a JSON object. Write one whole object to a "
                    "line, with each key once.",
                    line,
                )
            yield line, record


def parse_json(text: str) -> Any:
    """JSON, or ValueError. A repeated key would otherwise hide one of its two values."""
    try:
        parsed = _DECODER.decode(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if "\\u" in text:  # half of an escaped pair is not text, and fails here
        json.dumps(parsed, ensure_ascii=False).encode()
    return parsed


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_each_key_once)
