"""Read a table that Python code passes in: a DataFrame, a path, or a list of them."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from datetime import date, datetime
from pathlib import Path
from typing import Any, Protocol, get_args, runtime_checkable

import pandas as pd
import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from mrdro.errors import InputError, suggest
from mrdro.formatting import listed
from mrdro.problem import Problem
from mrdro.readers.formats.table import cell_text
from mrdro.readers.options import Kind, ReadOptions, ReadResult, as_keyword
from mrdro.readers.reader import read_files


@runtime_checkable
class ArrowStream(Protocol):
    """A table with Arrow's stream interface, such as one from Polars, pyarrow or DuckDB."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


OneTable = pd.DataFrame | pd.Series | ArrowStream | str | os.PathLike[str]
Tables = OneTable | Sequence[OneTable]


def read_table(
    kind: Kind,
    table: Tables,
    problem: Problem,
    *,
    known_periods: Collection[date] = (),
    **options: Any,
) -> ReadResult:
    """Read and check a table in any layout that `mrdro import` reads, without changing it.

    Args:
        kind: "forecasts", "observations", "budgets" or "holdings".
        table: A table from pandas, Polars, Arrow or DuckDB, the path of a file or folder, or a list
            of those.
        problem: Gives the regions, their labels and the time zone.
        known_periods: The periods of the tables read so far. A week or a month in this table is
            taken to mean the one of them that falls within it.
        options: The flags of `mrdro import`, as in `level=80` or `skip_unknown_regions=True`.
            `where` and `columns` are mappings, as in `where={"horizon": [0, 1]}` and
            `columns={"period": "Woche"}`.

    Returns:
        The rows, with the warnings and a summary. `by_period()` gives the rows as SQL columns.

    Raises:
        InputError: The table or an option is wrong. Each fault names its row and column.

    >>> problem = Problem(name="beds", regions=["a"], budget=9, unmet_cost=5, overserve_cost=1)
    >>> frame = pd.DataFrame({"date": ["2024-07-01"], "a": [7]})
    >>> [(day, rows["value"]) for day, rows in read_table("holdings", frame, problem).by_period()]
    [(datetime.date(2024, 7, 1), [7.0])]
    """
    if kind not in get_args(Kind):
        raise InputError(f"{kind!r} is not a kind of table. They are {listed(get_args(Kind))}.")
    given = table if isinstance(table, list | tuple) and table else [table]
    return read_files(
        kind,
        [_frame_or_path(kind, each) for each in given],
        problem,
        _checked(options),
        known_periods=lambda: known_periods,
        spelling=as_keyword,
    )


def _frame_or_path(kind: Kind, table: Any) -> pd.DataFrame | Path:
    match table:
        case pd.DataFrame():
            return table
        case pd.Series():
            return table.to_frame("value")
        case str() | os.PathLike():
            return Path(table)
        case ArrowStream():
            try:
                arrow = pa.table(table)
                for k, field in enumerate(arrow.schema):
                    if "_view>" in str(field.type):  # Polars' lists of text, which pandas refuses
                        arrow = arrow.set_column(k, field.name, pa.array(arrow[k].to_pylist()))
                return arrow.to_pandas(date_as_object=False, maps_as_pydicts="strict")
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"{kind} cannot be read as a table: {error}") from None
        case _ if callable(getattr(table, "collect", None)):
            raise InputError(f"{kind} is a query that has not run. Give its `.collect()`.")
    raise InputError(
        f"{kind} must be a DataFrame, a path or a list of those, not {type(table).__name__}."
        if not isinstance(table, list | tuple) or table
        else f"{kind} is an empty list. Give a DataFrame or a path."
    )


def _checked(options: dict[str, Any]) -> ReadOptions:
    """Return keyword arguments as `ReadOptions`, or raise `InputError`."""
    names = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in options if name not in names]:
        raise InputError(f"{unknown[0]} is not an option for reading.{suggest(unknown[0], names)}")
    for name in options.keys() & {"where", "columns"}:
        if not isinstance(mapping := options[name] or {}, Mapping):
            raise InputError(f'{name} must be a mapping, as in {name}={{"period": "…"}}.')
        options[name] = [
            (cell_text(key), cell_text(value))
            for key, values in mapping.items()
            for value in (values if pd.api.types.is_list_like(values) else [values])
        ]
    if isinstance(options.get("as_of"), datetime):
        options["as_of"] = options["as_of"].date()
    try:
        return TypeAdapter(ReadOptions).validate_python(options)
    except ValidationError as error:
        raise InputError(
            *(f"{fault['loc'][0]}: {fault['msg'].lower()}." for fault in error.errors())
        ) from None
