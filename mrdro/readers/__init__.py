"""Reading files as people save them: forecasts, observations, budgets and problem files.

A file is opened as a `table` (`formats`), its header is given a meaning (`layout`), its cells
become `records` (`extract`), and the records of all files become rows (`assemble`).
"""

import os
from typing import TYPE_CHECKING, Any

from mrdro.readers.options import Kind, Reading, ReadOptions
from mrdro.readers.problem_file import read_problem

if TYPE_CHECKING:
    from mrdro.readers.reader import read_files

__all__ = ["Kind", "ReadOptions", "Reading", "read_files", "read_problem"]

# Arrow's own allocator reserves a gigabyte of address space, which counts against a memory cap.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def __getattr__(name: str) -> Any:
    # pandas and Arrow are slow to import, and most problem files need neither.
    if name == "read_files":
        from mrdro.readers.reader import read_files

        return read_files
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
