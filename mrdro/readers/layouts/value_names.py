"""Refuse a table in which a column that is left out may be the one that holds the value."""

import re
from collections.abc import Iterator

import numpy as np

from mrdro.readers.cells.statistic import BOUNDS, CENTRES, MEAN, Form
from mrdro.readers.file_report import quoted, quoted_list
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.column_names import ColumnAliases, column_key
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.statistic_names import means_the_forecast, parse_name, words_in
from mrdro.readers.options import Kind

# Names for what happened, which in a table of forecasts is not the forecast.
PAST = {"actual", "actuals", "observed", "observation", "history", "historical", "values"}
_QUANTITY = {"qty", "quantity", "units", "pcs", "pieces"}
_PLAINLY_FORECAST = {"forecast", "forecastvalue", "prediction", "predicted", "yhat", "demand"}
_VAGUE = {"amount", "total", "count", "units"}  # of money, perhaps, or of rows or wards
_OTHER_MEASURE = re.compile(
    r"price|cost|revenue|tax|discount|margin|usd|eur|gbp|rate|ratio|share|pct|percent(age)?|per"
    r"|id|code|fips|rank|row|version|year|month|weekday|horizon|step|lat(itude)?|lon(gitude)?"
    r"|population|temp(erature)?|rain(fall)?|humidity|wind|holiday|promo(tion)?|flag"
    r"|error|resid(ual)?|mae|mape|rmse|score|cumulative|ytd|previous|last|change|safety|unmet"
)


def value_name(kind: Kind) -> str:
    return "budget" if kind == "budgets" else "value"


def cannot_be_value(name: str) -> bool:
    """Return whether a name plainly says that its numbers are something else, as "Unit price"."""
    is_feature = re.search(r"lag_?\d|day_?of|^h$", name.lower())
    name = re.sub(r"(?i)(per|this|next)[ _]?(day|week|month)", "", name)
    return bool(is_feature) or any(map(_OTHER_MEASURE.fullmatch, words_in(name)))


def doubts_about_value(
    kind: Kind, aliases: ColumnAliases, table: Table, layout: Layout
) -> Iterator[str]:
    """Yield a fault if the value has a rival, or if numbers are left out and there is no centre."""
    header, standard = table.header, value_name(kind)
    unused = [k for k in layout.unused if k != layout.history and not cannot_be_value(header[k])]
    own = [a for a in layout.value_columns if not (a.region or a.source or a.period)]
    chosen = next((a.column for a in own if a.statistic in (None, MEAN)), None)

    def choices(ours: str, columns: list[int]) -> str:
        return " or ".join(table.report.option("column", f"{ours}={header[k]}") for k in columns)

    if chosen is not None and not _is_settled(name := header[chosen], aliases, table):
        rivals = [k for k in unused if _is_rival(header[k], name, kind, aliases)]
        has_price = any("price" in words_in(other) for other in header)
        is_money = has_price and column_key(name) in ("amount", "total")
        is_vague = column_key(name) in _VAGUE or (has_price and column_key(name) == "value")
        if rivals := _with_other_numbers(table, rivals, chosen):
            rivals = sorted([chosen, *rivals])
            yield (
                f"columns {quoted_list(header[k] for k in rivals)} could each be the {standard}, "
                f"and their numbers differ. Give {choices(standard, rivals)}."
            )
        elif is_vague and ((others := _with_other_numbers(table, unused, chosen)) or is_money):
            table.report.warn(
                f"{quoted(name)} is read as the {standard}, though it may be money or a tally. To "
                f"say which column is meant, give {choices(standard, [chosen, *others[:3]])}."
            )
    unused = [k for k in unused if column_key(header[k]) not in {"y", *PAST}]
    unused = [k for k in unused if not parse_name(header[k])]
    if kind == "forecasts" and unused and layout.value_columns and not _has_centre(table, layout):
        for k in _with_other_numbers(table, unused, layout.value_columns[0].column):
            yield (
                f"some forecasts have no centre, and the numbers in {quoted(header[k])} are not "
                f"read. If they are the centre, give {choices('mean', [k])}. If not, remove them."
            )


def _is_settled(name: str, aliases: ColumnAliases, table: Table) -> bool:
    """Return whether the user chose this column, or the bounds are named after it."""
    bounds = (parts for other in table.header if (parts := parse_name(other)))
    return column_key(name) in {"mean", "budget", *map(column_key, aliases.mapped.values())} or any(
        parts.subject == name and parts.form not in CENTRES for parts in bounds
    )


def _is_rival(name: str, chosen: str, kind: Kind, aliases: ColumnAliases) -> bool:
    def is_for_value(word: str) -> bool:
        is_alias = aliases.recognised([word]) & {"value", "mean", "budget"}
        return bool(is_alias) or (kind == "forecasts" and word != "y" and means_the_forecast(word))

    words = words_in(name)
    is_plain = {
        "forecasts": column_key(name) in _PLAINLY_FORECAST,
        "observations": [word for word in words if means_the_forecast(word)] == ["demand"],
        "holdings": words[-1:] in (["stock"], ["hand"]),
    }.get(kind) or _QUANTITY.intersection(words)
    is_named = is_for_value(name) or (bool(words) and all(map(is_for_value, words)))
    return bool(is_plain) or (is_named and column_key(chosen) != "value")


def _has_centre(table: Table, layout: Layout) -> bool:
    """Return whether every row with bounds or quantiles has a centre too."""
    if layout.is_long or layout.has_spread_in_cells or layout.columns_of({Form.SAMPLE}):
        return True
    halves = [a.column for a in layout.value_columns if a.statistic == (Form.QUANTILE, 0.5, "")]
    centres = layout.columns_of(CENTRES) + halves
    spread = layout.columns_of({Form.QUANTILE, *BOUNDS})
    batches = table.batches([], [*centres, spread[0]]) if centres and spread else []
    empty = (np.isnan(batch.readings[0]) for batch in batches)
    return bool(centres) and not any((e[:, :-1].all(axis=1) & ~e[:, -1]).any() for e in empty)


def _with_other_numbers(table: Table, columns: list[int], chosen: int) -> list[int]:
    """Return those of `columns` that in some row hold a number which `chosen` does not."""
    differs = np.zeros(len(columns), bool)
    for batch in table.batches([], [chosen, *columns]) if columns else []:
        own, others = batch.readings[:, :, :1], batch.readings[:, :, 1:]
        is_same = (np.isfinite(others) & (others == own)).any(axis=0)
        differs |= (np.isfinite(others).any(axis=0) & ~is_same).any(axis=0)
    return [k for k, is_other in zip(columns, differs, strict=True) if is_other]
