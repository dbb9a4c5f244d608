"""Parse quantile levels, written as fractions or percentages, in cells or in column names."""

import re
from collections.abc import Collection, Iterable

from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import quoted

_LEVEL = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(e-\d+)? ?(%?)")
_IN_NAME = re.compile(
    r"(?:(?:q|p|quantile|percentile|pct)[ _-]?)?(\d*[.,_]?\d+ ?%?)"
    r"(?:(?:st|nd|rd|th)?[ _]percentile)?"
)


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
    found = _IN_NAME.fullmatch(clean_text(name).lower())
    if found is None or name.isdigit():  # a bare 10 could as well be the tenth sample
        return None
    return found[1].replace("_", ".")


def levels_of_columns(names: Collection[str]) -> list[float]:
    """Return the levels, from 0 to 1, of quantile columns. Their scale is judged from all names."""
    texts = [level_in_column_name(name) or "" for name in names]
    if any(re.fullmatch(r"\d{3}", text) and text != "100" for text in texts):  # q025, q975
        texts = [f"{int(text) / 10}%" if re.fullmatch(r"\d{3}", text) else text for text in texts]
    if texts and all(re.fullmatch(r"[1-9]", text) for text in texts):
        raise ValueError(
            f"column {quoted(next(iter(names)))} could be a quartile, a decile or a percentile. "
            "Name it for its level, as in q0.25 or 25%."
        )
    percent = are_percentages(texts)
    return [read_level(text, percent) for text in texts]


def _number(found: re.Match[str]) -> float:
    return float(found[1].replace(",", ".") + (found[2] or ""))
