"""Quantile levels, written as fractions or as percentages, in cells or in column names."""

import re
from collections.abc import Collection, Iterable

from mrdro.readers.cells.name_matching import tidy
from mrdro.readers.file_report import quoted

_LEVEL = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(e-\d+)? ?(%?)")
_IN_NAME = re.compile(
    r"(?:(?:q|p|quantile|percentile|pct)[ _-]?)?(\d*[.,_]?\d+ ?%?)"
    r"(?:(?:st|nd|rd|th)?[ _]percentile)?"
)


def in_percent(texts: Iterable[str]) -> bool:
    """Whether levels without a % sign are percentages: some are above 1, and none is a fraction."""
    found = (_LEVEL.fullmatch(tidy(text).lower()) for text in texts)
    bare = [_number(level) for level in found if level and not level[3]]
    return any(number > 1 for number in bare) and not any(0 < number < 1 for number in bare)


def read_level(text: str, percent: bool = False) -> float:
    if found := _LEVEL.fullmatch(tidy(text).lower()):
        # Rounded, since programs write 0.15 as 0.15000000000000002.
        level = round(_number(found) / (100 if percent or found[3] else 1), 10)
        if level <= 1:
            return level
    raise ValueError(
        f"{quoted(text)} is not a quantile level. Write one from 0 to 1, such as 0.9, or as 90%."
    )


def level_in_name(name: str) -> str | None:
    """'0.1' for a column named q0.1, '90' for p90, and None if it names no level."""
    found = _IN_NAME.fullmatch(tidy(name).lower())
    if found is None or name.isdigit():  # a bare 10 could as well be the tenth sample
        return None
    return found[1].replace("_", ".")


def levels_of_columns(names: Collection[str]) -> list[float]:
    texts = [level_in_name(name) or "" for name in names]
    if any(re.fullmatch(r"\d{3}", text) and text != "100" for text in texts):  # q025, q975
        texts = [f"{int(text) / 10}%" if re.fullmatch(r"\d{3}", text) else text for text in texts]
    if texts and all(re.fullmatch(r"[1-9]", text) for text in texts):
        raise ValueError(
            f"column {quoted(next(iter(names)))} could be a quartile, a decile or a percentile. "
            "Name it for its level, as in q0.25 or 25%."
        )
    percent = in_percent(texts)
    return [read_level(text, percent) for text in texts]


def _number(found: re.Match[str]) -> float:
    return float(found[1].replace(",", ".") + (found[2] or ""))
