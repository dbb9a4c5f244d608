"""Collect the faults, warnings and notes about a file, and word them for the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from mrdro import sizes
from mrdro.errors import InputError, listed
from mrdro.readers import size_limits

MAX_SIMILAR_FAULTS = 8
MAX_FAULTS = 40


@dataclass
class FileReport:
    """The messages about one file. A fault is an error in it, and fails the whole import."""

    path: Path
    unit: str = "line"  # or "row", in a file that has no lines
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def location(self, line: int | None = None) -> str:
        return f"{self.path}" if line is None else f"{self.path}, {self.unit} {line}"

    def option(self, name: str, value: str) -> str:
        """Spell an option as the user would type it, for use in a message."""
        return f"--{name} {value}" if value.replace("=", "").isalnum() else f'--{name} "{value}"'

    def column_option(self, standard: str) -> str:
        """Spell the option that says which of the file's columns has this standard name."""
        return f"--column {standard}=COLUMN"

    def fault(self, text: str, line: int | None = None) -> None:
        self.faults.append(f"{self.location(line)}: {text}")

    def similar_faults(self, faults: Iterable[tuple[int | None, str]], count: int) -> None:
        """Add the first few of `count` (line, text) faults, and say how many more there are."""
        for line, text in islice(faults, MAX_SIMILAR_FAULTS):
            self.fault(text, line)
        if count > MAX_SIMILAR_FAULTS:
            self.fault(f"and {count - MAX_SIMILAR_FAULTS:,} more like that.")

    def fatal(self, text: str, line: int | None = None) -> InputError:
        """Return the error to raise when a fault makes the rest of the file unreadable."""
        return InputError(f"{self.location(line)}: {text}")

    def check_size(
        self, what: str, size: int, limit: int, remedy: str = size_limits.SPLIT_ADVICE
    ) -> None:
        sizes.check_size(f"{self.path}: {what}", size, limit, remedy)

    def warn(self, text: str, line: int | None = None) -> None:
        self.warnings.append(f"{self.location(line)}: {text}")

    def note(self, text: str) -> None:
        """Record a sentence on how the file was read, which --dry-run shows."""
        self.notes.append(f"{self.path}: {text}")


def raise_faults(faults: list[str]) -> None:
    """Raise one `InputError` that lists the faults, or do nothing if there are none."""
    faults = list(dict.fromkeys(faults))
    if len(faults) > MAX_FAULTS:
        faults[MAX_FAULTS:] = [f"And {len(faults) - MAX_FAULTS:,} more faults."]
    if faults:
        raise InputError(*faults)


def quoted(text: str) -> str:
    """Quote a cell for a message, shortening it and escaping control characters."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:60])
    return f'"{shown}…"' if len(text) > 60 else f'"{shown}"'


def quoted_list(texts: Iterable[str], most: int = 6) -> str:
    """Join cells or names for a message, as in '"north", "south" and 3 more'."""
    return listed([quoted(text) for text in texts], most)
