"""Turn a table's cells into records, checking regions, sources, dates and values on the way."""

import re
from collections.abc import Hashable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from mrdro.arrays import Floats
from mrdro.errors import listed
from mrdro.problem import Problem
from mrdro.readers import size_limits
from mrdro.readers.cells.columns import Cells, Codes, Mask
from mrdro.readers.cells.dates import (
    DATE_ORDERS,
    DateParser,
    detect_date_order,
    is_ambiguous,
    partly_converted_date,
)
from mrdro.readers.cells.name_matching import NameMatcher, UnknownName, clean_text
from mrdro.readers.file_report import FileReport, quoted
from mrdro.readers.layouts.detect_layout import Layout
from mrdro.readers.layouts.statistics import read_json_cells, statistic_codes
from mrdro.readers.options import Kind, ReadOptions
from mrdro.readers.records import SD, Form, Records


class RecordExtractor:
    """Collects the records of all the files in one import. Faults go to each file's report.

    The methods that return codes use shapes that broadcast to (rows, value columns).
    """

    def __init__(
        self,
        kind: Kind,
        problem: Problem,
        options: ReadOptions,
        regions: NameMatcher,
        sources: NameMatcher,
    ) -> None:
        self.kind, self.problem, self.options = kind, problem, options
        self.regions, self.sources = regions, sources
        self.records = Records()

    def add(self, cells: Cells, layout: Layout) -> None:
        """Add a record for each valid number in the table."""
        # Regions come first, so that nothing in a skipped row counts as a fault.
        key = {
            "region": self._regions(cells, layout),
            "source": self._sources(cells, layout),
            **self._dates(cells, layout),
            "file": self._encode_constant("file", cells.report),
            "line": cells.lines[:, None],
        }
        statistics = statistic_codes(cells, layout, self.records.codebooks["statistic"])
        lists = list(read_json_cells(cells, layout, self.records.codebooks["statistic"]))
        numbers = cells.numbers(self.options.decimal)

        has_list = np.zeros(len(numbers), bool)
        for rows, list_statistics, values in lists:
            has_list[rows] = True
            of_rows = {
                name: np.broadcast_to(codes, (len(numbers), 1))[rows, 0]
                for name, codes in key.items()
            }
            self.records.add(~np.isnan(values), **of_rows, statistic=list_statistics, value=values)
            self.records.missing += int(np.isnan(values).sum())
        self.records.missing += _count_missing(numbers, layout, cells, has_list)
        self._check_signs(cells, numbers, statistics)
        if self.kind == "observations":
            self._check_not_future(cells, layout.labels["period"], key["period"], numbers)
            self._check_report_times(cells, key["period"], key["timestamp"], numbers)
        self.records.add(
            ~np.isnan(numbers) & cells.kept[:, None], **key, statistic=statistics, value=numbers
        )

    def check_total_size(self, more: int, report: FileReport) -> None:
        """Raise `InputError` if `more` numbers would take the import past its size limit."""
        total = self.records.count() + more
        report.check_size("the number of values in the import", total, size_limits.MAX_NUMBERS)

    def _regions(self, cells: Cells, layout: Layout) -> Codes:
        if "region" not in layout.labels:
            is_wide = self.kind != "budgets"
            return (
                self._regions_in_header(cells, layout)
                if is_wide
                else self._encode_constant("region", "")
            )
        column = layout.labels["region"]
        labels = cells.labels[column]
        matched = cells.parse(column, self._match_region)
        unknown = [code for code, name in matched.items() if name is None]
        if self.options.skip_unknown_regions:
            rows = cells.kept & np.isin(labels.codes, unknown)
            for code, count in zip(*np.unique(labels.codes[rows], return_counts=True), strict=True):
                self.records.skipped[clean_text(labels.texts[code])] += int(count)
            cells.kept &= ~rows
        else:
            cells.reject(
                column,
                unknown,
                lambda code: self._unknown_region_fault(labels.texts[code], cells.report),
            )
        return self._encode_names("region", cells, column, matched)

    def _regions_in_header(self, cells: Cells, layout: Layout) -> Codes:
        """Return the region codes of a table with a column for each region: (1, value columns)."""
        names, faults = [], []
        for position, each in enumerate(layout.value_columns):
            text, name = each.region or "", None
            try:
                name = self._match_region(text)
                if name is None and not self.options.skip_unknown_regions:
                    faults.append(self._unknown_region_fault(text, cells.report))
            except ValueError as error:
                faults.append(str(error))
            if name is None:
                self.records.skipped[text] += int(cells.kept.sum())
                cells.kept_columns[position] = False
            names.append(name)
        line = cells.table.header_line
        cells.report.similar_faults(((line, fault) for fault in faults), len(faults))
        _note_inexact_matches(
            cells, "region", zip((a.region or "" for a in layout.value_columns), names, strict=True)
        )
        return self.records.codebooks["region"].codes(names)[None, :]

    def _match_region(self, text: str) -> str | None:
        try:
            return self.regions.match(text)
        except UnknownName:
            return None

    def _unknown_region_fault(self, text: str, report: FileReport) -> str:
        return (
            f"{self.regions.unknown_name_fault(text)} Correct it, or give "
            f"{report.option('skip-unknown-regions', None)}."
        )

    def _sources(self, cells: Cells, layout: Layout) -> Codes:
        """Return source codes, from a column, else a Hubverse file's name, else --source."""
        if self.kind != "forecasts":
            return self._encode_constant("source", "")
        report, given = cells.report, self.options.source
        if (column := layout.labels.get("source")) is not None:
            name, origin = None, "the file's own column"
        else:
            from_hub = "output_type" in layout.labels and _hubverse_model(Path(report.path))
            name, origin = from_hub or given, "the file's name"
        if given and name != given:
            report.warn(
                f"{report.option('source', None)} is not used, since {origin} gives the source."
            )
        if column is not None:
            matched = cells.parse(column, self.sources.match_or_add)
            return self._encode_names("source", cells, column, matched)
        try:
            if name is None:
                raise ValueError(
                    "there is no source column. Name the forecaster with "
                    f"{report.option('source', 'NAME')}, or point "
                    f"to the column with {report.column_option('source')}."
                )
            name = self.sources.match_or_add(name)
            report.note(f"the source is {quoted(name)}.")
        except ValueError as error:
            raise report.fatal(str(error), cells.table.header_line) from None
        return self._encode_constant("source", name)

    def _dates(self, cells: Cells, layout: Layout) -> dict[str, Codes]:
        """Return the codes of each row's period and of its issue or report time."""
        period = layout.labels["period"]
        timestamp = layout.labels.get("issued_at", layout.labels.get("reported_at"))
        columns = [period] if timestamp is None else [period, timestamp]
        if cells.table.is_spreadsheet:
            _check_excel_date_swap(cells, columns)
        order = self.options.date_order or _date_order(cells, columns)
        if order:
            cells.report.note(f"dates such as 01/02/2026 are read {DATE_ORDERS[order]}.")
        dates = DateParser(order or "dmy", self.problem.zone)
        as_of = self.options.as_of if self.kind == "observations" else None
        default = as_of and dates.instant(as_of.isoformat())
        periods = self._encode("period", cells, period, cells.parse(period, dates.period))
        if timestamp is None:
            return {"period": periods, "timestamp": self._encode_constant("timestamp", default)}
        timestamps = cells.parse(timestamp, lambda text: dates.instant(text) or default)
        if default and any(moment != default for moment in timestamps.values()):
            cells.report.warn("--as-of is used only for rows that do not say when they came.")
        cells.report.note(f"times with no zone are in {self.problem.timezone}.")
        return {
            "period": periods,
            "timestamp": self._encode("timestamp", cells, timestamp, timestamps),
        }

    def _check_signs(self, cells: Cells, numbers: Floats, statistics: Codes) -> None:
        """Reject negative observations, budgets and standard deviations."""
        negative = numbers < 0
        if self.kind == "forecasts":
            negative &= statistics == self.records.codebooks["statistic"].get(SD, -1)
        cells.reject_numbers(numbers, negative, "is negative. Correct it, or leave it empty.")

    def _check_not_future(self, cells: Cells, column: int, periods: Codes, numbers: Floats) -> None:
        today = datetime.now(self.problem.zone).date()
        future = [
            code for day, code in self.records.codebooks["period"].items() if day and day > today
        ]
        # A template may well list the days to come, with no values yet.
        rows = np.isin(periods[:, 0], future) & ~np.isnan(numbers).all(axis=1)
        labels = cells.labels[column]
        cells.reject(
            column,
            labels.codes_in(rows),
            lambda code: (
                f"period {quoted(labels.texts[code])} is after today, {today}, so it cannot have "
                "been observed. Correct the date, or leave the row out."
            ),
            rows,
        )

    def _check_report_times(
        self, cells: Cells, periods: Codes, timestamps: Codes, numbers: Floats
    ) -> None:
        """Reject a report dated in the future, and warn of one dated before its period."""
        zone, codebooks = self.problem.zone, self.records.codebooks
        days = [
            timestamp and timestamp.astimezone(zone).date() for timestamp in codebooks["timestamp"]
        ]
        rows = np.flatnonzero(cells.kept & ~np.isnan(numbers).all(axis=1))
        reported = np.array(days, "M8[D]")[np.broadcast_to(timestamps, periods.shape)[rows, 0]]
        observed = np.array(list(codebooks["period"]), "M8[D]")[periods[rows, 0]]
        # Allow one day, since the reporter may be in a time zone that is ahead.
        if (ahead := reported > np.datetime64(datetime.now(zone).date(), "D") + 1).any():
            cells.report.fault(
                f"the report is dated {reported[ahead][0]}, in the future, so it would outrank "
                "every true revision. Correct reported_at or --as-of.",
                cells.lines[rows[ahead][0]],
            )
        if (early := reported < observed).any():
            cells.report.warn(
                f"period {observed[early][0]} is reported on {reported[early][0]}, before it "
                "came. Check reported_at or --as-of.",
                cells.lines[rows[early][0]],
            )

    def _encode_names(self, noun: str, cells: Cells, column: int, matched: dict[int, Any]) -> Codes:
        texts = cells.labels[column].texts
        _note_inexact_matches(cells, noun, ((texts[code], name) for code, name in matched.items()))
        return self._encode(noun, cells, column, matched)

    def _encode(self, codebook: str, cells: Cells, column: int, parsed: dict[int, Any]) -> Codes:
        return cells.labels[column].recode(parsed, self.records.codebooks[codebook])[:, None]

    def _encode_constant(self, codebook: str, value: Hashable) -> Codes:
        return self.records.codebooks[codebook].codes([value])[:, None]


def _check_excel_date_swap(cells: Cells, columns: list[int]) -> None:
    """Report a fault for each date column in which Excel may have swapped days and months."""
    for labels in (cells.labels[column] for column in columns):
        if text := partly_converted_date(labels.texts):
            cells.report.fault(
                f"{quoted(text)} is text among date cells, so Excel may have swapped day and "
                "month in the others. Import the original file, or check and retype the dates.",
                cells.lines[labels.rows_where(text.__eq__).argmax()],
            )


def _date_order(cells: Cells, columns: list[int]) -> str | None:
    """Detect the file's date order. If it is unclear, report and drop the ambiguous rows."""
    order = detect_date_order(text for column in columns for text in cells.labels[column].texts)
    for column in [] if order else columns:
        labels = cells.labels[column]
        if (rows := cells.kept & labels.rows_where(is_ambiguous)).any():
            cells.report.fault(
                f"{quoted(labels.texts[labels.codes[rows.argmax()]])} could be read in more than "
                "one order, and no other date settles it. Give --date-order dmy (day first) or "
                "--date-order mdy (month first), or write dates as 2026-08-20.",
                cells.lines[rows.argmax()],
            )
            cells.kept &= ~rows
    return order


def _hubverse_model(path: Path) -> str | None:
    """Return the model in a Hubverse path: DATE-TEAM-MODEL.csv, or model-output/MODEL/…."""
    if named := re.fullmatch(r"\d{4}-\d\d-\d\d-([^-]+-[^.]+)(\..*)?", path.stem):
        return named[1]
    folder = path.resolve().parent
    return folder.name if folder.parent.name == "model-output" else None


def _note_inexact_matches(
    cells: Cells, noun: str, matches: Iterable[tuple[str, str | None]]
) -> None:
    loose = [f"{quoted(text)} as {quoted(name)}" for text, name in matches if name and name != text]
    if loose:
        cells.report.note(f"{noun} names matched loosely: {listed(loose)}.")


def _count_missing(numbers: Floats, layout: Layout, cells: Cells, has_list: Mask) -> int:
    """Count the missing values, for the import's summary.

    An empty cell counts only if its row uses that form, so a row of quantiles is not missing its
    mean. A row with no values at all counts once. With a column for each region, every empty cell
    counts.
    """
    empty, kept = np.isnan(numbers), cells.kept
    if any(each.region for each in layout.value_columns):
        return int(empty[kept][:, cells.kept_columns].sum())
    gaps = np.count_nonzero(kept & empty.all(axis=1) & ~has_list)
    for forms in ({Form.QUANTILE}, {Form.MEAN, Form.SD}):
        of_form = empty[
            :, [bool(a.statistic and a.statistic.form in forms) for a in layout.value_columns]
        ]
        gaps += of_form[kept & ~of_form.all(axis=1)].sum()
    return int(gaps)
