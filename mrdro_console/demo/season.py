"""A simulated season, and the files that the demo makes of it."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from mrdro.readers.options import Kind
from mrdro_console.spreadsheets import write_csv


@dataclass(frozen=True)
class Season:
    """A problem file's text, and the rows of each input table, by the table's name."""

    description: str
    problem: str
    tables: dict[Kind, list[dict[str, Any]]]

    @property
    def past_days(self) -> list[date]:
        """The days whose demand has been observed, in order."""
        return sorted({row["period"] for row in self.tables["observations"]})

    def write(self, folder: Path) -> None:
        """Write problem.toml, and a CSV file for each table."""
        (folder / "problem.toml").write_text(self.problem, encoding="utf-8")
        for name, rows in self.tables.items():
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                write_csv(rows, list(rows[0]), file)
