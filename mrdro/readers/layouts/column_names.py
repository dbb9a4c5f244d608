"""The standard column names and their aliases, and how they are found in a header."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from mrdro.errors import InputError, suggest
from mrdro.formatting import listed
from mrdro.readers.cells.name_matching import clean_text
from mrdro.readers.file_report import quoted, quoted_list
from mrdro.readers.formats.table import Table
from mrdro.readers.options import Kind

# Standard name → its aliases. Those after a "/" are used only if the header has none before it.
Columns = Mapping[str, str]

REGION: Columns = {
    "region": "location region_id region_code location_id location_code"
    " / region_name location_name area zone district state county site fips"
    " / unique_id item_id site_id series_id / geo ref_area series"
}
_PERIOD: Columns = {
    "period": "target_end_date target_date period_date week_ending week_end_date / date / day week"
    " / truth_date ds / datetime timestamp"
    " / time year_week year_month / month / quarter"
    " / week_start week_starting week_beginning week_commencing time_period forecast_timestamp"
    " timeline ts / epiweek mmwr_week iso_week week_number week_no month_year"
}
COLUMNS: dict[Kind, Columns] = {
    "forecasts": {
        "source": "model_id model forecaster source_name source_id model_name / provider team"
        " / model_desc",
        **REGION,
        **_PERIOD,
        "issued_at": "issued issued_on issue_date issue_time reference_date origin_date"
        " / forecast_date / reference_datetime cutoff",
        "value": "forecast prediction predicted / estimate point demand amount quantity"
        " / yhat / point_forecast point_estimate predictions pred fcst y_pred"
        " / yhat1 fit / fitted / predict forecast_value predicted_value projection / qty",
        "mean": "average avg mu expected / predicted_mean",
        "sd": "std stdev std_dev stddev standard_deviation sigma deviation",
        "quantile": "quantile_level percentile / level q tau",
        "sample": "sample_id draw / member",
        **dict.fromkeys(["median", "quantiles", "samples", "output_type", "output_type_id"], ""),
        **dict.fromkeys(["variance", "lower", "upper", "coverage"], ""),
    },
    "observations": {
        **REGION,
        **_PERIOD,
        "value": "observation observed actual actuals / demand count amount quantity"
        " / oracle_value / y / obs_value qty / units",
        "reported_at": "reported reported_on report_date as_of",
    },
    "holdings": {
        **REGION,
        **_PERIOD,
        "value": "holdings holding stock / count amount quantity / on_hand qty / units",
    },
    "budgets": {**_PERIOD, "budget": "value amount supply capacity total"},
}


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """Return a key that ignores case and punctuation, so that "Issued At" matches issued_at."""
    return re.sub(r"[\W_]", "", clean_text(name).casefold()) or clean_text(name)


def is_index(name: str) -> bool:
    """Return whether a column has no name, or is the row index that pandas or R saves."""
    return bool(
        re.fullmatch(r"|Unnamed: \d+|\.?[Ii]ndex|level_\d|__index_level_\d+__|X|\.\.\.1|#", name)
    )


class ColumnAliases:
    """Recognises the columns of one kind of table by their standard names or aliases.

    `mapped` holds the user's own (standard name, name in the file) pairs, which take precedence.
    """

    def __init__(self, columns: Columns, mapped: Sequence[tuple[str, str]] = ()) -> None:
        self.standard = list(columns)
        self.mapped = {self._standard_name(name): in_file for name, in_file in mapped}
        # Column key → the standard name and the alias's rank. The lowest rank wins.
        self._known: dict[str, tuple[str, int]] = {}
        for name in self.standard:
            for rank, others in enumerate([name, *columns[name].split("/")], 1):
                self._known |= {column_key(other): (name, rank) for other in others.split()}
        self._mapped_keys = {column_key(in_file): name for name, in_file in self.mapped.items()}

    def recognised(self, names: Sequence[str]) -> set[str]:
        """Return the standard names of the columns recognised among `names`."""
        keys = set(map(column_key, names))
        mapped = {self._mapped_keys[key] for key in keys & self._mapped_keys.keys()}
        return mapped | {self._known[key][0] for key in keys & self._known.keys()}

    def find(self, table: Table, taken: Collection[int] = ()) -> dict[str, int]:
        """Return the position of each recognised column, by its standard name.

        The `taken` columns are passed over. Raises `InputError` if two fit one name equally well.
        """
        mapped = {column_named(in_file, table): name for name, in_file in self.mapped.items()}
        ranked: dict[str, dict[int, list[int]]] = {}
        for column, name in enumerate(table.header):
            known = (mapped[column], 0) if column in mapped else self._known.get(column_key(name))
            if known and column not in taken:
                ranked.setdefault(known[0], {}).setdefault(known[1], []).append(column)
        found = {}
        for standard, by_rank in ranked.items():
            found[standard], *rivals = best = by_rank[min(by_rank)]
            if rivals:
                raise table.report.fatal(
                    f"columns {quoted_list(table.header[k] for k in best)} could each be "
                    f"the {standard}. Rename one, or choose with "
                    f"{table.report.column_option(standard)}.",
                    table.header_line,
                )
        return found

    def missing_column_fault(self, standard: str, table: Table, taken: Collection[int]) -> str:
        """Return the message for a required column that the table lacks."""
        spare = [name for k, name in enumerate(table.header) if k not in taken and name]
        return (
            f"there is no {standard} column among {_names(table)}.{suggest(standard, spare)} "
            f'Name one "{standard}", or point to it with {table.report.column_option(standard)}.'
        )

    def _standard_name(self, name: str) -> str:
        for standard in self.standard:
            if column_key(standard) == column_key(name):
                return standard
        raise InputError(
            f"{quoted(name)} is not a column that can be mapped.{suggest(name, self.standard)} "
            f"Put one of {listed(self.standard, len(self.standard))} first, and the file's name "
            "second."
        )


def column_named(name: str, table: Table) -> int:
    """Return the position of the column that an option names, or raise `InputError`.

    An exact name wins over one in another letter case, and that over one with other punctuation.
    """
    for key in (clean_text, lambda text: clean_text(text).casefold(), column_key):
        found = [k for k, other in enumerate(table.header) if key(other) == key(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise table.report.fatal(
                f"{quoted(name)} could be any of the columns "
                f"{quoted_list(table.header[k] for k in found)}. Write its name exactly, or "
                "rename the others.",
                table.header_line,
            )
    raise table.report.fatal(
        f"there is no column {quoted(name)} among {_names(table)}.{suggest(name, table.header)}",
        table.header_line,
    )


def _names(table: Table) -> str:
    return quoted_list(filter(None, table.header), 12) or "none"
