"""The options of an import, how a message spells them, and the result of reading."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any, Literal

from mrdro.errors import InputError
from mrdro.formatting import listed

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["forecasts", "observations", "budgets", "holdings"]
# Takes an option's name on the command line and its value, and returns what the user would type.
Spelling = Callable[[str, str | None], str]
_ONLY_FOR = {
    "as_of": ("forecasts", "observations"),
    "source": ("forecasts",),
    "level": ("forecasts",),
    "region": ("forecasts", "observations", "holdings"),
}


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
    region: str | None = None
    level: float | None = None  # the percentage of outcomes between a lower and an upper bound
    skip_bad_files: bool = False
    weeks: Literal["iso", "mmwr"] | None = None  # how numbered weeks are counted

    def check_suits(self, kind: Kind, option: Spelling) -> None:
        """Raise `InputError` if an option is given that does not go with this kind of input."""
        for name, kinds in _ONLY_FOR.items():
            if getattr(self, name) is not None and kind not in kinds:
                given = option(name.replace("_", "-"), None)
                raise InputError(f"{given} goes with {listed(kinds)}, not with {kind}.")


def as_flag(name: str, value: str | None = None) -> str:
    """Spell an option for the command line, as in `--where "target=wk inc"`."""
    if value is None:
        return f"--{name}"
    return (
        f"--{name} {value}"
        if value.isalnum() or value.endswith("=COLUMN")
        else (f'--{name} "{value}"')
    )


def as_keyword(name: str, value: str | None = None) -> str:
    """Spell an option for Python, as in `where={"target": "wk inc"}`."""
    keyword = "columns" if name == "column" else name.replace("-", "_")
    if value is None:
        return f"{keyword}=True" if name.startswith("skip") else f"`{keyword}`"
    if name in ("column", "where"):
        key, _, value = value.partition("=")
        return f"{keyword}={json.dumps({key: value}, ensure_ascii=False)}"
    return f"{keyword}={value if name == 'level' else json.dumps(value, ensure_ascii=False)}"


@dataclass(frozen=True)
class ReadResult:
    """The checked rows of one import, and what to tell the user about them."""

    rows: "pd.DataFrame"
    missing: int  # empty or NA values left out
    skipped: dict[str, int]  # unknown region → rows left out
    warnings: list[str]
    how: list[str]  # how each file was read, in sentences
    summary: list[str]  # how the columns, forecasts and periods were understood, a line each
    bad_files: list[str]  # the first fault of each file that `skip_bad_files` left out
    unused: list[str]  # the names of the columns left out

    def by_period(self) -> Iterator[tuple[date, dict[str, Sequence[Any]]]]:
        """Yield each period in order, with its rows as the columns of the SQL table.

        Rows come in the order in which an import would store them, and `received_at` is now.
        """
        rows, now = self.rows.drop(columns=["period", "file"]), datetime.now(UTC)
        groups: dict[Any, Any] = self.rows.groupby("period").indices
        for period in sorted(groups):
            columns = as_lists(rows.iloc[groups[period]])
            yield period, {**columns, "received_at": [now] * len(groups[period])}


def as_lists(rows: "pd.DataFrame") -> dict[str, list[Any]]:
    """Return each column as a list of plain Python values, with None for a missing one."""
    columns = {}
    for name, column in rows.items():
        if column.dtype.kind == "M":
            # Times repeat, so each is converted once. A missing one has the code -1.
            codes, times = column.factorize()
            moments = [*(time.to_pydatetime() for time in times), None]
            columns[str(name)] = [moments[code] for code in codes.tolist()]
        else:
            cells = column.to_numpy(object, na_value=None)  # type: ignore[call-overload]
            columns[str(name)] = cells.tolist()
    return columns
