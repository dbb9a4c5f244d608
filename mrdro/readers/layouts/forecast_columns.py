"""Choose the columns that hold a forecast's centre and spread, in a table with a column for each.

Columns are grouped by the subject in their names. The forecast is the group with no subject, or
with one such as "yhat". Other groups, such as "trend", are then not read. If there is no such
group, each subject is a region or a source.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from mrdro.readers.cells.name_matching import NameMatcher
from mrdro.readers.cells.quantile_levels import AmbiguousLevel, levels_of_columns
from mrdro.readers.cells.statistic import BOUNDS, CENTRES, SD, Form, Statistic
from mrdro.readers.file_report import quoted, quoted_list
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.column_names import column_key
from mrdro.readers.layouts.layout import Layout, ValueColumn
from mrdro.readers.layouts.statistic_names import (
    ParsedName,
    means_the_forecast,
    parse_name,
    to_statistics,
)
from mrdro.readers.layouts.value_names import PAST, cannot_be_value

# The standard columns that each hold one statistic.
FORMS = {
    "value": Form.MEAN,
    "mean": Form.MEAN,
    "median": Form.MEDIAN,
    "sd": Form.SD,
    "variance": Form.VARIANCE,
    "lower": Form.LOWER,
    "upper": Form.UPPER,
}
# Names for a column that says what share of outcomes each row's range covers, the best first.
_COVERAGE = "level .width intervalwidth intervallevel confidencelevel conflevel cilevel confidence"
_FEWEST_SAMPLES = 3  # columns. One or two with such names as s1 are likely something else.
_FORECAST_OF = re.compile(
    r"(?:forecast(?:ed)?|predicted|projected)(.+)|(.+)(?:forecast|prediction|pred)"
)
# The parameters of a model's distribution, as neuralforecast names them.
_PARAMETER = re.compile(
    r"(.+)[-_](loc|scale|df|var|total_count|logits|probs|log_mu|shape|skew|concentration"
    r"|(?:mu|std|lambda|weight)(?=-))-?\d*"
)

Group = dict[int, ParsedName]


@dataclass(frozen=True)
class ForecastColumns:
    """Finds the columns of numbers in one table of forecasts, and adds them to its `layout`."""

    table: Table
    layout: Layout
    regions: NameMatcher
    mapped: Collection[int]  # the columns that the user has named with --column
    mapped_levels: Mapping[int, str]  # those of them that are quantiles, with their levels

    def add(self, spare: dict[int, str], level_is_given: bool) -> None:
        """Read the standard columns, and those `spare` ones whose names give a statistic."""
        labels, header = self.layout.labels, self.table.header
        if not self.layout.is_long:
            self._find_history(spare)
        parameters = {k: found for k in spare if (found := _PARAMETER.fullmatch(header[k]))}
        spare = {k: spare[k] for k in spare if k not in (*parameters, self.layout.history)}
        parsed = {k: parts for k, name in spare.items() if (parts := parse_name(name))}
        parsed |= _normal_parameters(parameters)
        if (history := self.layout.history) is not None:
            own = [k for k, name in parsed.items() if name.subject == header[history]]
            parsed |= {k: parsed[k]._replace(subject="") for k in own}
        samples = {k for k, name in parsed.items() if name.form == Form.SAMPLE}
        if len(samples) < _FEWEST_SAMPLES:
            parsed = {k: name for k, name in parsed.items() if k not in samples}
        self._reinterpret_level_column(parsed, spare)
        if not self.layout.is_long and {"value", "mean"} <= labels.keys():
            ranks = {
                name: (labels[name] in self.mapped, column_key(header[labels[name]]) == name)
                for name in ("value", "mean")
            }
            del labels[min(ranks, key=ranks.__getitem__)]
        standard = {labels.pop(name): ParsedName(FORMS[name]) for name in FORMS if name in labels}
        standard |= {k: ParsedName(Form.QUANTILE, text) for k, text in self.mapped_levels.items()}
        if self.layout.is_long:
            self._add_beside_long_format(standard, parsed)
            return
        groups = self._groups(standard, parsed, spare)
        role = self._role_of_subjects(groups)
        for subject, group in groups.items():
            statistics = self._statistics(group, level_is_given or "coverage" in labels)
            statistics = _without_synonyms(statistics, group, standard)
            self.layout.value_columns += [
                ValueColumn(k, statistic, **({role: subject} if role else {}))
                for k, statistic in statistics.items()
            ]

    def _find_history(self, spare: dict[int, str]) -> None:
        """Find past demand beside the forecast, as "Beds" is beside "Forecast(Beds)"."""
        labels, header = self.layout.labels, self.table.header
        value = labels.get("value")
        keys = {column_key(header[k]): k for k in range(len(header)) if k in spare or k == value}
        pairs = [
            (k, keys[found[1] or found[2]])
            for key, k in keys.items()
            if (found := _FORECAST_OF.fullmatch(key)) and (found[1] or found[2]) in keys
        ]
        if len(pairs) == 1 and "mean" not in labels:
            [(forecast, past)] = pairs
            is_from_excel = value == past and past not in self.mapped and "(" in header[forecast]
            if is_from_excel or (value in (None, forecast) and "median" not in labels):
                labels["value"], self.layout.history = forecast, past
                spare.pop(forecast, None)
        elif value is not None:
            self.layout.history = next((keys[key] for key in sorted(PAST & keys.keys())), None)
        for name in ("variance", "sd") if self.layout.history is not None else ():
            # Beside what happened, these words mean how far the forecast was from it.
            k = labels.get(name, -1)
            if k not in (-1, *self.mapped) and column_key(header[k]) in ("variance", "deviation"):
                del labels[name]

    def _reinterpret_level_column(self, parsed: Group, spare: dict[int, str]) -> None:
        """Beside bounds, "level" gives their coverage. Otherwise it is the level of a quantile."""
        labels, header = self.layout.labels, self.table.header
        forms = {name.form for name in parsed.values()}
        forms |= {FORMS[name] for name in labels.keys() & FORMS.keys()}
        candidates = {key: k for k, name in spare.items() for key in (name, column_key(name))}
        level = labels.get("quantile")
        is_vague = level is not None and column_key(header[level]) == "level"
        has_spread = forms >= BOUNDS or Form.QUANTILE in forms or self.mapped_levels
        if is_vague and (has_spread or self.layout.value is None) and level not in self.mapped:
            candidates["level"] = labels.pop("quantile")
        if forms >= BOUNDS:
            for key in filter(candidates.__contains__, _COVERAGE.split()):
                labels.setdefault("coverage", candidates[key])

    def _add_beside_long_format(self, standard: Group, parsed: Group) -> None:
        """Add the value column, whose statistic each row names, and any quantile columns."""
        group = standard | {
            k: name for k, name in parsed.items() if name.form == Form.QUANTILE and not name.subject
        }
        self.layout.value_columns += [
            ValueColumn(k, None if k == self.layout.value else statistic)
            for k, statistic in self._levels(group).items()
            if statistic.form not in BOUNDS
        ]

    def _groups(self, standard: Group, parsed: Group, spare: dict[int, str]) -> dict[str, Group]:
        """Return the columns to read, by subject. The subject is empty for the forecast itself."""
        header = self.table.header
        centres = {header[k] for k, name in standard.items() if name.form in CENTRES}
        by_name = {name: k for k, name in enumerate(header) if k in spare or k in standard}
        groups: dict[str, Group] = defaultdict(dict, {"": dict(standard)})
        for k, name in parsed.items():
            # statsmodels calls the bounds of a variable "lower sales" and "upper sales".
            is_bound_of_centre = bool(centres) and header[k].startswith(("lower ", "upper "))
            if header[k].endswith(")") and name.form in BOUNDS:  # Excel has "Lower(sales)"
                is_bound_of_centre = not standard.keys().isdisjoint(self.mapped)
            is_own = means_the_forecast(name.subject) or name.subject in centres
            groups["" if is_own or is_bound_of_centre else name.subject][k] = name
        forecast = groups.pop("")
        for k in sorted({by_name.get(name.subject, -1) for name in forecast.values()} - {-1}):
            # Bounds called yhat_lower and yhat_upper go with yhat, even beside "demand".
            if column_key(header[k]) not in ("y", "obs") and k not in forecast:
                replaced = {j for j, name in standard.items() if name.form == Form.MEAN}
                if replaced.isdisjoint(self.mapped):
                    forecast = {j: name for j, name in forecast.items() if j not in replaced}
                    forecast[k] = ParsedName(Form.MEAN)
        if _is_forecast(forecast) or self.layout.has_spread_in_cells:
            return {"": forecast}
        subjects = {
            subject: group
            | ({by_name[subject]: ParsedName(Form.MEAN)} if subject in by_name else {})
            for subject, group in groups.items()
            if len(group) + (subject in by_name) > 1
        }
        if self._has_column_for_each_model():
            taken = {k for group in subjects.values() for k in group}
            taken |= {k for k, name in spare.items() if column_key(name) in ("y", *PAST)}
            others = [k for k in spare if k not in taken and not cannot_be_value(header[k])]
            subjects |= {header[k]: {k: ParsedName(Form.MEAN)} for k in others}
        return {name: group for name, group in subjects.items() if _is_forecast(group)}

    def _has_column_for_each_model(self) -> bool:
        """Return whether the table keeps to Nixtla's convention: unique_id, ds, y, and models."""
        return {"unique_id", "ds"} <= {*self.table.header} and "source" not in self.layout.labels

    def _role_of_subjects(self, groups: dict[str, Group]) -> str | None:
        """Return "region" or "source" if that is what the subjects are, or None if neither."""
        labels, subjects = self.layout.labels, list(filter(None, groups))
        if "region" not in labels and any(subject in self.regions for subject in subjects):
            return "region"
        is_model = self._has_column_for_each_model() or all(
            any(name.form in CENTRES for name in group.values()) for group in groups.values()
        )
        if subjects and is_model and "source" not in labels:
            return "source"
        if len(subjects) > 1:
            raise self.table.report.fatal(
                f"there are columns for each of {quoted_list(subjects)}, and only one of them can "
                "be the forecast. Remove the others' columns.",
                self.table.header_line,
            )
        return None

    def _statistics(self, group: Group, has_level: bool) -> dict[int, Statistic]:
        """Return the statistic in each column of a group, leaving out those that add nothing.

        `has_level` says whether the coverage is known for bounds whose names do not give it.
        """
        statistics = self._levels({k: name for k, name in group.items() if not name.is_of_estimate})
        forms = {each.form for each in statistics.values()}
        # The error of an estimated mean is less than the spread of demand, so it is a last resort.
        if forms <= CENTRES:
            statistics = self._levels(group)
        elif Form.VARIANCE not in forms and (has_level or not forms & BOUNDS):
            statistics |= {k: SD for k, name in group.items() if name.form == Form.SD}
        forms = {each.form for each in statistics.values()}
        if not has_level and (forms - BOUNDS - CENTRES or self.layout.has_spread_in_cells):
            # There is a spread without these bounds, so a warning about them is enough.
            statistics = {k: each for k, each in statistics.items() if each.form not in BOUNDS}
        if Form.SD in forms:
            statistics = {k: each for k, each in statistics.items() if each.form != Form.VARIANCE}
        return statistics

    def _levels(self, group: Group) -> dict[int, Statistic]:
        """Apply `to_statistics`, taking the levels that the user has mapped as they stand."""
        report, header = self.table.report, self.table.header
        unmapped = {k: name for k, name in group.items() if k not in self.mapped_levels}
        try:
            levels = levels_of_columns(list(self.mapped_levels.values()))
            return to_statistics(unmapped) | {
                k: Statistic(Form.QUANTILE, level)
                for k, level in zip(self.mapped_levels, levels, strict=True)
            }
        except AmbiguousLevel as error:
            name = next(header[k] for k, each in group.items() if each.number == error.text)
            options = (report.option("column", f"q{level:g}={name}") for level in error.levels)
            fault = (
                f"column {quoted(name)} is ambiguous: it could be {error}. Say what each such "
                f"column is, as in {' or '.join(options)}."
            )
        except ValueError as error:
            fault = str(error)
        raise report.fatal(fault, self.table.header_line)


def _normal_parameters(parameters: dict[int, re.Match[str]]) -> Group:
    """Read a model's loc and scale as its mean and deviation, if it has no other parameter."""
    by_model: dict[str, dict[str, int]] = defaultdict(dict)
    for k, found in parameters.items():
        by_model[found[1]][found[2]] = k
    return {
        columns[name]: ParsedName(form, subject=model)
        for model, columns in by_model.items()
        if columns.keys() == {"loc", "scale"}
        for name, form in (("loc", Form.MEAN), ("scale", Form.SD))
    }


def _without_synonyms(
    statistics: dict[int, Statistic], names: Group, standard: Group
) -> dict[int, Statistic]:
    """Where several columns hold one statistic, keep those with the plainest name.

    If that leaves more than one, their values must agree. The order of columns never decides.
    """
    ranks = {
        k: (names[k].is_of_estimate, bool(names[k].subject), k not in standard) for k in statistics
    }
    best = {statistics[k]: ranks[k] for k in sorted(ranks, key=ranks.__getitem__, reverse=True)}
    return {k: each for k, each in statistics.items() if ranks[k] == best[each]}


def _is_forecast(group: Group) -> bool:
    """Return whether the columns give more than a deviation, or one bound."""
    forms = {name.form for name in group.values()}
    return bool(forms & {*CENTRES, Form.QUANTILE, Form.SAMPLE}) or forms >= BOUNDS
