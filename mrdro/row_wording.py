"""Put input rows into words, so that a user can see how a table was understood."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mrdro.formatting import amount, counted

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = 3


def example_rows(rows: pd.DataFrame) -> list[str]:
    """Describe the first, the middle and the last of the rows that a reader returned."""
    positions = sorted({0, len(rows) // 2, len(rows) - 1}) if len(rows) else []
    chosen = rows.iloc[positions].astype(object)
    records: list[Any] = chosen.where(chosen.notna(), None).to_dict("records")
    return [f"{describe_key(row)}: {describe_value(row)}" for row in records]


def describe_key(row: Mapping[str, Any]) -> str:
    """Say what a row is about, as in "drone, north, Thu 2026-08-20"."""
    names = [row[name] for name in ("source", "region") if name in row]
    return ", ".join([*names, f"{row['period']:%a %Y-%m-%d}"])


def describe_value(row: Mapping[str, Any]) -> str:
    """Say what a row holds.

    >>> describe_value({"mean": 100.0, "sd": 20.0}), describe_value({"samples": "[1, 2, 6]"})
    ('100 ± 20', '3 samples from 1 to 6')
    """
    if row.get("quantiles"):
        points = sorted((float(k), v) for k, v in json.loads(row["quantiles"]).items())
        shown = dict(points[k] for k in (0, len(points) // 2, -1))
        return ", ".join(f"{amount(value)} at {100 * level:g}%" for level, value in shown.items())
    if row.get("samples"):
        values = json.loads(row["samples"])
        return (
            f"{counted(len(values), 'sample')} from {amount(min(values))} to {amount(max(values))}"
        )
    numbers = (row.get(name) for name in ("value", "budget", "mean", "sd"))
    return " ± ".join(amount(number) for number in numbers if number is not None)
