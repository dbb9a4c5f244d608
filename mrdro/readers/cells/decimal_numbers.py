"""Numbers written with either decimal mark. The mark is judged over the whole file."""

from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mrdro.arrays import Floats
from mrdro.readers.cells.name_matching import MISSING
from mrdro.readers.file_report import Report, quoted

# A reading is NaN for a missing value. A true -inf is raised to the lowest float, to differ from:
UNREADABLE = -np.inf
_LOWEST = np.finfo(float).min
MARKS = {".": "point", ",": "comma"}
_SPACES = " \u00a0\u202f\u2009'’"


def both_readings(cells: pa.Array) -> Floats:
    """Each cell read with a decimal point and with a decimal comma: (cells,) → (2, cells)."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return np.tile(np.maximum(values, _LOWEST), (2, 1))
    encoded = cells.dictionary_encode()
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
    texts = pc.replace_substring(texts, "−", "-")
    readings = np.stack([_read(texts, ".", ","), _read(texts, ",", ".")])
    readings[:, _flags(pc.is_in(texts, pa.array(MISSING)))] = np.nan
    return readings[:, encoded.indices.to_numpy()]


def without_mark(number: float) -> str:
    """1.234 as 1234e-3, so that a typed number among text reads the same with either mark."""
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    if isinstance(exponent, str):
        return repr(number)
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def judge_mark(
    readings: Floats, point_is_usual: bool, cell: Callable[[int], tuple[int, str]], report: Report
) -> str | None:
    """The decimal mark that the cells show. `cell` gives the line and text of one of them.

    None, with a fault, if they show both marks or leave it open.
    """
    fits = readings != UNREADABLE
    only_point, only_comma = fits[0] & ~fits[1], fits[1] & ~fits[0]
    if only_point.any() and only_comma.any():
        (line, point), (other, comma) = cell(only_point.argmax()), cell(only_comma.argmax())
        report.fault(
            f"{quoted(point)} needs a decimal point, but {quoted(comma)} in {report.unit} "
            f"{other} needs a decimal comma. Write all numbers one way.",
            line,
        )
        return None
    if only_comma.any() or only_point.any():
        return "," if only_comma.any() else "."
    # What is left in doubt is 1,234, which is the larger with a point, and 1.234.
    point_sizes, comma_sizes = np.abs(readings)
    doubtful = point_sizes > comma_sizes
    if not point_is_usual:
        doubtful |= point_sizes < comma_sizes
    if not doubtful.any():
        return "."
    line, text = cell(first := doubtful.argmax())
    report.fault(
        f"{quoted(text)} could be {readings[0, first]:g} or {readings[1, first]:g}, and no other "
        f"number settles it. Give {report.option('decimal', '.')} for the first or "
        f"{report.option('decimal', ',')} for the second.",
        line,
    )
    return None


def _read(texts: pa.Array, mark: str, other: str) -> Floats:
    groupings = [rf"[1-9]\d{{0,2}}([{gap}]\d{{3}})+" for gap in (other, _SPACES)]
    lakhs = rf"[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}"
    whole = "|".join([r"\d+", *groupings, lakhs])
    pattern = rf"^[+-]?(({whole})([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?$|^[+-]?inf(inity)?$"
    fits = pc.match_substring_regex(texts, pattern)
    plain = pc.replace_substring_regex(texts.filter(fits), f"[{other}{_SPACES}]", "")
    values = pc.replace_substring(plain, mark, ".").cast(pa.float64()).to_numpy()
    readings = np.full(len(texts), UNREADABLE)
    readings[_flags(fits)] = np.maximum(values, _LOWEST)
    return readings


def _flags(flags: pa.Array) -> NDArray[np.bool_]:
    return flags.to_numpy(zero_copy_only=False)
