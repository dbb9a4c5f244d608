"""Parse JSON strictly. A repeated key is an error, since it would hide a value."""

import json
from typing import Any


def parse_json(text: str) -> Any:
    """Return the one JSON value in `text`, or raise ValueError."""
    parsed, end = parse_json_at(text := text.strip(), 0)
    if end < len(text):
        raise ValueError("there is more after the value")
    return parsed


def parse_json_at(text: str, start: int) -> tuple[Any, int]:
    """Return the JSON value that begins at `start`, and where it ends. Or raise ValueError."""
    try:
        parsed, end = _DECODER.raw_decode(text, start)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if text.find("\\u", start, end) >= 0:  # encoding raises ValueError for a lone surrogate
        json.dumps(parsed, ensure_ascii=False).encode()
    return parsed, end


def _reject_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_reject_repeated_keys)
