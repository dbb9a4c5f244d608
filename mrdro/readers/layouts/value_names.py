"""Refuse a table in which a column that is left out may be the one that holds the value."""

import re
from collections.abc import Iterator

import numpy as np

from mrdro.readers.cells.statistic import CENTRES, MEAN, Form, Statistic
from mrdro.readers.file_report import quoted, quoted_list
from mrdro.readers.formats.table import Table
from mrdro.readers.layouts.column_names import ColumnAliases, column_key
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.statistic_names import means_the_forecast, parse_name, words_in

# Names for what happened, which in a table of forecasts is not the forecast.
PAST = {"actual", "actuals", "observed", "observation", "history", "historical", "values"}
_QUANTITY = {"qty", "quantity", "units", "pcs", "pieces"}
# Often what is counted, and so a rival to a name such as "amount", which may be money.
_COUNTED = re.compile(
    r"demand|count|number|volume|sold|sales|used|usage|consumption|(case|order|item|bed|patient"
    r"|admission|visit|call|request|pallet|dose|hour|ton|tonne|litre|liter|crew|meal)s|boxes|kg"
)
_OTHER_MEASURE = re.compile(
    r"price|cost|revenue|tax|discount|margin|usd|eur|gbp|rate|ratio|share|pct|percent(age)?|per"
    r"|id|code|fips|rank|row|version|year|month|weekday|horizon|step|lat(itude)?|lon(gitude)?"
    r"|population|temp(erature)?|rain(fall)?|humidity|wind|holiday|promo(tion)?|flag"
    r"|error|mae|mape|rmse|score|cumulative|ytd|previous|last|change"
)


def cannot_be_value(name: str) -> bool:
    """Return whether a name plainly says that its numbers are something else, as "Unit price"."""
    return any(map(_OTHER_MEASURE.fullmatch, words_in(name)))


def doubts_about_value(
    is_forecast: bool, aliases: ColumnAliases, table: Table, layout: Layout
) -> Iterator[str]:
    """Yield a fault if the value has a rival, or if numbers are left out and there is no centre."""
    header, option = table.header, table.report.option
    unused = [k for k in layout.unused if k != layout.history and not cannot_be_value(header[k])]
    chosen = [
        each.column
        for each in layout.value_columns
        if each.statistic in (None, MEAN) and not (each.region or each.source or each.period)
    ]
    standard = "budget" if "budget" in aliases.standard else "value"
    if chosen and not _is_settled(header[chosen[0]], aliases, table):
        name = header[chosen[0]]
        rivals = [k for k in unused if _is_rival(header[k], name, aliases, is_forecast)]
        if rivals := _with_other_numbers(table, rivals, chosen[0]):
            names = [header[k] for k in sorted([chosen[0], *rivals])]
            yield (
                f"columns {quoted_list(names)} could each be the {standard}, and their numbers "
                f"differ. Choose one, as in {option('column', f'{standard}={names[0]}')}."
            )
    elif is_forecast and layout.value_columns and not _has_centre(layout):
        unused = [k for k in unused if column_key(header[k]) not in {"y", *PAST}]
        unused = [k for k in unused if not parse_name(header[k])]
        for k in _with_other_numbers(table, unused, layout.value_columns[0].column):
            yield (
                f"the forecasts have no centre, and column {quoted(header[k])} holds numbers that "
                f"are not read. If it is the centre, give {option('column', f'mean={header[k]}')}. "
                "If not, remove it."
            )


def _is_settled(name: str, aliases: ColumnAliases, table: Table) -> bool:
    """Return whether the user chose this column, or the bounds are named after it."""
    bounds = (parts for other in table.header if (parts := parse_name(other)))
    return column_key(name) in {"mean", "budget", *map(column_key, aliases.mapped.values())} or any(
        parts.subject == name and parts.form not in CENTRES for parts in bounds
    )


def _is_rival(name: str, chosen: str, aliases: ColumnAliases, is_forecast: bool) -> bool:
    words = words_in(name)
    if _QUANTITY.intersection(words):
        return True
    if column_key(chosen) == "value":
        return False
    if column_key(chosen) in ("amount", "total") and any(map(_COUNTED.fullmatch, words)):
        return True

    def is_for_value(word: str) -> bool:
        is_alias = aliases.recognised([word]) & {"value", "mean", "budget"}
        return bool(is_alias) or (is_forecast and word != "y" and means_the_forecast(word))

    return is_for_value(name) or (bool(words) and all(map(is_for_value, words)))


def _has_centre(layout: Layout) -> bool:
    has_half = any(a.statistic == Statistic(Form.QUANTILE, 0.5) for a in layout.value_columns)
    has_column = bool(layout.columns_of({*CENTRES, Form.SAMPLE}))
    return has_half or has_column or layout.is_long or layout.has_spread_in_cells


def _with_other_numbers(table: Table, columns: list[int], chosen: int) -> list[int]:
    """Return those of `columns` that in some row hold a number which `chosen` does not."""
    differs = np.zeros(len(columns), bool)
    for batch in table.batches([], [chosen, *columns]) if columns else []:
        own, others = batch.readings[:, :, :1], batch.readings[:, :, 1:]
        is_same = (np.isfinite(others) & (others == own)).any(axis=0)
        differs |= (np.isfinite(others).any(axis=0) & ~is_same).any(axis=0)
    return [k for k, is_other in zip(columns, differs, strict=True) if is_other]
