"""Read and check each row's period, and the time at which it was issued or reported."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from mrdro.problem import Problem
from mrdro.readers.cells.dates import (
    DATE_ORDERS,
    DateParser,
    Span,
    detect_date_order,
    is_ambiguous,
    is_numbered,
    join_date,
    partly_converted_date,
    unit_in_cells,
    unit_in_name,
)
from mrdro.readers.cells.periods import PeriodChooser
from mrdro.readers.columns import Cells, Codebook, Codes, LabelColumn, Mask
from mrdro.readers.file_report import FileReport, quoted
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.options import ReadOptions


@dataclass(frozen=True)
class DateExtractor:
    """Turns dates into codes of `codebooks`, in shapes that broadcast to (rows, value columns)."""

    problem: Problem
    options: ReadOptions
    chooser: PeriodChooser
    codebooks: dict[str, Codebook]

    def codes(self, cells: Cells, layout: Layout, series: list[Codes]) -> dict[str, Codes]:
        """Return the codes of the period and the timestamp. `series` has sources and regions."""
        period = layout.labels.get("period")
        timestamp = layout.labels.get("issued_at", layout.labels.get("reported_at"))
        columns = [column for column in (period, timestamp) if column is not None]
        in_header = layout.in_header("period")
        if period is not None and layout.period_parts:
            cells.labels[period] = _joined(cells, [*layout.period_parts, period])
        if cells.table.is_spreadsheet:
            _check_excel_date_swap(cells, columns, in_header)
        order = self.options.date_order or _date_order(cells, columns, in_header)
        if order:
            cells.report.note(f"dates such as 01/02/2026 are read {DATE_ORDERS[order]}.")
        name = "" if period is None else cells.table.header[period].lower()
        texts = in_header if period is None else cells.labels[period].texts
        weeks = self.options.weeks or ("mmwr" if re.search("mmwr|epi(?!sod)", name) else "iso")
        unit = unit_in_name(name) or (self.options.weeks and "week") or unit_in_cells(texts)
        dates = DateParser(order or "dmy", self.problem.zone, unit, weeks)
        return {
            "period": self._periods_in_header(cells, in_header, dates)
            if period is None
            else self._periods(cells, period, dates, series),
            "timestamp": self._timestamps(cells, timestamp, dates),
        }

    def check_observed(
        self, cells: Cells, layout: Layout, key: dict[str, Codes], filled: Mask
    ) -> None:
        """Reject observations and reports dated in the future, and warn of an early report.

        Only the `filled` cells count, since a template may well list the days to come.
        """
        if not cells.kept.any():
            return
        zone, report = self.problem.zone, cells.report
        today = datetime.now(zone).date()
        periods = np.array(list(self.codebooks["period"]), "M8[D]")[key["period"]]
        times = [time and time.astimezone(zone).date() for time in self.codebooks["timestamp"]]
        reported = np.array(times, "M8[D]")[key["timestamp"]]

        def first(holds: Mask) -> tuple[int, Any, Any] | None:
            """Return the line, period and report date of the first filled cell that `holds`."""
            holds = holds & filled & cells.kept[:, None]
            if not holds.any():
                return None
            cell = np.unravel_index(holds.argmax(), holds.shape)
            period, day = (np.broadcast_to(days, holds.shape)[cell] for days in (periods, reported))
            return cells.lines[cell[0]], period, day

        def too_late(text: str) -> str:
            return (
                f"period {quoted(text)} is after today, {today}, so it cannot have been observed. "
                "Correct the date, or leave its values out."
            )

        future = filled & (periods > np.datetime64(today))
        if (column := layout.labels.get("period")) is not None:
            labels, rows = cells.labels[column], future.any(axis=1) & cells.kept
            cells.reject(column, labels.codes_in(rows), lambda k: too_late(labels.texts[k]), rows)
        elif found := first(future):
            report.fault(too_late(str(found[1])), found[0])
        # Allow one day, since the reporter may be in a time zone that is ahead.
        if found := first(reported > np.datetime64(today) + 1):
            report.fault(
                f"the report is dated {found[2]}, in the future, so it would outrank every true "
                f"revision. Correct reported_at or {report.option('as-of', None)}.",
                found[0],
            )
        if found := first(reported < periods):
            report.warn(
                f"period {found[1]} is reported on {found[2]}, before it came. Check reported_at "
                f"or {report.option('as-of', None)}.",
                found[0],
            )

    def _parse_period(self, text: str, dates: DateParser, report: FileReport) -> date | datetime:
        """Return a period's date, or its time if it has a time of day."""
        choice = f"{report.option('weeks', 'iso')} or {report.option('weeks', 'mmwr')}"
        try:
            parsed = dates.period(text)
        except ValueError as error:
            hint = f' If it counts weeks, give {choice}. If months, name the column "month".'
            raise ValueError(f"{error}{hint * is_numbered(text)}") from None
        if not isinstance(parsed, Span):
            return parsed
        is_assumed = parsed.unit == "ISO week" and not self.options.weeks and is_numbered(text)
        if is_assumed and self.chooser.may_be_mmwr(parsed):
            raise ValueError(
                f"the problem's periods are Saturdays, which end MMWR weeks, and {quoted(text)} is "
                f"a week later by MMWR than by ISO. Give {choice}."
            )
        return self.chooser.in_span(text, parsed)

    def _days(self, parsed: dict[int, Any], texts: list[str]) -> dict[int, date]:
        """Return `parsed` with each value that has a time of day replaced by its period's date.

        Each key is the position in `texts` of the text that the value was parsed from.
        """
        times = {texts[k]: when for k, when in parsed.items() if isinstance(when, datetime)}
        days = self.chooser.of_times(times)
        return {k: days.get(texts[k], when) for k, when in parsed.items()}

    def _periods(self, cells: Cells, column: int, dates: DateParser, series: list[Codes]) -> Codes:
        labels = cells.labels[column]
        parsed = cells.parse(column, lambda text: self._parse_period(text, dates, cells.report))
        days = labels.recode(self._days(parsed, labels.texts), self.codebooks["period"])
        clock = {
            code: when
            if isinstance(when, datetime) and not self.chooser.at_midnight(when)
            else None
            for code, when in parsed.items()
        }
        if any(clock.values()):
            by_row = [codes[:, 0] for codes in series if len(codes) == len(days)]
            _check_one_time_a_day(cells, column, [*by_row, days], labels.recode(clock, Codebook()))
        return days[:, None]

    def _periods_in_header(self, cells: Cells, texts: list[str], dates: DateParser) -> Codes:
        report, line = cells.report, cells.table.header_line
        try:
            parsed = {k: self._parse_period(text, dates, report) for k, text in enumerate(texts)}
        except ValueError as error:
            raise report.fatal(str(error), line) from None
        days, first_of_day = self._days(parsed, texts), dict[date, int]()
        for k, day in days.items():
            if parsed[other := first_of_day.setdefault(day, k)] != parsed[k]:
                raise report.fatal(_several_times(texts[other], texts[k]), line)
        return self.codebooks["period"].codes(days.values())[None, :]

    def _timestamps(self, cells: Cells, column: int | None, dates: DateParser) -> Codes:
        as_of, report = self.options.as_of, cells.report
        default = as_of and dates.instant(as_of.isoformat())
        if column is None:
            return self.codebooks["timestamp"].codes([default])[:, None]
        timestamps = cells.parse(column, lambda text: dates.instant(text) or default)
        if default and any(moment != default for moment in timestamps.values()):
            report.warn(
                f"{report.option('as-of', None)} is used only for rows that do not say when they "
                "came."
            )
        report.note(f"times with no zone are in {self.problem.timezone}.")
        return cells.labels[column].recode(timestamps, self.codebooks["timestamp"])[:, None]


def _joined(cells: Cells, columns: list[int]) -> LabelColumn:
    """Join the columns of a year and of its week, month or day into one."""
    parts = [cells.labels[column] for column in columns]
    distinct, codes = np.unique([part.codes for part in parts], axis=1, return_inverse=True)
    texts = ([part.texts[k] for k in row] for part, row in zip(parts, distinct, strict=True))
    return LabelColumn(list(map(join_date, *texts)), codes.ravel())


def _check_one_time_a_day(cells: Cells, column: int, keys: list[Codes], times: Codes) -> None:
    """Refuse a table in which rows with the same `keys` (source, region, day) differ in time."""
    rows = np.flatnonzero(cells.kept)
    rows = rows[np.lexsort([codes[rows] for codes in keys])]
    clashes = times[rows[1:]] != times[rows[:-1]]
    for codes in keys:
        clashes &= codes[rows[1:]] == codes[rows[:-1]]
    if clashes.any():
        labels, pair = cells.labels[column], rows[clashes.argmax() :][:2]
        one, other = (labels.texts[code] for code in labels.codes[pair])
        raise cells.report.fatal(_several_times(one, other), cells.lines[pair[1]])


def _several_times(one: str, other: str) -> str:
    return (
        f"{quoted(one)} and {quoted(other)} are several times in one day, but a period is a day or "
        "longer, and rows are not added up. Give one row a day, with the day's total."
    )


def _check_excel_date_swap(cells: Cells, columns: list[int], in_header: list[str]) -> None:
    """Report a fault for each run of dates in which Excel may have swapped days and months."""

    def fault(text: str, line: int | None) -> None:
        cells.report.fault(
            f"{quoted(text)} is text among date cells, so Excel may have swapped day and "
            "month in the others. Import the original file, or check and retype the dates.",
            line,
        )

    if text := partly_converted_date(in_header):
        fault(text, cells.table.header_line)
    for labels in (cells.labels[column] for column in columns):
        if text := partly_converted_date(labels.texts):
            fault(text, cells.lines[labels.rows_where(text.__eq__).argmax()])


def _date_order(cells: Cells, columns: list[int], in_header: list[str]) -> str | None:
    """Detect the file's date order. If it is unclear, report and drop the ambiguous rows."""
    report = cells.report
    in_cells = (text for column in columns for text in cells.labels[column].texts)
    if order := detect_date_order([*in_header, *in_cells]):
        return order
    if text := next(filter(is_ambiguous, in_header), None):
        raise report.fatal(_ask_for_order(text, report), cells.table.header_line)
    for labels in (cells.labels[column] for column in columns):
        if (rows := cells.kept & labels.rows_where(is_ambiguous)).any():
            text = labels.texts[labels.codes[rows.argmax()]]
            report.fault(_ask_for_order(text, report), cells.lines[rows.argmax()])
            cells.kept &= ~rows
    return None


def _ask_for_order(text: str, report: FileReport) -> str:
    return (
        f"{quoted(text)} could be read in more than one order, and no other date settles it. Give "
        f"{report.option('date-order', 'dmy')} (day first) or {report.option('date-order', 'mdy')} "
        "(month first), or write dates as 2026-08-20."
    )
