"""Refuse a table whose header lacks something, and tell the user which columns are read."""

import re
from collections.abc import Iterator

from mrdro.errors import closest
from mrdro.formatting import listed
from mrdro.readers.cells.statistic import BOUNDS, CENTRES, Form
from mrdro.readers.file_report import FileReport, quoted, quoted_list, raise_faults
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.column_names import COLUMNS, ColumnAliases, column_key
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.statistic_names import means_the_forecast, parse_name
from mrdro.readers.layouts.value_names import doubts_about_value, value_name
from mrdro.readers.options import Kind, ReadOptions

_ONLY_IN_FORECASTS = {"outputtype", "quantile", "quantiles"}
_OF_SHAPE = re.compile(r"min(imum)?|max(imum)?|skew(ness)?|kurtosis|shape|df|nu")
_MAY_BE_SD = re.compile(r"spread|s?d|s|dev|std.*|±")
# A tool's name for its lower bound → the tool, and the coverage that it uses by default.
_DEFAULT_COVERAGE = {
    "yhat_lower": ("Prophet", "80"),
    "obs_ci_lower": ("statsmodels", "95"),
    "Lower Confidence Bound": ("Excel", "95"),
}


def check_layout(
    kind: Kind, options: ReadOptions, aliases: ColumnAliases, table: Table, layout: Layout
) -> None:
    """Raise `InputError` if a column is missing or ambiguous, or suits another kind of input."""
    faults = [
        *_missing_columns(kind, aliases, table, layout),
        *_doubtful_columns(kind, aliases, table, layout),
        *doubts_about_value(kind, aliases, table, layout),
    ]
    bounds = [table.header[k] for k in layout.columns_of(BOUNDS)]
    if bounds and options.level is None and "coverage" not in layout.labels:
        faults.append(ask_for_level(bounds, table.report))
    raise_faults([f"{table.report.location(table.header_line)}: {fault}" for fault in faults])


def ask_for_level(bounds: list[str], report: FileReport) -> str:
    """Return the message for bounds that do not say how likely their range is."""
    defaults = [
        f" Unless it was told otherwise, {tool} needs {report.option('level', percent)}."
        for name, (tool, percent) in _DEFAULT_COVERAGE.items()
        if any(bound.startswith(name) for bound in bounds)
    ]
    return (
        f"{quoted_list(bounds)} are the bounds of a range, but nothing says what share of outcomes "
        f"it covers. Give that with {report.option('level', 'PERCENT')}.{''.join(defaults)}"
    )


def report_columns(kind: Kind, options: ReadOptions, table: Table, layout: Layout) -> None:
    """Note how each column is read, and warn of an unread one that may hold a spread or a time."""
    report, header = table.report, table.header
    meanings = {k: name for name, k in layout.labels.items()}
    meanings |= dict.fromkeys(layout.period_parts, "part of the period")
    meanings |= dict.fromkeys(layout.distributions, "a distribution")
    for each in layout.value_columns:
        plain = "a region" if each.region else "a period" if each.period else value_name(kind)
        meanings[each.column] = str(each.statistic or plain)
    said = [
        meaning if header[k] == meaning else f"{quoted(header[k])} as {meaning}"
        for k, meaning in sorted(meanings.items())
    ]
    report.note(f"columns {listed(said, 15)} are read.")
    report.unused = [header[k] for k in layout.unused]
    unused = [header[k] for k in layout.unused if k != layout.history]
    times = [name for name in COLUMNS[kind] if name.endswith("_at") and name not in layout.labels]
    others = []
    for name in unused:
        if meant := closest(name, times):
            option = report.option("column", f"{meant}={name}")
            report.warn(f"column {quoted(name)} is not read. If it is needed, give {option}.")
        else:
            others.append(name)
    if kind == "forecasts":
        _warn_of_unread_spread(others, table, layout)
        uses_level = layout.columns_of(BOUNDS) or "statistic" in layout.labels
        if options.level is not None and ("coverage" in layout.labels or not uses_level):
            report.warn(
                f"{report.option('level', None)} is not used. It is only for bounds that do not "
                "give their own level."
            )


def is_oracle(table: Table, layout: Layout) -> bool:
    """Return whether these are a hub's observations, repeated for each horizon and output type."""
    return any(column_key(table.header[a.column]) == "oraclevalue" for a in layout.value_columns)


def _missing_columns(
    kind: Kind, aliases: ColumnAliases, table: Table, layout: Layout
) -> Iterator[str]:
    labels, report = layout.labels, table.report
    taken = {*labels.values(), *(each.column for each in layout.value_columns)}

    def lacks(key: str) -> bool:
        return key in COLUMNS[kind] and key not in labels and not layout.in_header(key)

    if lacks("period"):
        yield aliases.missing_column_fault("period", table, taken)
        if "horizon" in map(column_key, table.header):
            yield (
                "hubs differ in how they count a horizon, so it does not give the period. Add a "
                "column target_end_date."
            )
    if lacks("region") and layout.region is None:
        yield (
            f"{aliases.missing_column_fault('region', table, taken)} If all rows are for one "
            f"region, give {report.option('region', 'NAME')}."
        )
    if lacks("source") and layout.source is None:
        yield (
            "there is no source column. Name the forecaster with "
            f"{report.option('source', 'NAME')}, or point to the column with "
            f"{report.column_option('source')}."
        )
    if "output_type_id" in labels and "output_type" not in labels:
        yield aliases.missing_column_fault("output_type", table, taken)
    is_wide = layout.has_spread_in_cells or layout.columns_of({*Form} - {Form.SD, Form.VARIANCE})
    if all(each.statistic for each in layout.value_columns) and (layout.is_long or not is_wide):
        yield aliases.missing_column_fault(value_name(kind), table, taken)


def _doubtful_columns(
    kind: Kind, aliases: ColumnAliases, table: Table, layout: Layout
) -> Iterator[str]:
    report, keys = table.report, list(map(column_key, table.header))
    dates = [keys[layout.labels[name]] for name in ("period", "issued_at") if name in layout.labels]
    if dates == ["date", "forecastdate"] and not aliases.mapped.keys() & {"period", "issued_at"}:
        yield (
            'either "date" or "forecast_date" could be the period. Say which with '
            f"{report.column_option('period')}."
        )
    signs = [name for name in table.header if column_key(name) in _ONLY_IN_FORECASTS]
    if kind != "forecasts" and signs and not aliases.mapped and not is_oracle(table, layout):
        yield (
            f"column {quoted(signs[0])} makes these look like forecasts, not {kind}. If "
            f"they are not, give {report.column_option(value_name(kind))}."
        )
    if kind == "budgets" and "region" in keys and keys.index("region") not in layout.where:
        yield (
            "a budget is for all regions together, but there is a region column. Give one row "
            f"for each period, or choose the rows with {report.option('where', 'region=NAME')}."
        )


def _has_bounds_alone(table: Table, layout: Layout) -> bool:
    names = [parse_name(table.header[each.column]) for each in layout.value_columns]
    return bool(names) and all(name and name.form in BOUNDS for name in names)


def _warn_of_unread_spread(unused: list[str], table: Table, layout: Layout) -> None:
    """Warn of unread columns that name a spread, and of all if a centre or spread is lacking."""
    report = table.report
    spread_columns = layout.columns_of({*Form} - CENTRES)
    has_spread = layout.is_long or layout.has_spread_in_cells or spread_columns
    parsed = {name: parts for name in unused if (parts := parse_name(name))}
    spreads = {
        name: parts
        for name, parts in parsed.items()
        if parts.form in (*BOUNDS, Form.QUANTILE, Form.SAMPLE)
        # Not those of another column, such as the bounds of a trend.
        and (parts.subject not in unused or means_the_forecast(parts.subject))
    }
    bounds = [n for n, p in spreads.items() if not p.number and means_the_forecast(p.subject)]
    lacks_level = not layout.is_long and not layout.columns_of(BOUNDS)
    if lacks_level and {spreads[name].form for name in bounds} == BOUNDS:
        report.warn(
            f"columns {quoted_list(bounds)} are not read, since nothing says what share of "
            f"outcomes their range covers. To use them, give {report.option('level', 'PERCENT')}."
        )
        spreads = {name: parts for name, parts in spreads.items() if name not in bounds}
    lacking = "spread" if not has_spread else "centre" if _has_bounds_alone(table, layout) else ""
    names = [n for n in unused if lacking or n in spreads or _OF_SHAPE.fullmatch(column_key(n))]
    # Beside "ds", "y" is what was observed.
    names = [name for name in names if name != "y" or "ds" not in table.header]
    if not names:
        return
    if not has_spread and len(names) == 1 and _MAY_BE_SD.fullmatch(column_key(names[0])):
        advice = f"If it is a standard deviation, give {report.option('column', f'sd={names[0]}')}."
    else:
        advice = (
            f"To use a column, give {report.option('column', 'WHAT=COLUMN')}, where WHAT is mean, "
            "sd, variance, lower, upper, or a quantile such as q0.1."
        )
    noun, verb = ("column", "is") if len(names) == 1 else ("columns", "are")
    consequence = lacking and f", so these forecasts have no {lacking}"
    report.warn(f"{noun} {quoted_list(names, 12)} {verb} not read{consequence}. {advice}")
