"""Parse a cell that holds several numbers: JSON quantiles or samples, or a distribution from R.

Each parser returns the statistics in the cell and their values, or raises ValueError.
"""

import math
import re
from typing import Any

import numpy as np

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.readers.cells.json_text import parse_json
from mrdro.readers.cells.name_matching import MISSING, match_key
from mrdro.readers.cells.quantile_levels import (
    are_percentages,
    bound_as_quantile,
    read_coverage,
    read_level,
)
from mrdro.readers.cells.statistic import MEAN, SD, Form, Statistic
from mrdro.readers.file_report import quoted

_SIZE = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"
# As R's fable writes them. The second number of a normal distribution is its variance.
_NORMAL = re.compile(rf"N\((-?{_SIZE}), +({_SIZE})\)")
_RANGE = re.compile(rf"\[ *(-?{_SIZE}), +(-?{_SIZE})\]({_SIZE})")


def parse_quantiles(text: str) -> tuple[list[Statistic], Floats]:
    given = _json_numbers(text, dict, "quantiles", '{"0.1": 80, "0.9": 120}')
    percent = are_percentages(given)
    statistics = [Statistic(Form.QUANTILE, read_level(key, percent)) for key in given]
    return statistics, np.array(list(given.values()), float)


def parse_samples(text: str) -> tuple[list[Statistic], Floats]:
    values = np.array(_json_numbers(text, list, "samples", "[80, 95, 120]"), float)
    if not len(values):
        return [], values
    statistics = [Statistic(Form.SAMPLE, level=position) for position in range(len(values))]
    count = np.count_nonzero(~np.isnan(values))
    return [*statistics, Statistic(Form.SAMPLE_COUNT)], np.append(np.sort(values), count)


def is_distribution(text: str) -> bool:
    return bool(_NORMAL.fullmatch(text) or _RANGE.fullmatch(text))


def parse_distribution(text: str, with_mean: bool) -> tuple[list[Statistic], Floats]:
    """Parse a normal distribution such as N(100, 25), or a range such as [60, 140]95.

    The mean is rounded in such text, so `with_mean` is False if a column gives it exactly.
    """
    numbers = {}
    if found := _NORMAL.fullmatch(text.strip()):
        numbers = {SD: math.sqrt(float(found[2]))} | ({MEAN: float(found[1])} if with_mean else {})
    elif found := _RANGE.fullmatch(text.strip()):
        coverage = read_coverage(found[3])
        numbers = {
            bound_as_quantile(Form.LOWER, coverage): float(found[1]),
            bound_as_quantile(Form.UPPER, coverage): float(found[2]),
        }
    if match_key(text) not in MISSING and not (numbers and all(map(_is_usable, numbers.values()))):
        raise ValueError(
            f"{quoted(text)} is neither a normal distribution such as N(100, 25) nor a range such "
            "as [60, 140]95. Give this forecast as quantiles."
        )
    return list(numbers), np.array(list(numbers.values()))


def _json_numbers(text: str, container: type, name: str, example: str) -> Any:
    """Return the `dict` or `list` of numbers in a cell, which is empty if the cell is."""
    try:
        given = None if match_key(text) in MISSING else parse_json(text)
    except ValueError:
        given = text
    if given is None or given in ([], {}):
        return container()
    numbers = given.values() if isinstance(given, dict) else given
    if type(given) is not container or not all(map(_is_usable, numbers)):
        raise ValueError(
            f"{name} {quoted(text)} must be JSON such as {example}, with numbers no larger than "
            f"{sizes.MAX_VALUE:g}."
        )
    return given


def _is_usable(number: Any) -> bool:
    return number is None or (type(number) in (int, float) and not abs(number) > sizes.MAX_VALUE)
