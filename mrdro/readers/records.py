"""Hold an import in long format, one record for each number, whatever the layout of its files."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrdro.readers.cells.columns import Codebook, Mask

KEY = ("source", "region", "period", "timestamp")  # the timestamp is issued_at or reported_at


class Form(IntEnum):
    """The kinds of number that can describe a forecast."""

    QUANTILE = 0
    SAMPLE = 1
    MEAN = 2  # also an observation or a budget
    SD = 3
    SAMPLE_COUNT = 4  # a JSON list's length, so that lists of different lengths conflict


class Statistic(NamedTuple):
    """Says which number of a forecast a record holds, such as its mean or its 0.9 quantile."""

    form: Form
    level: float = 0.0
    sample: str = ""

    def __str__(self) -> str:
        which = {Form.QUANTILE: f" {self.level:g}", Form.SAMPLE: f" {self.sample}"}
        return self.form.name.lower().replace("_", " ") + which.get(self.form, "")


MEAN, SD, MEDIAN = Statistic(Form.MEAN), Statistic(Form.SD), Statistic(Form.QUANTILE, 0.5)


@dataclass
class Records:
    """All the numbers of an import, as NumPy columns of equal length.

    The columns are `value`, `line`, and one of integer codes for each of the `codebooks`. They are
    empty until `sort` is called, after the last `add`.
    """

    codebooks: dict[str, Codebook] = field(
        default_factory=lambda: {name: Codebook() for name in (*KEY, "statistic", "file")}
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
        """Join all that was added into `columns`, sorted by key, then statistic, then arrival."""
        for name in (*self.codebooks, "line", "value"):
            parts = [part.pop(name) for part in self._parts]
            self.columns[name] = np.concatenate([np.empty(0, np.int8), *parts])
        order = np.lexsort([self._ranks(name) for name in ("statistic", *reversed(KEY))])
        self.keep(order)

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
