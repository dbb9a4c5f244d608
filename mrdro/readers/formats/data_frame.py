"""Open a pandas DataFrame as a table, so that it is read just as a file is."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import FileReport
from mrdro.readers.formats.table import BATCH_CELLS, Batch, Table, cell_text, number_text


def open_table(frame: pd.DataFrame, report: FileReport) -> Table:
    """Return the frame as a table, with the levels of its index as the first columns."""
    index = frame.index
    is_row_number = index.name is None and pd.api.types.is_integer_dtype(index)
    report.unit = "row"
    report.row_names = index.array if is_row_number and index.is_unique else range(len(frame))
    names = list(map(_column_name, frame.columns))
    levels = [
        k
        for k, name in enumerate(index.names)
        if not is_row_number and (name is None or _column_name(name) not in names)
    ]
    header = [*(_column_name(index.names[k]) for k in levels), *names]
    keys = [index.get_level_values(k).to_series() for k in levels]

    def batches(labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        def cells(column: int, rows: slice) -> pd.Series:
            is_key = column < len(keys)
            return keys[column].iloc[rows] if is_key else frame.iloc[rows, column - len(keys)]

        size = max(BATCH_CELLS // (len(labels) + len(value_columns)), 1_000)
        for start in range(0, len(frame), size):
            rows = slice(start, stop := min(start + size, len(frame)))
            yield Batch.of_columns(
                range(start, stop),
                [_as_text(cells(k, rows), cell_text) for k in labels],
                [_as_numbers(cells(k, rows)) for k in value_columns],
            )

    return Table(report, header, None, len(frame), True, batches)


def _column_name(label: Any) -> str:
    """Return a column's name as text, joining the parts of a name that has several levels."""
    parts = label if isinstance(label, tuple) else [label]
    return clean_text(" ".join(map(cell_text, parts)))


def _as_text(column: pd.Series, text_of: Callable[[Any], str]) -> pa.Array:
    """Convert a column to dictionary-encoded text, in which a missing value is empty."""
    if column.dtype == object or isinstance(column.dtype, pd.ArrowDtype):
        # Lists cannot be hashed, and True would be taken for 1.
        column = column.astype(object).map(text_of, na_action="ignore")
    elif str(column.dtype).lower() == "float32":  # via text, or 0.1 would become 0.10000000149
        column = column.astype(str).astype(float)
    codes, distinct = column.factorize()
    texts = [text_of(value).encode(errors="backslashreplace") for value in distinct]
    if (codes < 0).any():
        codes, texts = np.where(codes < 0, len(texts), codes), [*texts, b""]
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), pa.array(texts, pa.string()))


def _as_numbers(column: pd.Series) -> pa.Array:
    """Convert a column to what `parse_with_both_marks` takes: float64 or text."""
    if column.dtype.kind in "iu" or (column.dtype.kind == "f" and "32" not in str(column.dtype)):
        return pa.array(column.to_numpy(float, na_value=np.nan))
    return _as_text(column, number_text)
