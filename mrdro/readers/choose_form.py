"""Choose which of a forecast's numbers describe it, where a table gives more than one form.

In order of preference, a forecast is kept as:

1. quantiles, if it has at least two, or one beside a centre and no samples;
2. samples;
3. a centre with its standard deviation;
4. a centre alone;
5. one quantile alone.

Its centre is its median, or else its mean or point forecast. Quantiles that lack the median take
the centre as theirs. If they then lie all on one side of it, the deviation gives the other side.
"""

from collections import Counter
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from mrdro.formatting import counted, listed
from mrdro.readers.cells.statistic import MEAN, Form, Statistic
from mrdro.readers.columns import Codes, Mask
from mrdro.readers.records import KEY, Records

_HALF = Statistic(Form.QUANTILE, 0.5)
_NAMES = {
    Form.QUANTILE: "a lone quantile",
    Form.MEAN: "mean",
    Form.MEDIAN: "median",
    Form.SD: "sd",
    Form.SAMPLE: "samples",
}


def keep_best_form(records: Records) -> list[str]:
    """Reduce each forecast's sorted records to one form, and return lines for the summary."""
    forms, starts = records.forms(), records.group_starts(*KEY)
    unused = []
    if len(forms) and not _has_one_form_each(forms, starts):
        unused = _Choice(records, forms, starts).apply()
    if not len(records.columns["value"]):
        return []
    lines = [f"Forecasts are read as {_describe(records)}."]
    return lines + [f"Not used where a forecast has a fuller form: {listed(unused)}."] * bool(
        unused
    )


def _has_one_form_each(forms: Codes, starts: Mask) -> bool:
    """Spot the usual large imports, which need no choice: quantiles alone, or means and sds."""
    if (forms == Form.QUANTILE).all():
        return not (starts & np.append(starts[1:], True)).any()
    return bool(((forms == Form.MEAN) | ((forms == Form.SD) & ~starts)).all())


class _Choice:
    """Chooses the forms of all forecasts at once. Its arrays have one entry for each forecast.

    A forecast's mean, median and so on are held as the position of that record, or -1 for none.
    """

    def __init__(self, records: Records, forms: Codes, starts: Mask) -> None:
        self.records, self.forms, self.firsts = records, forms, np.flatnonzero(starts)
        self.codes, self.values = records.columns["statistic"], records.columns["value"]
        self.codebook = records.codebooks["statistic"]
        self.levels = np.array([statistic.level for statistic in self.codebook])

    def apply(self) -> list[str]:
        """Drop and relabel records, and return the names of the columns or forms passed over."""
        forms, firsts, values = self.forms, self.firsts, self.values
        is_quantile = forms == Form.QUANTILE
        count = self._count(is_quantile)  # quantiles sort first, in order of level
        below = self._count(is_quantile & (self.levels < 0.5)[self.codes])
        above = self._count(is_quantile & (self.levels > 0.5)[self.codes])
        half = np.where(count > below + above, firsts + below, -1)
        mean, median, sd = (self._find(form) for form in (Form.MEAN, Form.MEDIAN, Form.SD))
        has_samples = self._count(forms == Form.SAMPLE) > 0
        centre = _first_of(half, median, mean)

        # A mean may lie outside the quantiles on either side of 0.5, and then cannot be the median.
        lower = np.where(below > 0, values[firsts + below - 1], -np.inf)
        upper = np.where(above > 0, values[np.where(above > 0, firsts + count - above, 0)], np.inf)
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)  # they may have crossed
        is_outside = (centre == mean) & ((values[centre] < lower) | (values[centre] > upper))
        has_middle = (centre >= 0) & ~is_outside
        sides = below + above
        as_quantiles = (count > 1) | ((sides == 1) & has_middle & ~has_samples)
        as_samples = ~as_quantiles & has_samples
        as_normal = ~as_quantiles & ~as_samples & (centre >= 0) & (sd >= 0)
        as_centre = ~as_quantiles & ~as_samples & ~as_normal & (centre >= 0)
        is_lone = (count == 1) & (centre < 0) & ~has_samples
        one_sided = as_quantiles & has_middle & (sd >= 0) & ((below == 0) | (above == 0))

        keep = is_quantile & self._by_record(as_quantiles | is_lone)
        keep |= (forms == Form.SAMPLE) & self._by_record(as_samples)
        new_halves = centre[(as_quantiles & has_middle) | (as_centre & (centre != mean))]
        new_means = np.append(
            _first_of(mean, centre)[as_normal], mean[as_centre & (centre == mean)]
        )
        for rows in (new_halves, new_means, sd[as_normal | one_sided]):
            keep[rows] = True

        self._warn(firsts[is_lone], "only one quantile, which is taken as the centre")
        self._warn(
            mean[is_outside & (mean >= 0) & ~as_samples],
            "a mean or point forecast outside the quantiles around the median, so they are not "
            "used together",
        )
        self._warn(
            sd[(sd >= 0) & (centre < 0) & ~as_quantiles & ~as_samples],
            "a deviation but no mean, so the deviation is left out",
        )
        unused = [
            self.records.names.get(form, name)
            for form, name in _NAMES.items()
            if ((forms == form) & ~keep).any()
        ]

        outermost = np.where(below == 0, firsts + count - 1, firsts)[one_sided]
        mirrored = np.round(1 - self.levels[self.codes[outermost]], 10).clip(0.001, 0.999)
        values[sd[one_sided]] *= scipy.special.ndtri(mirrored)
        values[sd[one_sided]] += values[centre[one_sided]]
        distinct, which = np.unique(mirrored, return_inverse=True)
        new_codes = self.codebook.codes(
            [_HALF, MEAN, *(Statistic(Form.QUANTILE, level) for level in distinct.tolist())]
        )
        codes = self.codes.astype(new_codes.dtype)
        codes[new_halves], codes[new_means], codes[sd[one_sided]] = (
            *new_codes[:2],
            new_codes[2:][which],
        )
        is_relabelled = (codes != self.codes).any()
        self.records.columns["statistic"] = codes
        self.records.keep(keep)
        if is_relabelled:
            self.records.sort()
        return unused

    def _count(self, chosen: Mask) -> NDArray[Any]:
        return np.add.reduceat(chosen, self.firsts, dtype=np.int32)

    def _find(self, form: Form) -> NDArray[Any]:
        rows, found = np.flatnonzero(self.forms == form), np.full(len(self.firsts), -1)
        found[np.searchsorted(self.firsts, rows, "right") - 1] = rows
        return found

    def _by_record(self, by_forecast: Mask) -> Mask:
        return np.repeat(by_forecast, np.diff(self.firsts, append=len(self.forms)))

    def _warn(self, rows: NDArray[Any], what: str) -> None:
        for report, line, found in self.records.by_file(rows):
            subject = (
                "this forecast has" if len(found) == 1 else f"this and {len(found) - 1:,} more have"
            )
            report.warn(f"{subject} {what}.", line)


def _first_of(*choices: NDArray[Any]) -> NDArray[Any]:
    return np.select([rows >= 0 for rows in choices], choices, -1)


def _describe(records: Records) -> str:
    """Say what the forecasts hold, as in "a median and a 95% range", the commonest form first."""
    statistics, codes = list(records.codebooks["statistic"]), records.columns["statistic"]
    edges = np.append(np.flatnonzero(records.group_starts(*KEY)), len(codes))
    # Forecasts are alike if they have as many numbers, and the same first and last statistic.
    shapes = (np.diff(edges) * len(statistics) + codes[edges[:-1]]) * len(statistics)
    _, examples, counts = np.unique(
        shapes + codes[edges[1:] - 1], return_index=True, return_counts=True
    )
    forms = Counter[str]()
    for k, count in zip(examples, counts.tolist(), strict=True):
        forms[_describe_one([statistics[code] for code in codes[edges[k] : edges[k + 1]]])] += count
    if len(forms) == 1:
        return next(iter(forms))
    said = [f"{form} ({count:,})" for form, count in forms.most_common(3)]
    return "; ".join(said + ["and in other forms"] * (len(forms) > 3))


def _describe_one(statistics: list[Statistic]) -> str:
    if statistics[0].form == Form.SAMPLE:
        return counted(len(statistics), "sample")
    if statistics[0].form == Form.MEAN:
        return "a mean and a standard deviation" if statistics[1:] else "a single value"
    levels = [statistic.level for statistic in statistics]
    if len(levels) > 7:
        return f"{len(levels)} quantiles from {100 * levels[0]:g}% to {100 * levels[-1]:g}%"
    paired = [level for level in levels if round(1 - level, 10) in levels]
    ranges = [f"{100 - 200 * level:.6g}%" for level in reversed(paired) if level < 0.5]
    parts = ["a median"] * (0.5 in levels)
    if len(ranges) == 1:
        parts.append(
            f"{'an' if ranges[0].startswith(('8', '11', '18')) else 'a'} {ranges[0]} range"
        )
    elif ranges:
        parts.append(f"{listed(ranges)} ranges")
    if others := [f"{100 * level:g}%" for level in levels if level not in paired]:
        parts.append(f"the {listed(others, 7)} quantile{'s' * (len(others) > 1)}")
    return listed(parts)
