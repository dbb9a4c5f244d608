"""Work out what each column of a table holds, from its header and its first rows."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from mrdro.readers.cells.dates import is_part_of_date, looks_like_date, unit_in_name
from mrdro.readers.cells.distributions import is_distribution
from mrdro.readers.cells.name_matching import NameMatcher
from mrdro.readers.cells.quantile_levels import level_in_column_name
from mrdro.readers.formats.partitions import with_columns
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.check_layout import check_layout, is_oracle, report_columns
from mrdro.readers.layouts.column_names import (
    COLUMNS,
    ColumnAliases,
    column_key,
    column_named,
    is_index,
)
from mrdro.readers.layouts.forecast_columns import FORMS, ForecastColumns
from mrdro.readers.layouts.layout import Layout, ValueColumn
from mrdro.readers.layouts.row_statistics import FAMILIES, names_statistics
from mrdro.readers.layouts.statistic_names import parse_name, words_in
from mrdro.readers.layouts.value_names import PAST
from mrdro.readers.options import Kind, ReadOptions

# Hubverse columns that say what is forecast. One import must not mix values of any of them.
_TARGET_COLUMNS = {
    column_key(name) for name in ("target", "target_variable", "scenario_id", "age_group")
}
_YEAR = re.compile(r"(iso|mmwr|epi|calendar)?(year|yr)|jahr")
# Aliases that an office's table may use for something else, such as how many units were issued.
_EVERYDAY_WORDS = {"issued", "reported", "team", "provider", "level", "member"}


class LayoutDetector:
    """Detects the layout of each table in one import."""

    def __init__(self, kind: Kind, options: ReadOptions, regions: NameMatcher) -> None:
        self.kind, self.options, self.regions = kind, options, regions
        # Columns that --column maps to a quantile: the file's name → a level such as "0.1".
        self.levels = {
            in_file: level
            for standard, in_file in options.columns
            if kind == "forecasts" and (level := level_in_column_name(standard))
        }
        mapped = [pair for pair in options.columns if pair[1] not in self.levels]
        self.aliases = ColumnAliases(COLUMNS[kind], mapped)

    def header_score(self, names: Sequence[str]) -> int:
        """Score how much a row looks like a header, by counting the column names recognised."""
        meanings = self.aliases.recognised(names)
        if "period" in meanings:
            return len(meanings) + any(name in self.regions for name in names)
        return len(meanings) + bool(meanings and sum(map(looks_like_date, names[-2:])) > 1)

    def detect(self, table: Table, folders: Mapping[str, str]) -> tuple[Table, Layout]:
        """Return the table, with the columns of its `folders` that it lacks, and its layout.

        Raises `InputError` if columns are missing or ambiguous.
        """
        own, meanings = table.header, self.aliases.recognised(table.header)
        others = [name for name in own if folders and not self.aliases.recognised([name])]
        meanings |= {"region" for name in others if name in self.regions}
        meanings |= {"period" for name in others if looks_like_date(name)}
        lacking = [name for name in folders if not self.aliases.recognised([name]) & meanings]
        lacking = [name for name in lacking if column_key(name) not in map(column_key, own)]
        table = with_columns(table, {name: folders[name] for name in lacking})
        levels = {column_named(in_file, table): level for in_file, level in self.levels.items()}
        found = self.aliases.find(table, taken=levels)
        found = {name: k for name, k in found.items() if self._suits(name, found, table)}
        layout = Layout(dict(found), value=found.get("value"))
        self._find_unnamed_keys(layout, table)
        layout.period_parts = _period_parts(layout, table)
        for name, value in self.options.where:
            is_standard = name in found and column_key(name) not in map(column_key, table.header)
            column = found[name] if is_standard else column_named(name, table)
            layout.where.setdefault(column, []).append(value)
        taken = {*layout.labels.values(), *layout.period_parts, *levels}
        spare = {k: name for k, name in enumerate(table.header) if k not in taken}
        layout.targets = [k for k, name in spare.items() if column_key(name) in _TARGET_COLUMNS]
        if not layout.is_long:  # in an office's table, a target is a number to reach
            for k, texts in table.first_texts(layout.targets).items():
                if column_key(spare[k]) == "target" and not re.search(r"[^\W\d]", "".join(texts)):
                    layout.targets.remove(k)
        spare = {
            k: name for k, name in spare.items() if k not in layout.targets and not is_index(name)
        }
        considered = {*spare, *found.values()} - layout.where.keys()
        self._add_value_columns(layout, table, {k: own[k] for k in spare if k < len(own)}, levels)
        self._choose_source_and_region(layout, table)
        used = {*layout.text_columns, *(each.column for each in layout.value_columns)}
        layout.unused = sorted(considered - used)
        check_layout(self.kind, self.options, self.aliases, table, layout)
        report_columns(self.kind, self.options, table, layout)
        return table, layout

    def _suits(self, name: str, found: dict[str, int], table: Table) -> bool:
        """Return False for numbers under an everyday word, which cannot be what `name` means."""
        k = found[name]
        if column_key(table.header[k]) not in _EVERYDAY_WORDS or name in self.aliases.mapped:
            return True
        texts = table.first_texts([k])[k]
        if not texts or not all(re.fullmatch(r"\d{1,4}([.,]\d+)?", text) for text in texts):
            return True
        if name not in ("quantile", "sample"):
            return name == "source" and self.options.source is None
        # Levels and members tell apart the rows of one forecast, or else the files.
        keys = [found[key] for key in ("source", "region", "period") if key in found]
        cells = [column.to_pylist() for column in next(table.batches([k, *keys], [])).labels]
        forecasts = len(set(zip(*cells[1:], strict=True)))
        return len(cells[0]) > 1 and (forecasts < len(cells[0]) or len(texts) == 1)

    def _find_unnamed_keys(self, layout: Layout, table: Table) -> None:
        """Take a saved index as the period if it holds dates, or the region if it holds regions."""
        missing = {"period", "region"} & COLUMNS[self.kind].keys() - layout.labels.keys()
        unnamed = [k for k, name in enumerate(table.header) if missing and is_index(name)]
        for column, texts in table.first_texts(unnamed).items():
            if texts and looks_like_date(texts[0]):
                layout.labels.setdefault("period", column)
            elif "region" in missing and any(t in self.regions and not t.isdigit() for t in texts):
                layout.labels.setdefault("region", column)

    def _add_value_columns(
        self, layout: Layout, table: Table, spare: dict[int, str], levels: dict[int, str]
    ) -> None:
        """Find the columns of numbers, and move them from `labels` to `value_columns`.

        `spare` holds the unrecognised columns, whose names may be regions, periods or statistics.
        """
        labels = layout.labels
        free = {k: name for k, name in spare.items() if k not in layout.where}
        if "region" in COLUMNS[self.kind] and "region" not in labels:
            # A region may share its name with a standard column, as "Point" does.
            names = free | {
                labels[standard]: table.header[labels[standard]]
                for standard in ("quantiles", "samples", *FORMS)
                if standard in labels
            }
            if any(name in self.regions for name in names.values()):
                layout.value_columns = [ValueColumn(k, region=names[k]) for k in sorted(names)]
                layout.labels = {standard: k for standard, k in labels.items() if k not in names}
                return
        dated = {k: name for k, name in free.items() if looks_like_date(name)}
        if dated and "period" not in labels:
            layout.value_columns = [ValueColumn(k, period=name) for k, name in dated.items()]
            for standard in ("budget", "quantiles", "samples", *FORMS):
                labels.pop(standard, None)
            if self.kind == "forecasts":
                _find_statistic_columns(layout, table, {k: spare[k] for k in spare.keys() - dated})
        elif self.kind == "forecasts":
            _find_statistic_columns(layout, table, spare)
            mapped = [column_named(name, table) for _, name in self.options.columns]
            ForecastColumns(table, layout, self.regions, mapped, levels).add(
                {k: name for k, name in free.items() if k not in layout.text_columns},
                level_is_given=self.options.level is not None,
            )
        elif (value := labels.pop("budget", labels.pop("value", None))) is not None:
            layout.value_columns = [ValueColumn(value)]
            layout.targets += [k for k, t in table.first_texts(list(spare)).items() if _is_mixed(t)]
            if is_oracle(table, layout) and "output_type" in table.header:
                labels["oracle_type"] = table.header.index("output_type")

    def _choose_source_and_region(self, layout: Layout, table: Table) -> None:
        """Name the source and the region of a table that has no column for them."""
        report, labels, options = table.report, layout.labels, self.options
        if options.region is not None and _is_one_unnamed_series(layout, table, self.regions):
            del labels["region"]
        if "region" not in labels and not layout.in_header("region"):
            layout.region = options.region
        elif options.region is not None:
            report.warn(
                f"{report.option('region', None)} is not used, since the file gives regions."
            )
        if self.kind != "forecasts":
            return
        in_header = set(layout.in_header("source"))
        from_name = "output_type" in labels and _hubverse_model(Path(report.path))
        if "source" in labels or len(in_header) > (options.source is not None):
            origin = "the file's own column" if "source" in labels else "the header"
        elif from_name and (
            options.source is None or "outputtype" in map(column_key, table.header)
        ):
            layout.source, origin = from_name, "the file's name"
        else:
            layout.source = options.source
            return
        if options.source not in (None, layout.source):
            report.warn(
                f"{report.option('source', None)} is not used, since {origin} gives the source."
            )


def _period_parts(layout: Layout, table: Table) -> list[int]:
    """Return the year's column if the period's holds only a week or month, and a day's month's."""
    keys, column = list(map(column_key, table.header)), layout.labels.get("period")
    years = [k for k, key in enumerate(keys) if _YEAR.fullmatch(key)]
    if column is None or len(years) != 1:
        return []
    months = [k for k, key in enumerate(keys) if key == "month"]
    texts, unit = table.first_texts([column])[column], unit_in_name(keys[column])
    if not texts or not is_part_of_date(texts[0]):
        return []
    if keys[column] == "day":
        return years + months if len(months) == 1 else []
    # Beside a month, low numbers may count the weeks of that month.
    is_of_month = unit == "week" and months and all(re.fullmatch(r"\D*[1-6]", t) for t in texts)
    return years if unit and not is_of_month else []


def _find_statistic_columns(layout: Layout, table: Table, spare: dict[int, str]) -> None:
    """Find the columns whose cells hold a statistic's name, a family's name or a distribution."""
    labels = layout.labels
    if "output_type" in labels:
        return
    has_value = layout.value is not None or bool(layout.value_columns)
    by_key = {column_key(name): k for k, name in spare.items()}
    # A column of numbers in a table with many of them is not worth a look.
    unknown = [k for k, name in spare.items() if "%" in name or not parse_name(name)]
    own = [labels["value"]] if "value" in labels and not layout.is_long else []
    for column, texts in table.first_texts(unknown + own).items():
        words, key = {text.lower() for text in texts}, column_key(table.header[column])
        if texts and all(map(is_distribution, texts)):
            layout.distributions.append(column)
            if column in own:
                del labels["value"]
        elif column in own:
            continue
        elif words & PAST or _is_mixed(texts):
            layout.targets.append(column)
        elif key in ("family", "distribution", "dist") and words & FAMILIES:
            labels["family"] = column
            if has_value and "parameter" in by_key:
                labels["statistic"] = by_key["parameter"]
        elif key == "type" and layout.is_long and words & {"quantile", "point"}:
            labels["output_type"] = column
        elif has_value and not layout.is_long and names_statistics(texts):
            labels["statistic"] = column


def _is_mixed(texts: list[str]) -> bool:
    """Return whether a column's cells mark some rows as past demand, and others as forecasts."""
    starts = {word for text in texts[:9] for word in words_in(text)[:1]}
    return bool(starts & PAST and starts & {"forecast", "prediction", "predicted", "projected"})


def _is_one_unnamed_series(layout: Layout, table: Table, regions: NameMatcher) -> bool:
    """Return whether the region column only holds an id, such as 1, that a tool insisted on."""
    column = layout.labels.get("region")
    if column is None or table.header[column] not in ("unique_id", "item_id"):
        return False
    texts = table.first_texts([column], rows=table.size)[column]
    return len(texts) == 1 and texts[0] not in regions


def _hubverse_model(path: Path) -> str | None:
    """Return the model in a Hubverse path: DATE-TEAM-MODEL.csv, or model-output/MODEL/…."""
    if named := re.fullmatch(r"\d{4}-\d\d-\d\d-([^-]+-[^.]+)(\..*)?", path.stem):
        return named[1]
    folder = path.resolve().parent
    return folder.name if folder.parent.name == "model-output" else None
