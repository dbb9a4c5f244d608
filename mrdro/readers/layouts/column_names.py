"""The names that columns go by, and finding each column in a header."""

import re
from collections.abc import Mapping, Sequence

from mrdro.errors import InputError, listed, suggest
from mrdro.readers.cells.name_matching import tidy
from mrdro.readers.file_report import quoted
from mrdro.readers.formats.table import Table
from mrdro.readers.options import Kind

# Our name → its other names. Those after a "/" count only where none before it is there.
Columns = Mapping[str, str]

REGION: Columns = {
    "region": "location region_id region_code location_id location_code"
    " / region_name location_name area zone district state county site fips"
}
_PERIOD: Columns = {
    "period": "target_end_date target_date period_date week_ending week_end_date / date / day week"
}
COLUMNS: dict[Kind, Columns] = {
    "forecasts": {
        "source": "model_id model forecaster source_name source_id model_name / provider team",
        **REGION,
        **_PERIOD,
        "issued_at": "issued issued_on issue_date issue_time reference_date origin_date"
        " / forecast_date",
        "value": "forecast prediction predicted / estimate point demand amount quantity",
        "mean": "average avg mu expected",
        "sd": "std stdev std_dev stddev standard_deviation sigma deviation",
        "quantile": "quantile_level percentile / level q tau",
        "sample": "sample_id draw / member",
        **dict.fromkeys(["median", "quantiles", "samples", "output_type", "output_type_id"], ""),
    },
    "observations": {
        **REGION,
        **_PERIOD,
        "value": "observation observed actual actuals / demand count amount quantity",
        "reported_at": "reported reported_on report_date as_of",
    },
    "budgets": {**_PERIOD, "budget": "value amount supply capacity total"},
}


def key(name: str) -> str:
    """What all spellings of a column's name share: "Issued At" and issued_at."""
    return re.sub(r"[\W_]", "", tidy(name).casefold()) or tidy(name)


def is_index(name: str) -> bool:
    """Whether this is a nameless column, or the row numbers that pandas and R save."""
    return bool(re.fullmatch(r"|Unnamed: \d+|index|__index_level_\d+__|X|\.\.\.1|#", name))


class Vocabulary:
    """The columns that one kind of table may have."""

    def __init__(self, columns: Columns, mapped: Sequence[tuple[str, str]] = ()) -> None:
        self.ours = list(columns)
        self.mapped = {self._ours(name): theirs for name, theirs in mapped}
        # Key → our name and the spelling's rank; the lowest rank wins.
        self._known: dict[str, tuple[str, int]] = {}
        for name in self.ours:
            for rank, others in enumerate([name, *columns[name].split("/")], 1):
                self._known |= {key(other): (name, rank) for other in others.split()}
        self._known |= {key(theirs): (name, 0) for name, theirs in self.mapped.items()}

    def meaning(self, name: str) -> str | None:
        return self._known.get(key(name), (None, 0))[0]

    def find(self, table: Table) -> dict[str, int]:
        """Our name → the column that has it."""
        for theirs in self.mapped.values():
            column_named(theirs, table)
        ranked: dict[str, dict[int, list[int]]] = {}
        for column, name in enumerate(table.header):
            if known := self._known.get(key(name)):
                ranked.setdefault(known[0], {}).setdefault(known[1], []).append(column)
        found = {}
        for ours, by_rank in ranked.items():
            found[ours], *rivals = best = by_rank[min(by_rank)]
            if rivals:
                raise table.report.stop(
                    f"columns {listed([quoted(table.header[k]) for k in best])} could each be "
                    f"the {ours}. Rename one, or choose with {table.report.column_option(ours)}.",
                    table.header_line,
                )
        return found

    def lacking(self, ours: str, table: Table, found: Mapping[str, int]) -> str:
        """The fault for a column that is needed and not there."""
        spare = [name for k, name in enumerate(table.header) if k not in found.values() and name]
        return (
            f"there is no {ours} column among {_names(table)}.{suggest(ours, spare)} Name one "
            f'"{ours}", or point to it with {table.report.column_option(ours)}.'
        )

    def _ours(self, name: str) -> str:
        for ours in self.ours:
            if key(ours) == key(name):
                return ours
        raise InputError(
            f"{quoted(name)} is not a column that can be mapped.{suggest(name, self.ours)} "
            f"Put one of {listed(self.ours, len(self.ours))} first, and the file's name second."
        )


def column_named(name: str, table: Table) -> int:
    """The column that an option names."""
    for column, other in enumerate(table.header):
        if key(other) == key(name):
            return column
    raise table.report.stop(
        f"there is no column {quoted(name)} among {_names(table)}.{suggest(name, table.header)}",
        table.header_line,
    )


def describe(table: Table, meanings: Mapping[int, str]) -> str:
    """A sentence on what each column was taken for."""
    said = [
        ours if table.header[column] == ours else f"{quoted(table.header[column])} as {ours}"
        for column, ours in sorted(meanings.items())
    ]
    return f"columns {listed(said, 15)} are read."


def _names(table: Table) -> str:
    return listed([quoted(name) for name in table.header if name], 12) or "none"
