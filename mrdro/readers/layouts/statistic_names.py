"""Work out from a name, such as "q0.9" or "AutoETS-lo-80", which number of a forecast it holds.

Forecasting tools build such names from the same parts, in any order and with any punctuation: a
word for the statistic ("mean", "lo", "q"), perhaps a number, and perhaps a subject, which is the
model, region or variable that the column belongs to.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

from mrdro.readers.cells.quantile_levels import (
    bound_as_quantile,
    level_in_column_name,
    levels_of_columns,
    read_coverage,
)
from mrdro.readers.cells.statistic import BOUNDS, Form, Statistic

Key = TypeVar("Key")

_WORDS = {
    word: form
    for form, words in {
        Form.LOWER: "lower low lo lwr lb lcl lci lpi lowerbound",
        Form.UPPER: "upper high hi upr ub ucl uci upi upperbound",
        Form.SD: "sd std stdev stddev sigma se stderr",
        Form.VARIANCE: "variance",
        Form.MEDIAN: "median",
        Form.MEAN: "mean mu avg average point",
    }.items()
    for word in words.split()
}
# These count only with a number after them, as in "l-95% CI", "q0.9" and "draw_7".
_BEFORE_NUMBER = {
    "l": Form.LOWER,
    "u": Form.UPPER,
    **dict.fromkeys(["q", "p", "ql", "quantile", "percentile", "pct"], Form.QUANTILE),
    **dict.fromkeys(["s", "sample", "draw", "sim", "member", "ens", "path"], Form.SAMPLE),
}
_STANDARD_ERROR = re.compile(r"(est|std|standard)[\W_]*err(or)?$", re.IGNORECASE)
# Words that add nothing to "lower" or "upper". R puts an X before a name that starts with a digit.
_RANGE_WORDS = re.compile(r"ci|pi|cri|conf|confidence|credible|interval|bound|limit|pct|x")
_FORECAST_WORDS = re.compile(
    r"y|yhat|hat|forecast|fcst|fc|pred|predict(ed|ions?|ive)?|fit(ted)?|est|estimate|value|demand"
    r"|mean|obs|point|posterior|project(ed|ion)"
)
_TOKEN = re.compile(r"\d+(?:\.\d+)?(?: ?%)?|[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*")


class ParsedName(NamedTuple):
    """The parts of a name. "AutoETS-lo-80" has the form LOWER, number 80 and subject AutoETS."""

    form: Form
    number: str = ""
    subject: str = ""
    is_of_estimate: bool = False  # a standard error, or a confidence interval of the mean


@lru_cache(maxsize=4096)
def parse_name(name: str) -> ParsedName | None:
    """Split a name into its parts, or return None if it names no statistic.

    >>> parse_name("80%_lower")[:3], parse_name("sales_q0.1")[:3]
    ((<Form.LOWER: 7>, '80%', ''), (<Form.QUANTILE: 0>, '0.1', 'sales'))
    """
    if level := level_in_column_name(name):
        return ParsedName(Form.QUANTILE, level)
    if found := _STANDARD_ERROR.search(name):
        return ParsedName(Form.SD, "", name[: found.start()].strip(" _.-"), True)
    tokens = list(_TOKEN.finditer(name))
    words = [token[0].lower() for token in tokens]
    if (statistic := _find_statistic(words)) is None:
        return None
    form, word, number = statistic
    rest = [
        token
        for k, token in enumerate(tokens)
        if k not in (word, number) and not _RANGE_WORDS.fullmatch(words[k])
    ]
    subject = name[rest[0].start() : rest[-1].end()] if rest else ""
    subject += ")" * (subject.count("(") - subject.count(")"))
    is_of_estimate = form in (Form.SD, *BOUNDS) and (
        words[word] in ("se", "stderr") or {"mean", "ci"} <= {*words}
    )
    return ParsedName(form, "" if number is None else words[number], subject, is_of_estimate)


def words_in(name: str) -> list[str]:
    """Split a name such as "UnitsSold_2" into words in lower case, without its numbers."""
    return [token.lower() for token in _TOKEN.findall(name) if token.isalpha()]


def means_the_forecast(subject: str) -> bool:
    """Return whether a subject is empty or just another word for the forecast, as "yhat" is."""
    words = re.findall(r"[^\W\d_]+", subject.lower())
    return all(map(_FORECAST_WORDS.fullmatch, words)) and bool(words or not subject)


def to_statistics(names: Mapping[Key, ParsedName]) -> dict[Key, Statistic]:
    """Return the statistic that each name stands for. The names must be those of one forecast.

    A bound becomes a quantile if its name has a number, and otherwise stays LOWER or UPPER. A bound
    without its opposite is left out, since "upper_95" alone may be the 95% or the 97.5% quantile.
    Raises ValueError if a level is impossible, or `AmbiguousLevel` if it could be one of two.
    """
    quantiles = {key: name.number for key, name in names.items() if name.form == Form.QUANTILE}
    levels = dict(zip(quantiles, levels_of_columns(list(quantiles.values())), strict=True))
    statistics = {}
    for key, name in names.items():
        if name.form == Form.QUANTILE:
            statistics[key] = Statistic(Form.QUANTILE, levels[key])
        elif name.form not in BOUNDS:
            statistics[key] = Statistic(name.form, sample=name.number)
        elif bound := _bound(name, [other for other in names.values() if other.form != name.form]):
            statistics[key] = bound
    return statistics


def _bound(name: ParsedName, others: list[ParsedName]) -> Statistic | None:
    """Read lower_90 beside upper_90 as a 90% range, and lower_5 beside upper_95 as quantiles."""
    opposites = [other.number for other in others if other.form in BOUNDS]
    if not name.number:
        return Statistic(name.form) if "" in opposites else None
    if name.number in opposites:
        return bound_as_quantile(name.form, read_coverage(name.number))
    for opposite in filter(None, opposites):
        try:
            level, other = levels_of_columns([name.number, opposite])
        except ValueError:
            continue
        if round(level + other, 9) == 1 and (level < other) == (name.form == Form.LOWER):
            return Statistic(Form.QUANTILE, level)
    return None


def _find_statistic(words: list[str]) -> tuple[Form, int, int | None] | None:
    """Return the statistic's form, with the positions of its word and its number among `words`."""
    numbers = [k for k, word in enumerate(words) if word[0].isdigit()]
    forms = [
        _WORDS.get(word, _BEFORE_NUMBER.get(word) if k + 1 in numbers else None)
        for k, word in enumerate(words)
    ]
    if bounds := [(k, form) for k, form in enumerate(forms) if form and form in BOUNDS]:
        # Its number is the next one, as in "lo-80", or else the one just before, as in "80%_lower".
        at, side = bounds[-1]
        before = [
            k for k in numbers if k < at and all(map(_RANGE_WORDS.fullmatch, words[k + 1 : at]))
        ]
        number = next((k for k in numbers if k > at), before[-1] if before else None)
        return side, at, number
    last = len(words) - 1
    if last in numbers and last:
        for form in (Form.QUANTILE, Form.SAMPLE):
            if forms[last - 1] == form:
                return form, last - 1, last
        if re.fullmatch(r"0\.\d+|.*%", words[last]):
            return Form.QUANTILE, last, last
    ends = [(_WORDS[words[k]], k) for k in (last, 0) if words and words[k] in _WORDS]
    # In "se_mean" and "mean_se", the mean is the subject.
    return (*min(ends, key=lambda end: end[0] == Form.MEAN), None) if ends else None
