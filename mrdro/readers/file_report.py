"""Collect the faults, warnings and notes about a file, and word them for the user."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.formatting import listed
from mrdro.problem.settings import is_printable
from mrdro.readers.options import Spelling, as_flag

MAX_SIMILAR_FAULTS = 8
MAX_FAULTS = 40


@dataclass(eq=False)
class FileReport:
    """The messages about one file or DataFrame. A fault is an error, and fails the import."""

    path: Path | str  # text for a DataFrame, which has no path
    option: Spelling = as_flag
    unit: str = "line"  # or "row", in a file that has no lines
    row_names: Sequence[Any] | None = None  # what a DataFrame's user calls each row
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # the names of the columns left out
    missing: int = 0  # empty or NA values left out
    skipped: Counter[str] = field(default_factory=Counter)  # unknown region → rows left out

    def row(self, line: int) -> str:
        """Name a line or row, counted from 1, as the user would look for it."""
        return f"{self.unit} {line if self.row_names is None else self.row_names[line - 1]}"

    def location(self, line: int | None = None, column: str | None = None) -> str:
        """Say where a fault is. A DataFrame has no lines to read along, so its column is named."""
        if line is None:
            return str(self.path)
        named = f", column {quoted(column)}" if column and self.row_names is not None else ""
        return f"{self.path}, {self.row(line)}{named}"

    def column_option(self, standard: str) -> str:
        """Spell the option that says which of the file's columns has this standard name."""
        return self.option("column", f"{standard}=COLUMN")

    def fault(self, text: str, line: int | None = None, column: str | None = None) -> None:
        self.faults.append(f"{self.location(line, column)}: {text}")

    def similar_faults(
        self, faults: Iterable[tuple[int | None, str]], count: int, column: str | None = None
    ) -> None:
        """Add the first few of `count` (line, text) faults, and say how many more there are."""
        for line, text in islice(faults, MAX_SIMILAR_FAULTS):
            self.fault(text, line, column)
        if count > MAX_SIMILAR_FAULTS:
            self.fault(f"and {count - MAX_SIMILAR_FAULTS:,} more like that.")

    def fatal(self, text: str, line: int | None = None) -> InputError:
        """Return the error to raise when a fault makes the rest of the file unreadable."""
        return InputError(f"{self.location(line)}: {text}")

    def check_size(
        self, what: str, size: int, limit: int, remedy: str = sizes.SPLIT_ADVICE
    ) -> None:
        sizes.check_size(f"{self.path}: {what}", size, limit, remedy)

    def warn(self, text: str, line: int | None = None) -> None:
        self.warnings.append(f"{self.location(line)}: {text}")

    def note(self, text: str) -> None:
        """Record a sentence on how the file was read, which --dry-run shows."""
        self.notes.append(f"{self.path}: {text}")


def raise_faults(faults: list[str], *advice: str) -> None:
    """Raise one `InputError` that lists the faults and then the advice, if there are any faults."""
    faults = list(dict.fromkeys(faults))
    if len(faults) > MAX_FAULTS:
        faults[MAX_FAULTS:] = [f"And {len(faults) - MAX_FAULTS:,} more faults."]
    if faults:
        raise InputError(*faults, *advice)


def quoted(text: str) -> str:
    """Quote a cell for a message, shortening it and escaping control characters."""
    shown = "".join(c if is_printable(c) else repr(c)[1:-1] for c in text[:60])
    return f'"{shown}…"' if len(text) > 60 else f'"{shown}"'


def quoted_list(texts: Iterable[str], most: int = 6) -> str:
    """Join cells or names for a message, as in '"north", "south" and 3 more'."""
    return listed([quoted(text) for text in texts], most)
