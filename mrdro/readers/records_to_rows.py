"""From sorted records to one row for each forecast, observation or budget."""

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
from mrdro.readers.file_report import Report
from mrdro.readers.options import Kind
from mrdro.readers.records import KEY, MEDIAN, Form, Records

_BLOCK = 250_000  # numbers turned into text at a time


def assemble(kind: Kind, records: Records, reports: dict[Path, Report]) -> pd.DataFrame:
    if kind == "forecasts":
        return _forecasts(records, reports)
    key, values = _key(records, slice(None)), records.columns["value"] + 0.0
    if kind == "budgets":
        return pd.DataFrame({"period": key["period"], "budget": values, "file": key["file"]})
    rows = pd.DataFrame(key | {"value": values, "reported_at": key["stamp"]})
    return rows[["region", "period", "value", "reported_at", "file"]]


def _forecasts(records: Records, reports: dict[Path, Report]) -> pd.DataFrame:
    if not (chosen := _in_best_form(records)).all():
        records.keep(chosen)
    starts = records.starts(*KEY)
    firsts, forecast = np.flatnonzero(starts), np.cumsum(starts, dtype=np.int32) - 1
    forms, values = _forms(records), records.columns["value"]

    columns = _key(records, firsts)
    columns["issued_at"] = columns["stamp"]
    for name, form in (("mean", Form.MEAN), ("sd", Form.SD)):
        columns[name] = np.full(len(firsts), np.nan)
        columns[name][forecast[forms == form]] = values[forms == form] + 0.0
    level_keys = pa.array([f'"{slot.level!r}":' for slot in records.books["slot"]], pa.string())
    for name, form in (("quantiles", Form.QUANTILE), ("samples", Form.SAMPLE)):
        texts = [
            _json(records, block, starts[block], forms[block] == form, level_keys, name)
            for block in _blocks(firsts, len(values))
        ]
        # In one piece, or each later choice of rows would first copy them all.
        whole = pa.chunked_array(texts, pa.large_string()).combine_chunks()
        columns[name] = pd.array(whole, dtype="str")

    crossed = (forms[1:] == Form.QUANTILE) & ~starts[1:] & (values[1:] < values[:-1])
    _warn_of_crossing(records, np.flatnonzero(crossed) + 1, forecast, reports)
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
    return np.array([slot.form for slot in records.books["slot"]], np.int8)[records.columns["slot"]]


def _in_best_form(records: Records) -> Mask:
    """The records of each forecast's fullest form. A lone median says less than any spread."""
    starts, forms = records.starts(*KEY), _forms(records)
    firsts = np.flatnonzero(starts)

    def has(these: Mask) -> Mask:
        return np.logical_or.reduceat(these, firsts)

    is_median = records.columns["slot"] == records.books["slot"].get(MEDIAN, -1)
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


def _key(records: Records, rows: Any) -> dict[str, Any]:
    books = records.books
    distinct: dict[str, Any] = {
        "source": pd.array(list(books["source"]), dtype="str"),
        "region": pd.array(list(books["region"]), dtype="str"),
        "period": np.array(list(books["period"]), object),
        "stamp": pd.array(list(books["stamp"]), dtype="datetime64[us, UTC]"),
    }
    key = {name: values.take(records.columns[name][rows]) for name, values in distinct.items()}
    # As objects, so that a long path is held once however many rows it has.
    paths = np.array([str(path.resolve()) for path in books["file"]], object)
    return key | {"file": pd.Series(paths[records.columns["file"][rows]], dtype=object)}


def _blocks(firsts: Codes, size: int) -> Iterator[slice]:
    """Stretches of records that each hold whole forecasts."""
    _, leading = np.unique(firsts // _BLOCK, return_index=True)
    edges = [*firsts[leading], size]
    return map(slice, edges[:-1], edges[1:])


def _json(
    records: Records, block: slice, starts: Mask, chosen: Mask, level_keys: pa.Array, name: str
) -> pa.Array:
    """For each forecast in the block, its `chosen` values in order as JSON; null if it has none."""
    forecast = (np.cumsum(starts) - 1)[chosen]
    values = records.columns["value"][block][chosen]
    if (np.diff(values)[np.diff(forecast) == 0] < 0).any():
        values = values[np.lexsort([values, forecast])]
    items = _as_text(values)
    if name == "quantiles":
        keys = level_keys.take(records.columns["slot"][block][chosen])
        items = pc.binary_join_element_wise(keys, items, "")
    offsets = np.searchsorted(forecast, np.arange(starts.sum() + 1))
    lists = pa.ListArray.from_arrays(offsets, items, mask=pa.array(np.diff(offsets) == 0))
    opening, closing = "{}" if name == "quantiles" else "[]"
    joined = pc.binary_join_element_wise(opening, pc.binary_join(lists, ","), closing, "")
    return joined.cast(pa.large_string())


def _as_text(values: Floats) -> pa.Array:
    """As `json.dumps` writes them, but with no negative zero."""
    codes, distinct = pd.factorize(values + 0.0)
    return pa.array(list(map(repr, distinct.tolist())), pa.string()).take(codes)


def _warn_of_crossing(
    records: Records, crossed: Codes, forecast: Codes, reports: dict[Path, Report]
) -> None:
    files = records.columns["file"][crossed]
    for code, path in enumerate(records.books["file"]):
        if len(rows := crossed[files == code]):
            reports[path].warn(
                "a quantile is below the one before it. The quantiles of "
                f"{counted(len(np.unique(forecast[rows])), 'forecast')} crossed, and were sorted.",
                records.columns["line"][rows].min(),
            )
