"""How much room is left beside a SQLite file."""

import shutil
from pathlib import Path

LEAST_FREE = 4_000_000  # bytes; with less, the disk counts as full


def free_bytes(file: Path) -> int | None:
    """Return the free space on the file's disk, or None if its folder is not there."""
    try:
        return shutil.disk_usage(file.parent).free
    except OSError:
        return None


def is_nearly_full(file: Path) -> bool:
    return (free := free_bytes(file)) is not None and free < LEAST_FREE
