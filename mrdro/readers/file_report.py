"""What there is to tell the user about one file."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.readers import size_limits

SHOWN_OF_A_KIND = 8
SHOWN_IN_ALL = 40


@dataclass
class Report:
    path: Path
    unit: str = "line"  # or "row", in a file that has no lines
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    how: list[str] = field(default_factory=list)

    def place(self, line: int | None = None) -> str:
        return f"{self.path}" if line is None else f"{self.path}, {self.unit} {line}"

    def option(self, name: str, value: str) -> str:
        """An option as the user would give it."""
        return f"--{name} {value}" if value.replace("=", "").isalnum() else f'--{name} "{value}"'

    def column_option(self, ours: str) -> str:
        return f"--column {ours}=COLUMN"

    def fault(self, text: str, line: int | None = None) -> None:
        self.faults.append(f"{self.place(line)}: {text}")

    def faults_of_a_kind(self, faults: Iterable[tuple[int | None, str]], count: int) -> None:
        """Keep the first few of `count` faults, each a line and a text, and count the rest."""
        for line, text in islice(faults, SHOWN_OF_A_KIND):
            self.fault(text, line)
        if count > SHOWN_OF_A_KIND:
            self.fault(f"and {count - SHOWN_OF_A_KIND:,} more like that.")

    def stop(self, text: str, line: int | None = None) -> InputError:
        """The error for a fault that makes the rest of the file unreadable."""
        return InputError(f"{self.place(line)}: {text}")

    def check_size(self, what: str, size: int, limit: int, remedy: str = size_limits.SPLIT) -> None:
        sizes.check_size(f"{self.path}: {what}", size, limit, remedy)

    def warn(self, text: str, line: int | None = None) -> None:
        self.warnings.append(f"{self.place(line)}: {text}")

    def tell(self, text: str) -> None:
        self.how.append(f"{self.path}: {text}")


def refuse(faults: list[str]) -> None:
    """Raise all the faults together, if there are any."""
    faults = list(dict.fromkeys(faults))
    if len(faults) > SHOWN_IN_ALL:
        faults[SHOWN_IN_ALL:] = [f"And {len(faults) - SHOWN_IN_ALL:,} more faults."]
    if faults:
        raise InputError(*faults)


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and with no control codes."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:60])
    return f'"{shown}…"' if len(text) > 60 else f'"{shown}"'
