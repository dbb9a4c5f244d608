"""Turning one table's cells into records."""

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
from mrdro.readers.cells.dates import ORDERS, Dates, half_converted, judge_order, needs_order
from mrdro.readers.cells.name_matching import Names, UnknownName, tidy
from mrdro.readers.file_report import Report, quoted
from mrdro.readers.layouts.detect_layout import Layout
from mrdro.readers.layouts.statistics import read_lists, slots_of_rows
from mrdro.readers.options import Kind, ReadOptions
from mrdro.readers.records import SD, Form, Records


class Extractor:
    """Adds the files of one import to `records`, and their faults to their reports."""

    def __init__(
        self, kind: Kind, problem: Problem, options: ReadOptions, regions: Names, sources: Names
    ) -> None:
        self.kind, self.problem, self.options = kind, problem, options
        self.regions, self.sources = regions, sources
        self.records = Records()

    def add(self, cells: Cells, layout: Layout) -> None:
        # Regions come first, so that nothing in a skipped row counts as a fault.
        regions = self._regions(cells, layout)
        key = {"region": regions, "source": self._sources(cells, layout)}
        key |= self._dates(cells, layout)
        key["file"] = self._same("file", cells.report.path)
        key["line"] = cells.lines[:, None]
        slots = slots_of_rows(cells, layout, self.records.books["slot"])
        lists = list(read_lists(cells, layout, self.records.books["slot"]))
        numbers = cells.numbers(self.options.decimal)

        has_list = np.zeros(len(numbers), bool)
        for rows, list_slots, values in lists:
            has_list[rows] = True
            of_rows = {
                name: np.broadcast_to(codes, (len(numbers), 1))[rows, 0]
                for name, codes in key.items()
            }
            self.records.add(~np.isnan(values), **of_rows, slot=list_slots, value=values)
            self.records.missing += int(np.isnan(values).sum())
        self.records.missing += _count_missing(numbers, layout, cells, has_list)
        self._check_signs(cells, numbers, slots)
        if self.kind == "observations":
            self._check_not_future(cells, layout.labels["period"], key["period"], numbers)
            self._check_report_times(cells, key["period"], key["stamp"], numbers)
        self.records.add(~np.isnan(numbers) & cells.kept[:, None], **key, slot=slots, value=numbers)

    def check_room(self, more: int, report: Report) -> None:
        total = self.records.count() + more
        report.check_size("the number of values in the import", total, size_limits.MAX_NUMBERS)

    def _regions(self, cells: Cells, layout: Layout) -> Codes:
        if "region" not in layout.labels:
            is_wide = self.kind != "budgets"
            return self._regions_across(cells, layout) if is_wide else self._same("region", "")
        column = layout.labels["region"]
        labels = cells.labels[column]
        matched = cells.parse(column, self._region)
        unknown = [code for code, name in matched.items() if name is None]
        if self.options.skip_unknown_regions:
            rows = cells.kept & np.isin(labels.codes, unknown)
            for code, count in zip(*np.unique(labels.codes[rows], return_counts=True), strict=True):
                self.records.skipped[tidy(labels.texts[code])] += int(count)
            cells.kept &= ~rows
        else:
            cells.reject(column, unknown, lambda code: self._unknown(labels.texts[code]))
        return self._named("region", cells, column, matched)

    def _regions_across(self, cells: Cells, layout: Layout) -> Codes:
        """The region of each column of numbers: (1, amounts)."""
        names, faults = [], []
        for place, amount in enumerate(layout.amounts):
            text, name = amount.region or "", None
            try:
                name = self._region(text)
                if name is None and not self.options.skip_unknown_regions:
                    faults.append(self._unknown(text))
            except ValueError as error:
                faults.append(str(error))
            if name is None:
                self.records.skipped[text] += int(cells.kept.sum())
                cells.kept_amounts[place] = False
            names.append(name)
        line = cells.table.header_line
        cells.report.faults_of_a_kind(((line, fault) for fault in faults), len(faults))
        _tell_loose(
            cells, "region", zip((a.region or "" for a in layout.amounts), names, strict=True)
        )
        return self.records.books["region"].codes(names)[None, :]

    def _region(self, text: str) -> str | None:
        try:
            return self.regions.match(text)
        except UnknownName:
            return None

    def _unknown(self, text: str) -> str:
        return f"{self.regions.unknown(text)} Correct it, or give --skip-unknown-regions."

    def _sources(self, cells: Cells, layout: Layout) -> Codes:
        if self.kind != "forecasts":
            return self._same("source", "")
        report, given = cells.report, self.options.source
        if (column := layout.labels.get("source")) is not None:
            name, origin = None, "the file's own column"
        else:
            from_hub = "output_type" in layout.labels and _hub_model(report.path)
            name, origin = from_hub or given, "the file's name"
        if given and name != given:
            report.warn(f"--source is not used, since {origin} gives the source.")
        if column is not None:
            matched = cells.parse(column, self.sources.match_or_add)
            return self._named("source", cells, column, matched)
        try:
            if name is None:
                raise ValueError(
                    "there is no source column. Name the forecaster with --source NAME, or point "
                    f"to the column with {report.column_option('source')}."
                )
            name = self.sources.match_or_add(name)
            report.tell(f"the source is {quoted(name)}.")
        except ValueError as error:
            raise report.stop(str(error), cells.table.header_line) from None
        return self._same("source", name)

    def _dates(self, cells: Cells, layout: Layout) -> dict[str, Codes]:
        period = layout.labels["period"]
        stamp = layout.labels.get("issued_at", layout.labels.get("reported_at"))
        columns = [period] if stamp is None else [period, stamp]
        if cells.table.is_sheet:
            _check_not_half_converted(cells, columns)
        order = self.options.date_order or _order_shown(cells, columns)
        if order:
            cells.report.tell(f"dates such as 01/02/2026 are read {ORDERS[order]}.")
        dates = Dates(order or "dmy", self.problem.zone)
        as_of = self.options.as_of if self.kind == "observations" else None
        default = as_of and dates.instant(as_of.isoformat())
        periods = self._coded("period", cells, period, cells.parse(period, dates.period))
        if stamp is None:
            return {"period": periods, "stamp": self._same("stamp", default)}
        stamps = cells.parse(stamp, lambda text: dates.instant(text) or default)
        if default and any(moment != default for moment in stamps.values()):
            cells.report.warn("--as-of is used only for rows that do not say when they came.")
        cells.report.tell(f"times with no zone are in {self.problem.timezone}.")
        return {"period": periods, "stamp": self._coded("stamp", cells, stamp, stamps)}

    def _check_signs(self, cells: Cells, numbers: Floats, slots: Codes) -> None:
        negative = numbers < 0
        if self.kind == "forecasts":
            negative &= slots == self.records.books["slot"].get(SD, -1)
        cells.reject_numbers(numbers, negative, "is negative. Correct it, or leave it empty.")

    def _check_not_future(self, cells: Cells, column: int, periods: Codes, numbers: Floats) -> None:
        today = datetime.now(self.problem.zone).date()
        future = [code for day, code in self.records.books["period"].items() if day and day > today]
        # A template may well list the days to come, with no values yet.
        rows = np.isin(periods[:, 0], future) & ~np.isnan(numbers).all(axis=1)
        labels = cells.labels[column]
        cells.reject(
            column,
            labels.used(rows),
            lambda code: (
                f"period {quoted(labels.texts[code])} is after today, {today}, so it cannot have "
                "been observed. Correct the date, or leave the row out."
            ),
            rows,
        )

    def _check_report_times(
        self, cells: Cells, periods: Codes, stamps: Codes, numbers: Floats
    ) -> None:
        zone, books = self.problem.zone, self.records.books
        days = [stamp and stamp.astimezone(zone).date() for stamp in books["stamp"]]
        rows = np.flatnonzero(cells.kept & ~np.isnan(numbers).all(axis=1))
        reported = np.array(days, "M8[D]")[np.broadcast_to(stamps, periods.shape)[rows, 0]]
        observed = np.array(list(books["period"]), "M8[D]")[periods[rows, 0]]
        # A day's grace, since the reporter may be in a zone that is ahead.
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

    def _named(self, noun: str, cells: Cells, column: int, matched: dict[int, Any]) -> Codes:
        texts = cells.labels[column].texts
        _tell_loose(cells, noun, ((texts[code], name) for code, name in matched.items()))
        return self._coded(noun, cells, column, matched)

    def _coded(self, book: str, cells: Cells, column: int, parsed: dict[int, Any]) -> Codes:
        return cells.labels[column].recoded(parsed, self.records.books[book])[:, None]

    def _same(self, book: str, value: Hashable) -> Codes:
        return self.records.books[book].codes([value])[:, None]


def _check_not_half_converted(cells: Cells, columns: list[int]) -> None:
    for labels in (cells.labels[column] for column in columns):
        if text := half_converted(labels.texts):
            cells.report.fault(
                f"{quoted(text)} is text among date cells, so Excel may have swapped day and "
                "month in the others. Import the original file, or check and retype the dates.",
                cells.lines[labels.rows_where(text.__eq__).argmax()],
            )


def _order_shown(cells: Cells, columns: list[int]) -> str | None:
    """The order that the dates show. If none, those that need one are a fault, told once."""
    order = judge_order(text for column in columns for text in cells.labels[column].texts)
    for column in [] if order else columns:
        labels = cells.labels[column]
        if (rows := cells.kept & labels.rows_where(needs_order)).any():
            cells.report.fault(
                f"{quoted(labels.texts[labels.codes[rows.argmax()]])} could be read in more than "
                "one order, and no other date settles it. Give --date-order dmy (day first) or "
                "--date-order mdy (month first), or write dates as 2026-08-20.",
                cells.lines[rows.argmax()],
            )
            cells.kept &= ~rows
    return order


def _hub_model(path: Path) -> str | None:
    """The model that a hub names a file or its folder for."""
    if named := re.fullmatch(r"\d{4}-\d\d-\d\d-([^-]+-[^.]+)(\..*)?", path.stem):
        return named[1]
    folder = path.resolve().parent
    return folder.name if folder.parent.name == "model-output" else None


def _tell_loose(cells: Cells, noun: str, matches: Iterable[tuple[str, str | None]]) -> None:
    loose = [f"{quoted(text)} as {quoted(name)}" for text, name in matches if name and name != text]
    if loose:
        cells.report.tell(f"{noun} names matched loosely: {listed(loose)}.")


def _count_missing(numbers: Floats, layout: Layout, cells: Cells, has_list: Mask) -> int:
    """The gaps in the forms that each row uses. A row that gives nothing at all counts once."""
    empty, kept = np.isnan(numbers), cells.kept
    if any(amount.region for amount in layout.amounts):
        return int(empty[kept][:, cells.kept_amounts].sum())
    gaps = np.count_nonzero(kept & empty.all(axis=1) & ~has_list)
    for forms in ({Form.QUANTILE}, {Form.MEAN, Form.SD}):
        of_form = empty[:, [bool(a.slot and a.slot.form in forms) for a in layout.amounts]]
        gaps += of_form[kept & ~of_form.all(axis=1)].sum()
    return int(gaps)
