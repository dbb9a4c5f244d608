"""Read folder names such as `region=north` as columns, as Spark, Arrow and DuckDB write them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from mrdro.readers.cells.decimal_numbers import parse_with_both_marks
from mrdro.readers.formats.table import Batch, Table


def partitions_of(path: Path) -> dict[str, str]:
    """Return the column and the value that each folder above a file is named for."""
    pairs = (unquote(part).partition("=") for part in path.parent.parts)
    return {k: v.replace("__HIVE_DEFAULT_PARTITION__", "") for k, is_pair, v in pairs if is_pair}


def with_columns(table: Table, added: Mapping[str, str]) -> Table:
    """Return the table with more columns, each of which has one text in every row."""
    texts = dict(enumerate(added.values(), len(table.header)))

    def batches(labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        # The first column is read in place of each added one, and then overwritten.
        asked = ([0 if k in texts else k for k in each] for each in (labels, value_columns))
        for lines, columns, readings in table.batches(*asked):
            for position, k in enumerate(labels):
                if k in texts:
                    columns[position] = pa.repeat(texts[k], len(lines))
            for position, k in enumerate(value_columns):
                if k in texts:
                    readings[:, :, position] = parse_with_both_marks(pa.array([texts[k]]))
            yield Batch(lines, columns, readings)

    return replace(table, header=[*table.header, *added], batches=batches) if added else table
