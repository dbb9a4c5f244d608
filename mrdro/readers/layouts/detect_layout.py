"""Work out from its header what each column of a table holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mrdro.errors import closest
from mrdro.readers.cells.name_matching import NameMatcher
from mrdro.readers.cells.quantile_levels import level_in_column_name, levels_of_columns
from mrdro.readers.file_report import quoted, quoted_list, raise_faults
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.column_names import (
    COLUMNS,
    ColumnAliases,
    column_key,
    column_named,
    describe_columns,
    is_index,
)
from mrdro.readers.options import Kind, ReadOptions
from mrdro.readers.records import MEAN, MEDIAN, SD, Form, Statistic

# Hubverse columns that say what is forecast. One import must not mix values of any of them.
_TARGET_COLUMNS = {
    column_key(name) for name in ("target", "target_variable", "scenario_id", "age_group")
}
_ONLY_IN_FORECASTS = {
    column_key(name) for name in ("output_type", "quantile", "quantiles", "horizon")
}
# With any of these columns, each row says which statistic its value is.
LONG_FORMAT_COLUMNS = {"quantile", "sample", "output_type"}
_STATISTICS = {"mean": MEAN, "sd": SD, "median": MEDIAN}


@dataclass(frozen=True)
class ValueColumn:
    """A column of numbers, with the statistic or region that its header names."""

    column: int
    statistic: Statistic | None = None  # None unless the header names the statistic
    region: str | None = None  # as the header spells it, in a table with a column per region


@dataclass
class Layout:
    """The role of each column in one table. Columns are given by position."""

    labels: dict[str, int]  # standard name → column, for the columns read as text
    value_columns: list[ValueColumn] = field(default_factory=list)
    where: dict[int, list[str]] = field(default_factory=dict)  # column → values that --where keeps
    targets: list[int] = field(default_factory=list)  # columns that say what is forecast
    unused: list[int] = field(default_factory=list)


class LayoutDetector:
    """Detects the layout of each table in one import."""

    def __init__(self, kind: Kind, options: ReadOptions, regions: NameMatcher) -> None:
        self.kind, self.options, self.regions = kind, options, regions
        # Columns that --column maps to a quantile: the file's name → a name such as q0.1.
        self.levels = {
            in_file: standard
            for standard, in_file in options.columns
            if kind == "forecasts" and level_in_column_name(standard)
        }
        mapped = [pair for pair in options.columns if pair[1] not in self.levels]
        self.aliases = ColumnAliases(COLUMNS[kind], mapped)
        self.value = "budget" if kind == "budgets" else "value"

    def header_score(self, names: Sequence[str]) -> int:
        """Score how much a row looks like a header, by counting the column names recognised."""
        meanings = self.aliases.recognised(names)
        is_wide = "period" in meanings and any(name in self.regions for name in names)
        return len(meanings) + is_wide

    def detect(self, table: Table) -> Layout:
        """Return the table's layout, or raise `InputError` if columns are missing or ambiguous."""
        renamed = {
            column_named(in_file, table): standard for in_file, standard in self.levels.items()
        }
        found = {
            standard: k for standard, k in self.aliases.find(table).items() if k not in renamed
        }
        layout = Layout(dict(found))
        for name, value in self.options.where:
            is_standard = name in found and column_key(name) not in map(column_key, table.header)
            column = found[name] if is_standard else column_named(name, table)
            layout.where.setdefault(column, []).append(value)
        spare = {k: name for k, name in enumerate(table.header) if k not in found.values()}
        layout.targets = [k for k, name in spare.items() if column_key(name) in _TARGET_COLUMNS]
        spare = {
            k: name
            for k, name in spare.items()
            if k not in [*layout.where, *layout.targets] and not is_index(name)
        }
        self._add_value_columns(layout, spare | renamed, table)
        self._check(layout, table, found)

        meanings = {column: standard for standard, column in layout.labels.items()}
        meanings |= {
            each.column: "a region" if each.region else str(each.statistic or self.value)
            for each in layout.value_columns
        }
        table.report.note(describe_columns(table, meanings))
        layout.unused = [k for k in sorted({*spare, *found.values()}) if k not in meanings]
        self._report_unused(layout, table)
        return layout

    def _add_value_columns(self, layout: Layout, spare: dict[int, str], table: Table) -> None:
        """Find the columns of numbers, and move them from `labels` to `value_columns`.

        `spare` holds the unrecognised columns, which may be named for regions or quantile levels.
        """
        labels, value_columns = layout.labels, layout.value_columns
        if "region" in COLUMNS[self.kind] and "region" not in labels:
            # A region may share its name with a standard column, as "Point" does.
            names = spare | {
                labels[standard]: table.header[labels[standard]]
                for standard in ("value", "quantiles", "samples", *_STATISTICS)
                if standard in labels
            }
            if any(name in self.regions for name in names.values()):
                value_columns += [ValueColumn(k, region=name) for k, name in sorted(names.items())]
                layout.labels = {standard: k for standard, k in labels.items() if k not in names}
                return
        if not labels.keys() & LONG_FORMAT_COLUMNS and "value" in labels and "mean" in labels:
            del labels["mean" if "value" in self.aliases.mapped else "value"]
        for standard in ("value", "budget", *_STATISTICS):
            if standard in labels:
                value_columns.append(ValueColumn(labels.pop(standard), _STATISTICS.get(standard)))
        if self.kind == "forecasts":
            wide = {k: name for k, name in spare.items() if level_in_column_name(name)}
            try:
                levels = levels_of_columns(wide.values())
            except ValueError as error:
                raise table.report.fatal(str(error), table.header_line) from None
            value_columns += [
                ValueColumn(k, Statistic(Form.QUANTILE, level))
                for k, level in zip(wide, levels, strict=True)
            ]

    def _check(self, layout: Layout, table: Table, found: dict[str, int]) -> None:
        """Refuse a header that lacks a column, is ambiguous, or suits another kind of input."""
        labels, value_columns = layout.labels, layout.value_columns
        needed = ["period"]
        if self.kind != "budgets" and not any(each.region for each in value_columns):
            needed.append("region")
        if "output_type_id" in labels:
            needed.append("output_type")
        lacking = [standard for standard in needed if standard not in labels]
        if labels.keys() & LONG_FORMAT_COLUMNS:
            has_numbers = any(each.statistic is None for each in value_columns)
        else:
            in_cells = labels.keys() & {"quantiles", "samples"}
            has_numbers = bool(in_cells) or any(each.statistic != SD for each in value_columns)
        if not has_numbers:
            lacking.append(self.value)
        faults = [self.aliases.missing_column_fault(standard, table, found) for standard in lacking]
        if "period" in lacking and "horizon" in map(column_key, table.header):
            faults.append(
                "hubs differ in how they count a horizon, so it does not give the period. Add a "
                "column target_end_date."
            )
        dates = [
            column_key(table.header[labels[standard]])
            for standard in ("period", "issued_at")
            if standard in labels
        ]
        if dates == ["date", "forecastdate"] and not self.aliases.mapped.keys() & {
            "period",
            "issued_at",
        }:
            faults.append(
                'either "date" or "forecast_date" could be the period. Say which with '
                f"{table.report.column_option('period')}."
            )
        signs = [name for name in table.header if column_key(name) in _ONLY_IN_FORECASTS]
        if self.kind != "forecasts" and signs and not self.aliases.mapped:
            faults.append(
                f"column {quoted(signs[0])} makes these look like forecasts, not {self.kind}. If "
                f"they are not, give {table.report.column_option(self.value)}."
            )
        by_region = [k for k, name in enumerate(table.header) if column_key(name) == "region"]
        if self.kind == "budgets" and by_region and by_region[0] not in layout.where:
            faults.append(
                "a budget is for all regions together, but there is a region column. Give one row "
                "for each period, or choose the rows with "
                f"{table.report.option('where', 'region=NAME')}."
            )
        raise_faults([f"{table.report.location(table.header_line)}: {fault}" for fault in faults])

    def _report_unused(self, layout: Layout, table: Table) -> None:
        """Note the columns that are not read, and warn of any that may hold a spread or a time."""
        names = [table.header[k] for k in layout.unused]
        if names:
            table.report.note(f"not read: {quoted_list(names)}.")
        absent = [standard for standard in COLUMNS[self.kind] if standard not in layout.labels]
        statistics = {each.statistic for each in layout.value_columns}
        is_bare = (
            self.kind == "forecasts"
            and statistics <= {None, MEAN, MEDIAN}
            and not (layout.labels.keys() - {"source", "region", "period", "issued_at"})
        )
        for name in names:
            # It could be a spread or a time under a name that is not known here.
            meant = closest(
                name, [standard for standard in absent if standard.endswith("_at") or is_bare]
            )
            if meant or is_bare:
                table.report.warn(
                    f"column {quoted(name)} is not read"
                    f"{', so these forecasts have no spread' * is_bare}. If it is needed, say what "
                    f"it is, as in {table.report.option('column', (meant or 'sd') + '=' + name)}"
                    f"{', or q0.1 for a quantile' * (not meant)}."
                )
