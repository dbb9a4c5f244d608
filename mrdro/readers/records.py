"""Every number of an import in one long form, whatever the layout of its file."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrdro.readers.cells.columns import Codebook, Mask

KEY = ("source", "region", "period", "stamp")  # the stamp is issued_at or reported_at


class Form(IntEnum):
    QUANTILE = 0
    SAMPLE = 1
    MEAN = 2  # also an observation or a budget
    SD = 3
    SAMPLE_COUNT = 4  # of a list in one cell, so that a longer list contradicts a shorter


class Slot(NamedTuple):
    """Which of a forecast's numbers this is."""

    form: Form
    level: float = 0.0
    sample: str = ""

    def __str__(self) -> str:
        which = {Form.QUANTILE: f" {self.level:g}", Form.SAMPLE: f" {self.sample}"}
        return self.form.name.lower().replace("_", " ") + which.get(self.form, "")


MEAN, SD, MEDIAN = Slot(Form.MEAN), Slot(Form.SD), Slot(Form.QUANTILE, 0.5)


@dataclass
class Records:
    """Columns of equal length: `value`, `line`, and a code for each of the `books`."""

    books: dict[str, Codebook] = field(
        default_factory=lambda: {name: Codebook() for name in (*KEY, "slot", "file")}
    )
    missing: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    _parts: list[dict[str, NDArray[Any]]] = field(default_factory=list)

    def add(self, chosen: Mask, **columns: NDArray[Any]) -> None:
        """Add the `chosen` cells. Each column is broadcast to the shape of that mask."""
        self._parts.append(
            {name: np.broadcast_to(cells, chosen.shape)[chosen] for name, cells in columns.items()}
        )

    def count(self) -> int:
        return sum(len(part["value"]) for part in self._parts)

    def sort(self) -> None:
        """Gather the parts into `columns`, in order of key, then slot, then arrival."""
        for name in (*self.books, "line", "value"):
            parts = [part.pop(name) for part in self._parts]
            self.columns[name] = np.concatenate([np.empty(0, np.int8), *parts])
        order = np.lexsort([self._ranks(name) for name in ("slot", *reversed(KEY))])
        self.keep(order)

    def keep(self, rows: NDArray[Any]) -> None:
        for name, column in self.columns.items():
            self.columns[name] = column[rows]

    def starts(self, *names: str) -> Mask:
        """Where any of these columns differs from the record before."""
        starts = np.zeros(len(self.columns["value"]), bool)
        starts[:1] = True
        for name in names:
            starts[1:] |= self.columns[name][1:] != self.columns[name][:-1]
        return starts

    def at(self, row: int) -> dict[str, Any]:
        """One record, with values in place of codes."""
        record = {name: column[row].item() for name, column in self.columns.items()}
        return record | {name: list(book)[record[name]] for name, book in self.books.items()}

    def _ranks(self, name: str) -> NDArray[Any]:
        book, codes = self.books[name], self.columns[name]
        in_order = sorted(book, key=lambda value: (value is not None, value))
        ranks = np.argsort([book[value] for value in in_order])
        return ranks.astype(np.min_scalar_type(len(book)))[codes]
