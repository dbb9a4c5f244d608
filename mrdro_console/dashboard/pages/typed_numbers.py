"""Read the numbers that were typed or pasted into a form, as the readers would in a file."""

import math
from collections.abc import Mapping

from mrdro import sizes


def read_numbers(typed: Mapping[str, str]) -> tuple[dict[str, float], dict[str, str]]:
    """Return the fields that hold an amount, and what is wrong with each of the others."""
    import pyarrow as pa

    from mrdro.readers.cells.decimal_numbers import UNREADABLE, parse_with_both_marks  # slow

    values, faults = {}, {}
    readings = parse_with_both_marks(pa.array(list(typed.values()), pa.string())).T.tolist()
    for (key, text), (with_point, with_comma) in zip(typed.items(), readings, strict=True):
        value = with_comma if with_point == UNREADABLE else with_point
        if not math.isfinite(value):
            faults[key] = "Give a number, such as 12."
        elif not 0 <= value <= sizes.MAX_VALUE:
            faults[key] = "It cannot be below 0." if value < 0 else "That is too large."
        elif "," in text and with_comma not in (value, UNREADABLE):
            faults[key] = f"Write {value:g} or {with_comma:g}, without the comma."
        else:
            values[key] = value
    return values, faults
