"""Turn sorted records into a DataFrame with one row for each forecast, observation or budget."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mrdro.arrays import Floats
from mrdro.formatting import counted
from mrdro.readers.cells.statistic import Form
from mrdro.readers.columns import Codes, Mask
from mrdro.readers.options import Kind
from mrdro.readers.records import KEY, Records

_BLOCK = 250_000  # numbers turned into text at a time
_COLUMNS = {
    "forecasts": "source region period issued_at mean sd quantiles samples file",
    "observations": "region period value reported_at file",
    "holdings": "region period value file",
    "budgets": "period budget file",
}


def records_to_rows(kind: Kind, records: Records) -> pd.DataFrame:
    """Gather the records, one for each number, into a row for each forecast or other input.

    A forecast's quantiles or samples become one cell of JSON, as the database stores them.
    The records must be sorted and free of repeats, and each forecast must be in one form only.
    Adding 0.0 to a value turns a negative zero into zero.
    """
    if kind == "forecasts":
        columns = _forecast_columns(records)
    else:
        columns = _key_columns(records, slice(None))
        columns["value"] = columns["budget"] = records.columns["value"] + 0.0
    columns["issued_at"] = columns["reported_at"] = columns["timestamp"]
    return pd.DataFrame({name: columns[name] for name in _COLUMNS[kind].split()}, copy=False)


def _forecast_columns(records: Records) -> dict[str, Any]:
    starts = records.group_starts(*KEY)
    firsts, forecast = np.flatnonzero(starts), np.cumsum(starts, dtype=np.int32) - 1
    forms, values = records.forms(), records.columns["value"]

    columns = _key_columns(records, firsts)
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
    return columns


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
    """Return one JSON text for each forecast in a `block` of records, or null if it has no values.

    `name` is "quantiles", for texts such as {"0.1":80.0,"0.9":120.0}, or "samples", for texts such
    as [80.0,120.0]. Within the block, `starts` marks each forecast's first record, and `chosen`
    marks the records to write. `level_keys` has the text '"0.1":' and so on for each level.
    """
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
    # Arrow is faster than `repr`, and differs only in a whole number's ".0" and in exponents.
    texts = pc.replace_substring_regex(pa.array(distinct).cast(pa.string()), r"^-?\d+$", r"\0.0")
    extreme = (np.abs(distinct) < 1e-4) | (np.abs(distinct) >= 1e9)
    exact = pa.array(list(map(repr, distinct[extreme].tolist())), pa.string())
    return pc.replace_with_mask(texts, pa.array(extreme), exact).take(codes)


def _warn_of_crossing(records: Records, crossed: Codes, forecast: Codes) -> None:
    """Warn, once for each file, of forecasts whose quantiles fall as the level rises."""
    for report, line, rows in records.by_file(crossed):
        report.warn(
            "a quantile is below the one before it. The quantiles of "
            f"{counted(len(np.unique(forecast[rows])), 'forecast')} crossed, and were sorted.",
            line,
        )
