"""Read forecasts, observations, budgets, holdings and problem files, however they were saved.

`reader.read_files` runs the steps. `formats` opens each file as a table, `layouts` works out what
its columns mean, `columns` loads them, and `cells` parses their numbers, dates and names. That
gives one record for each number (`records`). `duplicates` checks the records, `choose_form` picks
those that describe each forecast, and `records_to_rows` makes a DataFrame.
"""

import os
from typing import TYPE_CHECKING, Any

from mrdro.readers.options import Kind, ReadOptions, ReadResult
from mrdro.readers.problem_file import read_problem

if TYPE_CHECKING:
    from mrdro.readers.python_tables import read_table
    from mrdro.readers.reader import read_files

__all__ = ["Kind", "ReadOptions", "ReadResult", "read_files", "read_problem", "read_table"]

# Arrow's own allocator reserves a gigabyte of address space, which counts against a memory cap.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def __getattr__(name: str) -> Any:
    # pandas and Arrow are slow to import, and most problem files need neither.
    if name == "read_files":
        from mrdro.readers.reader import read_files

        return read_files
    if name == "read_table":
        from mrdro.readers.python_tables import read_table

        return read_table
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
