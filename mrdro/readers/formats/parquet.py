"""Read Parquet files."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mrdro import sizes
from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.formats.table import BATCH_CELLS, Batch, OpenRequest, Table, cell_text


def open_table(request: OpenRequest) -> Table:
    report = request.report
    report.unit = "row"
    with _opened(request) as file:
        schema, metadata = file.schema_arrow, file.metadata
        periods = _period_frequencies(schema)
    names = schema.names
    flat = {field.name for field in schema if not pa.types.is_nested(field.type)}
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    unpacked = sum(group.total_byte_size for group in groups)
    report.check_size("the unpacked size in bytes", unpacked, sizes.MAX_FILE_BYTES)
    # Repeats are stored once, so lists can hold far more than the size shows.
    leaves = range(metadata.num_columns)
    longest = max((sum(group.column(k).num_values for group in groups) for k in leaves), default=0)
    report.check_size("the number of values in a column", longest, sizes.MAX_ROWS)
    report.note("Parquet.")

    def batches(labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        wanted = list({names[k] for k in [*labels, *value_columns]})
        size, done = max(BATCH_CELLS // len(wanted), 1_000), 0
        with _opened(request, as_codes=list(flat.intersection(wanted) - periods.keys())) as file:
            for batch in file.iter_batches(size, columns=wanted, use_threads=False):
                yield Batch.of_columns(
                    range(done, done := done + len(batch)),
                    [_as_text(batch[names[k]], periods.get(names[k])) for k in labels],
                    [_as_numbers(batch[names[k]]) for k in value_columns],
                )

    return Table(report, list(map(clean_text, names)), None, metadata.num_rows, True, batches)


@contextmanager
def _opened(request: OpenRequest, as_codes: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
    """Open the file, reporting Arrow's errors as damage. `as_codes` stay dictionary-encoded."""
    try:
        with request.file.open() as file:
            # Threads would each reserve memory, and gain little here.
            yield pq.ParquetFile(file, read_dictionary=as_codes, pre_buffer=False)
    except MemoryError:  # Arrow's is an ArrowException too, and no sign of damage
        raise
    except (pa.ArrowException, UnicodeError, OverflowError, json.JSONDecodeError) as error:
        raise request.report.fatal(
            f"the Parquet file is damaged ({error}). Write it again."
        ) from None


def _period_frequencies(schema: pa.Schema) -> dict[str, str]:
    """Return the frequency of each column of pandas periods, which are stored as integers."""
    frequencies = {}
    for field in schema:
        metadata = field.metadata or {}
        # Arrow knows the type only if pandas has already registered it in this process.
        if getattr(field.type, "extension_name", "") == "pandas.period":
            frequencies[field.name] = field.type.freq
        elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
            frequencies[field.name] = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    return frequencies


def _as_text(column: pa.Array, frequency: str | None = None) -> pa.Array:
    """Convert a column to text, dictionary-encoded where possible to save memory.

    With a `frequency`, the column holds pandas periods.
    """
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_nested(column.type):
        return pa.array(map(cell_text, column.to_pylist(maps_as_pydicts="strict")), pa.string())
    if column.type == pa.float32():  # via text, or 0.1 would become 0.10000000149
        column = column.cast(pa.string())
    encoded = column.dictionary_encode()
    values = encoded.dictionary
    for_nulls = [""] if column.null_count else []
    cells = values.to_pylist()
    if frequency:
        with suppress(ValueError):  # an unknown frequency leaves numbers, which are not dates
            cells = [pd.Period(ordinal=ordinal, freq=frequency) for ordinal in cells]
    texts = pa.array([*map(cell_text, cells), *for_nulls], pa.string())
    return pa.DictionaryArray.from_arrays(
        encoded.indices.cast(pa.int32()).fill_null(len(values)), texts
    )


def _as_numbers(column: pa.Array) -> pa.Array:
    """Convert a column to what `parse_with_both_marks` takes: integers, float64 or text."""
    if pa.types.is_integer(column.type) or column.type == pa.float64():
        return column
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.string()).cast(pa.float64())
    return _as_text(column)
