"""The options that `read_files` takes, and the result that it returns."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["forecasts", "observations", "budgets"]


@dataclass(frozen=True)
class ReadOptions:
    """The flags of `mrdro import`."""

    where: tuple[tuple[str, str], ...] = ()  # (column, value); a column twice means either value
    columns: tuple[tuple[str, str], ...] = ()  # (standard name, the file's name)
    skip_unknown_regions: bool = False
    source: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    as_of: date | None = None


@dataclass(frozen=True)
class ReadResult:
    """The rows read from the files of one import, and what to tell the user about them."""

    rows: "pd.DataFrame"
    missing: int  # empty or NA values left out
    skipped: dict[str, int]  # unknown region → rows left out
    warnings: list[str]
    how: list[str]  # how each file was read, in sentences
