"""Parse quantile levels, written as fractions or percentages, in cells or in column names."""

import re
from collections.abc import Iterable, Sequence

from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.cells.statistic import Form, Statistic
from mrdro.readers.file_report import quoted

_LEVEL = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(e-\d+)? ?(%?)")
_IN_NAME = re.compile(
    r"(?:(?:q|p|quantile|percentile|pct)[ _-]?)?(\d*[.,_]?\d+ ?%?)"
    r"(?:(?:st|nd|rd|th)?[ _]percentile)?"
)
_FROM_R = re.compile(
    r"X(?:(0\.\d+)|(\d+(?:\.\d+)?)\.)"
)  # R rewrites 0.1 as X0.1, and 2.5% as X2.5.
_LEAST_COVERAGE = 0.1


class AmbiguousLevel(ValueError):
    """A number in a name, such as the 01 of q01, could be either of two `levels`."""

    def __init__(self, text: str, levels: tuple[float, float], readings: str = "") -> None:
        super().__init__(
            readings or f"the {100 * levels[0]:g}% or the {100 * levels[1]:g}% quantile"
        )
        self.text, self.levels = text, levels


def are_percentages(texts: Iterable[str]) -> bool:
    """Return whether levels with no % sign are percentages: some exceed 1, none is a fraction."""
    found = (_LEVEL.fullmatch(clean_text(text).lower()) for text in texts)
    bare = [_number(level) for level in found if level and not level[3]]
    return any(number > 1 for number in bare) and not any(0 < number < 1 for number in bare)


def read_level(text: str, percent: bool = False) -> float:
    if found := _LEVEL.fullmatch(clean_text(text).lower()):
        # Rounded, since programs write 0.15 as 0.15000000000000002.
        level = round(_number(found) / (100 if percent or found[3] else 1), 10)
        if level <= 1:
            return level
    raise ValueError(
        f"{quoted(text)} is not a quantile level. Write one from 0 to 1, such as 0.9, or as 90%."
    )


def level_in_column_name(name: str) -> str | None:
    """Return the level in a column's name, such as "0.1" for q0.1 or "90" for p90, or None."""
    if found := _FROM_R.fullmatch(name):
        return found[1] or f"{found[2]}%"
    found = _IN_NAME.fullmatch(clean_text(name).lower())
    if found is None or name.isdigit():  # a bare 10 could as well be the tenth sample
        return None
    return found[1].replace("_", ".")


def levels_of_columns(texts: Sequence[str]) -> list[float]:
    """Return the levels, from 0 to 1, that the numbers in some column names stand for.

    They are judged together: 10, 50 and 90 are percentages, and 025 and 975 are thousandths. Raises
    `AmbiguousLevel` if they may as well be decimals with the point left out, as 01, 05 and 09 may.
    """
    if texts and all(re.fullmatch(r"[1-9]", text) for text in texts):
        levels = int(texts[0]) / 100, int(texts[0]) / 10
        raise AmbiguousLevel(texts[0], levels, "a quartile, a decile or a percentile")
    written = texts
    if any(re.fullmatch(r"\d{3}", text) and text != "100" for text in texts):
        texts = [f"{int(text) / 10}%" if re.fullmatch(r"\d{3}", text) else text for text in texts]
    if written and all(re.fullmatch(r"0\d*[1-9]\d*", text) for text in written):
        first = written[0]
        raise AmbiguousLevel(first, (float(f"0.{first}"), float(f"0.{first[1:]}")))
    percent = are_percentages(texts)
    found = [read_level(text, percent) for text in texts]
    if all(map(str.isdigit, written)):
        decimals = [float(f"0.{text}") for text in written]
        if _is_symmetric(decimals) and not _is_symmetric(found):  # q1, q25, q5, q75, q9
            k = next(k for k, level in enumerate(found) if level != decimals[k])
            raise AmbiguousLevel(written[k], (found[k], decimals[k]))
    return found


def read_coverage(text: str) -> float:
    """Return the share of outcomes that a range covers, from "95", "95%" or "0.95"."""
    if found := _LEVEL.fullmatch(clean_text(text).lower()):
        number = _number(found)
        # A smaller share is more likely to be the share that the range leaves out.
        if _LEAST_COVERAGE <= (share := number / 100 if found[3] or number >= 1 else number) < 1:
            return share
    raise ValueError(
        f"{quoted(text)} is not the level of a range. Give the percentage of outcomes that the "
        f"range covers, from {100 * _LEAST_COVERAGE:g} to under 100."
    )


def bound_as_quantile(side: Form, coverage: float) -> Statistic:
    """Return a central range's LOWER or UPPER bound: quantile 0.1 or 0.9 for a coverage of 0.8."""
    level = (1 - coverage) / 2 if side == Form.LOWER else (1 + coverage) / 2
    return Statistic(Form.QUANTILE, round(level, 10))


def _is_symmetric(levels: list[float]) -> bool:
    return {round(1 - level, 10) for level in levels} == set(levels)


def _number(found: re.Match[str]) -> float:
    return float(found[1].replace(",", ".") + (found[2] or ""))
