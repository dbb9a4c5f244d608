"""Turn sorted records into a DataFrame with one row for each forecast, observation or budget."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrdro.arrays import Floats
from mrdro.errors import counted
from mrdro.readers.cells.columns import Codes, Mask
from mrdro.readers.options import Kind
from mrdro.readers.records import KEY, MEDIAN, Form, Records

_BLOCK = 250_000  # numbers turned into text at a time


def records_to_rows(kind: Kind, records: Records) -> pd.DataFrame:
    """Return the rows that `read_files` describes. The records must be sorted and unique.

    Here and below, adding 0.0 turns a negative zero into zero.
    """
    if kind == "forecasts":
        return _forecasts(records)
    key, values = _key_columns(records, slice(None)), records.columns["value"] + 0.0
    if kind == "budgets":
        return pd.DataFrame({"period": key["period"], "budget": values, "file": key["file"]})
    rows = pd.DataFrame(key | {"value": values, "reported_at": key["timestamp"]})
    time = ["reported_at"] if kind == "observations" else []
    return rows[["region", "period", "value", *time, "file"]]


def _forecasts(records: Records) -> pd.DataFrame:
    if not (chosen := _in_richest_form(records)).all():
        records.keep(chosen)
    starts = records.group_starts(*KEY)
    firsts, forecast = np.flatnonzero(starts), np.cumsum(starts, dtype=np.int32) - 1
    forms, values = _forms(records), records.columns["value"]

    columns = _key_columns(records, firsts)
    columns["issued_at"] = columns["timestamp"]
    for name, form in (("mean", Form.MEAN), ("sd", Form.SD)):
        columns[name] = np.full(len(firsts), np.nan)
        columns[name][forecast[forms == form]] = values[forms == form] + 0.0
    level_keys = pa.array(
        [f'"{statistic.level!r}":' for statistic in records.codebooks["statistic"]], pa.string()
    )
    for name, form in (("quantiles", Form.QUANTILE), ("samples", Form.SAMPLE)):
        texts = [
            _json_texts(records, block, starts[block], forms[block] == form, level_keys, name)
            for block in _blocks(firsts, len(values))
        ]
        # Combine the chunks now, or every later selection of rows would copy them all.
        whole = pa.chunked_array(texts, pa.large_string()).combine_chunks()
        columns[name] = pd.array(whole, dtype="str")

    crossed = (forms[1:] == Form.QUANTILE) & ~starts[1:] & (values[1:] < values[:-1])
    _warn_of_crossing(records, np.flatnonzero(crossed) + 1, forecast)
    names = [
        "source",
        "region",
        "period",
        "issued_at",
        "mean",
        "sd",
        "quantiles",
        "samples",
        "file",
    ]
    return pd.DataFrame({name: columns[name] for name in names}, copy=False)


def _forms(records: Records) -> Codes:
    """Return the `Form` of each record."""
    return np.array([statistic.form for statistic in records.codebooks["statistic"]], np.int8)[
        records.columns["statistic"]
    ]


def _in_richest_form(records: Records) -> Mask:
    """Mark the records to keep where a forecast is given in several forms.

    The order of preference is quantiles, samples, a mean with its standard deviation, a median
    alone, and a mean alone. Any form that has a spread thus beats a single number.
    """
    starts, forms = records.group_starts(*KEY), _forms(records)
    firsts = np.flatnonzero(starts)

    def has(these: Mask) -> Mask:
        return np.logical_or.reduceat(these, firsts)

    is_median = records.columns["statistic"] == records.codebooks["statistic"].get(MEDIAN, -1)
    has_mean = has(forms == Form.MEAN)
    ranking = [
        (has((forms == Form.QUANTILE) & ~is_median), Form.QUANTILE),
        (has(forms == Form.SAMPLE), Form.SAMPLE),
        (has_mean & has(forms == Form.SD), Form.MEAN),
        (has(is_median), Form.QUANTILE),
        (has_mean, Form.MEAN),
    ]
    best = np.select([holds for holds, _ in ranking], [form for _, form in ranking], -1)
    best = np.repeat(best.astype(np.int8), np.diff(firsts, append=len(forms)))
    return (forms == best) | ((forms == Form.SD) & (best == Form.MEAN))


def _key_columns(records: Records, rows: Any) -> dict[str, Any]:
    """Decode the source, region, period, timestamp and file of the given records."""
    codebooks = records.codebooks
    distinct: dict[str, Any] = {
        "source": pd.array(list(codebooks["source"]), dtype="str"),
        "region": pd.array(list(codebooks["region"]), dtype="str"),
        "period": np.array(list(codebooks["period"]), object),
        "timestamp": pd.array(list(codebooks["timestamp"]), dtype="datetime64[us, UTC]"),
    }
    key = {name: values.take(records.columns[name][rows]) for name, values in distinct.items()}
    # As objects, so that a long path is held once however many rows it has.
    names = [report.path for report in codebooks["file"]]
    paths = np.array([str(n.resolve() if isinstance(n, Path) else n) for n in names], object)
    return key | {"file": pd.Series(paths[records.columns["file"][rows]], dtype=object)}


def _blocks(firsts: Codes, size: int) -> Iterator[slice]:
    """Split the records into slices of about `_BLOCK`, never in the middle of a forecast."""
    _, leading = np.unique(firsts // _BLOCK, return_index=True)
    edges = [*firsts[leading], size]
    return map(slice, edges[:-1], edges[1:])


def _json_texts(
    records: Records, block: slice, starts: Mask, chosen: Mask, level_keys: pa.Array, name: str
) -> pa.Array:
    """Return each forecast's `chosen` values as sorted JSON, or null if it has none."""
    forecast = (np.cumsum(starts) - 1)[chosen]
    values = records.columns["value"][block][chosen]
    if (np.diff(values)[np.diff(forecast) == 0] < 0).any():
        values = values[np.lexsort([values, forecast])]
    items = _as_text(values)
    if name == "quantiles":
        keys = level_keys.take(records.columns["statistic"][block][chosen])
        items = pc.binary_join_element_wise(keys, items, "")
    offsets = np.searchsorted(forecast, np.arange(starts.sum() + 1))
    lists = pa.ListArray.from_arrays(offsets, items, mask=pa.array(np.diff(offsets) == 0))
    opening, closing = "{}" if name == "quantiles" else "[]"
    joined = pc.binary_join_element_wise(opening, pc.binary_join(lists, ","), closing, "")
    return joined.cast(pa.large_string())


def _as_text(values: Floats) -> pa.Array:
    """Format numbers as `json.dumps` does, except that a negative zero becomes zero."""
    codes, distinct = pd.factorize(values + 0.0)
    return pa.array(list(map(repr, distinct.tolist())), pa.string()).take(codes)


def _warn_of_crossing(records: Records, crossed: Codes, forecast: Codes) -> None:
    """Warn, once for each file, of forecasts whose quantiles fall as the level rises."""
    files = records.columns["file"][crossed]
    for code, report in enumerate(records.codebooks["file"]):
        if len(rows := crossed[files == code]):
            report.warn(
                "a quantile is below the one before it. The quantiles of "
                f"{counted(len(np.unique(forecast[rows])), 'forecast')} crossed, and were sorted.",
                records.columns["line"][rows].min(),
            )
