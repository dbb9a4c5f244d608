"""Hold an import in long format, one record for each number, whatever the layout of its files."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrdro.readers.cells.statistic import Form
from mrdro.readers.columns import Codebook, Codes, Mask
from mrdro.readers.file_report import FileReport

KEY = ("source", "region", "period", "timestamp")  # the timestamp is issued_at or reported_at


@dataclass
class Records:
    """All the numbers of an import, as NumPy columns of equal length.

    The columns are `value`, `line`, and one of integer codes for each of the `codebooks`. They are
    empty until `join` is called, after the last `add`.
    """

    codebooks: dict[str, Codebook] = field(
        default_factory=lambda: {name: Codebook() for name in (*KEY, "statistic", "file")}
    )
    names: dict[Form, str] = field(default_factory=dict)  # a column that held each form
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    _parts: list[dict[str, NDArray[Any]]] = field(default_factory=list)

    def add(self, chosen: Mask, **columns: NDArray[Any]) -> None:
        """Add the `chosen` cells. Each column is broadcast to the shape of that mask."""
        self._parts.append(
            {name: np.broadcast_to(cells, chosen.shape)[chosen] for name, cells in columns.items()}
        )

    def count(self) -> int:
        return sum(len(part["value"]) for part in self._parts)

    def join(self) -> None:
        """Join all that was added into `columns`, and sort it."""
        for name in (*self.codebooks, "line", "value"):
            parts = [part.pop(name) for part in self._parts]
            self.columns[name] = np.concatenate([np.empty(0, np.int8), *parts])
        self.sort()

    def sort(self) -> None:
        """Sort the records by key, then statistic, then arrival."""
        self.keep(np.lexsort([self._ranks(name) for name in ("statistic", *reversed(KEY))]))

    def drop_files(self, reports: Collection[FileReport]) -> None:
        codes = [code for report, code in self.codebooks["file"].items() if report in reports]
        self.keep(~np.isin(self.columns["file"], codes))

    def forms(self) -> Codes:
        """Return the `Form` of each record."""
        forms = np.array([statistic.form for statistic in self.codebooks["statistic"]], np.int8)
        return forms[self.columns["statistic"]]

    def by_file(self, rows: NDArray[Any]) -> Iterator[tuple[FileReport, int, NDArray[Any]]]:
        """Split these records by file. Yield each file's report, first line and records."""
        reports, files = list(self.codebooks["file"]), self.columns["file"][rows]
        for code in np.unique(files):
            found = rows[files == code]
            yield reports[code], self.columns["line"][found].min(), found

    def keep(self, rows: NDArray[Any]) -> None:
        for name, column in self.columns.items():
            self.columns[name] = column[rows]

    def group_starts(self, *names: str) -> Mask:
        """Mark each record that differs from the previous one in any of the named columns."""
        starts = np.zeros(len(self.columns["value"]), bool)
        starts[:1] = True
        for name in names:
            starts[1:] |= self.columns[name][1:] != self.columns[name][:-1]
        return starts

    def at(self, row: int) -> dict[str, Any]:
        """Return one record, with its codes decoded."""
        record = {name: column[row].item() for name, column in self.columns.items()}
        return record | {
            name: list(codebook)[record[name]] for name, codebook in self.codebooks.items()
        }

    def _ranks(self, name: str) -> NDArray[Any]:
        """Return a column's codes renumbered so that they sort as their values do, None first."""
        codebook, codes = self.codebooks[name], self.columns[name]
        in_order = sorted(codebook, key=lambda value: (value is not None, value))
        ranks = np.argsort([codebook[value] for value in in_order])
        return ranks.astype(np.min_scalar_type(len(codebook)))[codes]
