"""Polars, Arrow and DuckDB go in wherever pandas does."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mrdro
from mrdro.errors import InputError
from mrdro.readers import read_table
from tests.mrdro.readers.helpers import PROBLEM, plain, spreads

DAYS = [date(2024, 7, 1) + timedelta(k) for k in range(4)]
KEYS = {"region": [r for r in PROBLEM.regions for _ in DAYS], "period": DAYS * 4}
TABLES = {
    "forecasts": KEYS
    | {
        "source": ["drone"] * 16,
        "issued_at": [datetime(2024, 6, 30, 6, tzinfo=UTC), None] * 8,
        "mean": [20.5 + k for k in range(16)],
        "sd": [3, None, 4, 5] * 4,
    },
    "observations": KEYS | {"value": [21, None, 30, None] * 4},
    "budgets": {"period": DAYS, "budget": [Decimal("90.5")] * 4},
}


def as_pandas(columns):
    frame = pd.DataFrame(columns)
    return frame.astype({"region": "category"}) if "region" in columns else frame


def as_polars(columns):
    return pl.DataFrame(columns).with_columns(pl.col(pl.String).cast(pl.Categorical))


def as_arrow(columns):
    arrays = {name: pa.array(cells) for name, cells in columns.items()}
    return pa.table({k: a.dictionary_encode() if k == "region" else a for k, a in arrays.items()})


def as_duckdb(columns):
    relation = duckdb.connect().from_arrow(pa.table(columns))
    as_enum = f"* REPLACE (region::ENUM{tuple(PROBLEM.regions)} AS region)"
    return relation.project(as_enum) if "region" in columns else relation


@pytest.mark.parametrize("convert", [as_polars, as_arrow, as_duckdb])
def test_the_same_data_give_the_same_plan(convert):
    given, expected = ({k: to(v) for k, v in TABLES.items()} for to in (convert, as_pandas))
    for kind in TABLES:
        rows = plain(read_table(kind, given[kind], PROBLEM))
        assert rows and rows == plain(read_table(kind, expected[kind], PROBLEM))
    plans = (mrdro.run(PROBLEM, **tables).plan for tables in (given, expected))
    pd.testing.assert_frame_equal(*plans)


def test_lists_structs_and_narrow_floats():
    keys = {"source": ["a", "b", "c"], "region": "north", "period": DAYS[0]}
    frame = pl.DataFrame(
        keys
        | {"samples": [[3, 1], None, None], "quantiles": [None, {"0.1": 2, "0.9": 4}, None]}
        | {"mean": pl.Series([None, None, 0.1], dtype=pl.Float32)}
    )
    expected = [[1, 3], {0.1: 2, 0.9: 4}, (0.1, None)]
    assert spreads(read_table("forecasts", frame, PROBLEM)) == expected


@pytest.mark.parametrize(
    ("table", "said"),
    [(pl.LazyFrame({"a": [1]}), "collect"), (pl.Series([1]), "cannot be read as a table")],
)
def test_what_is_no_table_is_refused(table, said):
    with pytest.raises(InputError, match=said):
        read_table("holdings", table, PROBLEM)


@pytest.mark.parametrize("kind", ["observations", "forecasts"])
def test_unread_columns_of_lists_and_bytes_do_no_harm(tmp_path, kind):
    columns = {"region": "north", "period": DAYS[0], "value": 5, "source": "a"}
    frame = pl.DataFrame([columns | {"tags": ["x"], "geometry": b"\x01\xff"}])
    frame.write_parquet(path := tmp_path / "f.parquet")
    for table in (frame, path):
        assert plain(read_table(kind, table, PROBLEM), "region") == [("north",)]
