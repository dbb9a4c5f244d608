"""What each column of a table of forecasts, observations or budgets stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mrdro.errors import InputError, closest, listed
from mrdro.readers.cells.name_matching import Names
from mrdro.readers.cells.quantile_levels import level_in_name, levels_of_columns
from mrdro.readers.file_report import quoted
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.column_names import (
    COLUMNS,
    Vocabulary,
    column_named,
    describe,
    is_index,
    key,
)
from mrdro.readers.options import Kind, ReadOptions
from mrdro.readers.records import MEAN, MEDIAN, SD, Form, Slot

# Hubverse columns that say what is counted. Rows that differ in one never belong together.
_SUBJECTS = {key(name) for name in ("target", "target_variable", "scenario_id", "age_group")}
_ONLY_IN_FORECASTS = {key(name) for name in ("output_type", "quantile", "quantiles", "horizon")}
_SLOTS = {"mean": MEAN, "sd": SD, "median": MEDIAN}


@dataclass(frozen=True)
class Amount:
    """A column of numbers."""

    column: int
    slot: Slot | None = None  # None where each row says what its number is
    region: str | None = None  # as the header spells it, in a table with a column per region


@dataclass
class Layout:
    labels: dict[str, int]  # our name → column
    amounts: list[Amount] = field(default_factory=list)
    where: dict[int, list[str]] = field(default_factory=dict)
    subjects: list[int] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)


class Layouts:
    """Finds the layout of each table in one import."""

    def __init__(self, kind: Kind, options: ReadOptions, regions: Names) -> None:
        self.kind, self.options, self.regions = kind, options, regions
        # Their column → a quantile's name, such as q0.1.
        self.levels = {
            theirs: ours
            for ours, theirs in options.columns
            if kind == "forecasts" and level_in_name(ours)
        }
        mapped = [pair for pair in options.columns if pair[1] not in self.levels]
        self.vocabulary = Vocabulary(COLUMNS[kind], mapped)
        self.value = "budget" if kind == "budgets" else "value"

    def likeness(self, names: Sequence[str]) -> int:
        """How much a row looks like a header."""
        meanings = set(map(self.vocabulary.meaning, names)) - {None}
        is_wide = "period" in meanings and any(name in self.regions for name in names)
        return len(meanings) + is_wide

    def of(self, table: Table) -> Layout:
        renamed = {column_named(theirs, table): ours for theirs, ours in self.levels.items()}
        found = {ours: k for ours, k in self.vocabulary.find(table).items() if k not in renamed}
        layout = Layout(dict(found))
        for name, value in self.options.where:
            is_ours = name in found and key(name) not in map(key, table.header)
            column = found[name] if is_ours else column_named(name, table)
            layout.where.setdefault(column, []).append(value)
        spare = {k: name for k, name in enumerate(table.header) if k not in found.values()}
        layout.subjects = [k for k, name in spare.items() if key(name) in _SUBJECTS]
        spare = {
            k: name
            for k, name in spare.items()
            if k not in [*layout.where, *layout.subjects] and not is_index(name)
        }
        self._add_amounts(layout, spare | renamed, table)
        self._check(layout, table, found)

        meanings = {column: ours for ours, column in layout.labels.items()}
        meanings |= {amount.column: self._meaning(amount) for amount in layout.amounts}
        table.report.tell(describe(table, meanings))
        layout.unused = [k for k in sorted({*spare, *found.values()}) if k not in meanings]
        self._mention_unused(layout, table)
        return layout

    def _add_amounts(self, layout: Layout, spare: dict[int, str], table: Table) -> None:
        labels, amounts = layout.labels, layout.amounts
        if "region" in COLUMNS[self.kind] and "region" not in labels:
            # A region may share its name with a column of ours, as "Point" does.
            names = spare | {
                labels[ours]: table.header[labels[ours]]
                for ours in ("value", "quantiles", "samples", *_SLOTS)
                if ours in labels
            }
            if any(name in self.regions for name in names.values()):
                amounts += [Amount(k, region=name) for k, name in sorted(names.items())]
                layout.labels = {ours: k for ours, k in labels.items() if k not in names}
                return
        is_long = not labels.keys().isdisjoint(["quantile", "sample", "output_type"])
        if not is_long and "value" in labels and "mean" in labels:
            del labels["mean" if "value" in self.vocabulary.mapped else "value"]
        for ours in ("value", "budget", *_SLOTS):
            if ours in labels:
                amounts.append(Amount(labels.pop(ours), _SLOTS.get(ours)))
        if self.kind == "forecasts":
            wide = {k: name for k, name in spare.items() if level_in_name(name)}
            try:
                levels = levels_of_columns(wide.values())
            except ValueError as error:
                raise table.report.stop(str(error), table.header_line) from None
            amounts += [
                Amount(k, Slot(Form.QUANTILE, level)) for k, level in zip(wide, levels, strict=True)
            ]

    def _check(self, layout: Layout, table: Table, found: dict[str, int]) -> None:
        labels, amounts = layout.labels, layout.amounts
        needed = ["period"]
        if self.kind != "budgets" and not any(amount.region for amount in amounts):
            needed.append("region")
        if "output_type_id" in labels:
            needed.append("output_type")
        lacking = [ours for ours in needed if ours not in labels]
        if labels.keys() & {"quantile", "sample", "output_type"}:
            has_numbers = any(amount.slot is None for amount in amounts)
        else:
            in_cells = labels.keys() & {"quantiles", "samples"}
            has_numbers = bool(in_cells) or any(amount.slot != SD for amount in amounts)
        if not has_numbers:
            lacking.append(self.value)
        faults = [self.vocabulary.lacking(ours, table, found) for ours in lacking]
        if "period" in lacking and "horizon" in map(key, table.header):
            faults.append(
                "hubs differ in how they count a horizon, so it does not give the period. Add a "
                "column target_end_date."
            )
        dates = [
            key(table.header[labels[ours]]) for ours in ("period", "issued_at") if ours in labels
        ]
        if dates == ["date", "forecastdate"] and not self.vocabulary.mapped.keys() & {
            "period",
            "issued_at",
        }:
            faults.append(
                'either "date" or "forecast_date" could be the period. Say which with '
                f"{table.report.column_option('period')}."
            )
        signs = [name for name in table.header if key(name) in _ONLY_IN_FORECASTS]
        if self.kind != "forecasts" and signs and not self.vocabulary.mapped:
            faults.append(
                f"column {quoted(signs[0])} makes these look like forecasts, not {self.kind}. If "
                f"they are not, give {table.report.column_option(self.value)}."
            )
        by_region = [k for k, name in enumerate(table.header) if key(name) == "region"]
        if self.kind == "budgets" and by_region and by_region[0] not in layout.where:
            faults.append(
                "a budget is for all regions together, but there is a region column. Give one row "
                'for each period, or choose the rows with --where "region=NAME".'
            )
        if faults:
            place = table.report.place(table.header_line)
            raise InputError(*(f"{place}: {fault}" for fault in faults))

    def _meaning(self, amount: Amount) -> str:
        if amount.region:
            return "a region"
        return str(amount.slot or self.value)

    def _mention_unused(self, layout: Layout, table: Table) -> None:
        names = [table.header[k] for k in layout.unused]
        if names:
            table.report.tell(f"not read: {listed([quoted(name) for name in names])}.")
        absent = [ours for ours in COLUMNS[self.kind] if ours not in layout.labels]
        slots = {amount.slot for amount in layout.amounts}
        is_bare = (
            self.kind == "forecasts"
            and slots <= {None, MEAN, MEDIAN}
            and not (layout.labels.keys() - {"source", "region", "period", "issued_at"})
        )
        for name in names:
            # It could be a spread or a time under a name that is not known here.
            meant = closest(name, [ours for ours in absent if ours.endswith("_at") or is_bare])
            if meant or is_bare:
                table.report.warn(
                    f"column {quoted(name)} is not read"
                    f"{', so these forecasts have no spread' * is_bare}. If it is needed, say what "
                    f'it is, as in --column "{meant or "sd"}={name}"'
                    f"{', or q0.1 for a quantile' * (not meant)}."
                )
