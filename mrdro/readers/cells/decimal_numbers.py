"""Parse numbers with a decimal point or a decimal comma, and detect which a file uses.

One cell such as 1,234 can be read either way. So every cell is parsed both ways, and the choice is
made once the whole file has been seen.
"""

from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mrdro.arrays import Floats
from mrdro.readers.cells.name_matching import MISSING
from mrdro.readers.file_report import FileReport, quoted

# A missing value is parsed as NaN, and text that is no number as -inf. To keep the two apart, a
# real -inf in the file becomes the lowest finite float.
UNREADABLE = -np.inf
_LOWEST = np.finfo(float).min
# What statistics offices print for a number that they hide or lack. A dash may mean 0, so is not.
HIDDEN = np.finfo(float).max
_HIDDEN = r"^((<=?|≤) ?\d+|\*+|: ?[a-z]*|\.\.\.?|…|\[[cuxz]\]|suppressed|redacted)$"
DECIMAL_MARKS = {".": "point", ",": "comma"}
_SPACES = " \u00a0\u202f\u2009'’"


def parse_with_both_marks(cells: pa.Array) -> Floats:
    """Parse each cell with a decimal point and with a decimal comma: (cells,) → (2, cells)."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return np.tile(np.maximum(values, _LOWEST), (2, 1))
    encoded = cells.dictionary_encode()
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
    texts = pc.replace_substring(texts, "−", "-")
    readings = np.stack([_read(texts, ".", ","), _read(texts, ",", ".")])
    readings[:, np.asarray(pc.is_in(texts, pa.array(MISSING)))] = np.nan
    if (readings == UNREADABLE).any():
        readings[:, np.asarray(pc.match_substring_regex(texts, _HIDDEN))] = HIDDEN
    return readings[:, encoded.indices.to_numpy()]


def without_decimal_mark(number: float) -> str:
    """Write 1.234 as 1234e-3, so that a numeric cell parses the same with either decimal mark."""
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    if isinstance(exponent, str):
        return repr(number)
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def detect_decimal_mark(
    readings: Floats,
    assume_decimal_point: bool,
    cell: Callable[[int], tuple[int, str]],
    report: FileReport,
) -> str | None:
    """Return the file's decimal mark, "." or ",", from the result of `parse_with_both_marks`.

    If the file mixes both marks or is ambiguous, report a fault and return None. `cell` gives the
    line and text of a cell, for that message.
    """
    fits = readings != UNREADABLE
    only_point, only_comma = fits[0] & ~fits[1], fits[1] & ~fits[0]
    if only_point.any() and only_comma.any():
        (line, point), (other, comma) = cell(only_point.argmax()), cell(only_comma.argmax())
        report.fault(
            f"{quoted(point)} needs a decimal point, but {quoted(comma)} in "
            f"{report.row(other)} needs a decimal comma. Write all numbers one way.",
            line,
        )
        return None
    if only_comma.any() or only_point.any():
        return "," if only_comma.any() else "."
    # Only numbers like 1,234 (larger if the mark is a point) and 1.234 can still be ambiguous.
    point_sizes, comma_sizes = np.abs(readings)
    ambiguous = point_sizes > comma_sizes
    if not assume_decimal_point:
        ambiguous |= point_sizes < comma_sizes
    if not ambiguous.any():
        return "."
    line, text = cell(first := ambiguous.argmax())
    report.fault(
        f"{quoted(text)} could be {readings[0, first]:g} or {readings[1, first]:g}, and no other "
        f"number settles it. Give {report.option('decimal', '.')} for the first or "
        f"{report.option('decimal', ',')} for the second.",
        line,
    )
    return None


def _read(texts: pa.Array, mark: str, other: str) -> Floats:
    """Parse texts that have `mark` before the decimals, and `other` or spaces between thousands."""
    groupings = [rf"[1-9]\d{{0,2}}([{gap}]\d{{3}})+" for gap in (other, _SPACES)]
    lakhs = rf"[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}"
    whole = "|".join([r"\d+", *groupings, lakhs])
    pattern = rf"^[+-]?(({whole})([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?$|^[+-]?inf(inity)?$"
    fits = pc.match_substring_regex(texts, pattern)
    plain = pc.replace_substring_regex(texts.filter(fits), f"[{other}{_SPACES}]", "")
    values = pc.replace_substring(plain, mark, ".").cast(pa.float64()).to_numpy()
    readings = np.full(len(texts), UNREADABLE)
    readings[np.asarray(fits)] = np.maximum(values, _LOWEST)
    return readings
