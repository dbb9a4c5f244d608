"""Parse dates and times, and detect whether a file puts the day or the month first."""

import re
from calendar import monthrange
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from mrdro.readers.cells.name_matching import MISSING, clean_text, match_key
from mrdro.readers.file_report import quoted

DATE_ORDERS = {"dmy": "day first", "mdy": "month first"}

# The standard library's month names follow the locale, which says nothing about a file.
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? |, at | at )(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?([ap]m)?"
    r" ?(z|utc|gmt)? ?([+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WEEK = re.compile(r"(?P<year>\d{4})[-/ ]?(?:w|wk|week) ?(?P<n>\d\d?)")
_WEEK_FIRST = re.compile(r"(?:w|wk|week|kw) ?(?P<n>\d\d?),?[-/ ](?P<year>\d{4})")
_NUMBERED = re.compile(r"(?P<year>\d{4})(?:[-/ _]|(?=\d\d))(?P<n>\d\d?)")  # of a week or a month
_PART = re.compile(r"(?:(?:w|wk|week|kw|q|m) ?)?(\d\d?)|([a-z]{3,9})\.?")  # beside a year
_SHORT_MONTH = re.compile(r"(?P<n>[a-z]{3,9})(?:[-/]| ?'| )(?P<year>\d\d)")
_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/ ]?m|[-/ ])(?P<n>\d\d?|[a-z]{3,9})")
_MONTH_FIRST = re.compile(r"(?P<n>\d\d?(?=[-/])|[a-z]{3,9})\.?[-/ ](?P<year>\d{4})")
_QUARTER = re.compile(r"(?P<year>\d{4})[- ]?q(?P<n>[1-4])")
_QUARTER_FIRST = re.compile(r"q(?P<n>[1-4])[-/ ](?P<year>\d{4})")
_UNITS = {"week": "week|wk|woche|^kw$|sema[in]", "month": "month|monat|mois", "quarter": "quarter"}
_FROM_TO = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")  # as pandas writes a week
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
# Outside these years, a number is more likely to be a code, such as 20261 for a year and a week.
_EXCEL_YEARS = range(1980, date.today().year + 20)


class Span(NamedTuple):
    """A week, a month or a quarter, with its first and last days."""

    unit: str
    first: date
    last: date


@dataclass(frozen=True)
class DateParser:
    """Parses one file's dates. For bad text, it raises ValueError with a message for the user."""

    order: str
    zone: tzinfo
    unit: str | None = None  # whether 2026-02 counts weeks, months or quarters, if that is known
    weeks: str = "iso"

    def period(self, text: str) -> datetime | Span:
        """Parse a period, which is a date, a time, or a span such as a month."""
        if span := _parse_span(_normalise(text), self.unit, self.weeks):
            return span
        if moment := self._read(text):
            return moment
        raise ValueError("the period is empty. Give a date in every row.")

    def instant(self, text: str) -> datetime | None:
        """Parse a time and convert it to UTC. Return None if the cell is empty."""
        moment = self._read(text)
        return moment and moment.replace(tzinfo=moment.tzinfo or self.zone).astimezone(UTC)

    def _read(self, text: str) -> datetime | None:
        if clean_text(text).lower() in MISSING:
            return None
        if readings := _parse_in_orders(text, [self.order]):
            return readings[self.order]
        in_other_order = (
            f" written {DATE_ORDERS[self.order]}" if _parse_in_orders(text, DATE_ORDERS) else ""
        )
        raise ValueError(
            f"{quoted(text)} is not a date{in_other_order}. Write it as 2026-08-20, or with a "
            "time as 2026-08-20 06:00+02:00. A period may also be a month or a week, as 2026-08 "
            "or 2026-W34."
        )


def looks_like_date(text: str) -> bool:
    """Return whether text is meant as a period, even a mistyped one, and not as a mere number."""
    text = _normalise(text)
    if not 6 <= len(text) <= 40 or re.fullmatch(r"\d{,7}|\d*[.,]\d*|\d{9,12}", text):
        return False
    is_typed_as_date = re.match(r"\d{4}-\d\d?-\d|\d\d?/\d\d?/\d\d|\d{4}-w?\d\d$", text)
    is_span = _parse_span(text, "month")
    return bool(is_typed_as_date or is_span or _parse_in_orders(text, DATE_ORDERS))


def unit_in_name(name: str) -> str | None:
    """Return "week", "month" or "quarter" if a column's name says that it holds those."""
    return next((unit for unit, words in _UNITS.items() if re.search(words, name.lower())), None)


def unit_in_cells(texts: Iterable[str]) -> str | None:
    """Return the unit that a column's cells show: 202614 is a week, and Jan-26, Feb-26 months."""
    texts = list(map(_normalise, texts))
    if any(re.fullmatch(r"20\d\d(1[4-9]|[2-5]\d)", text) for text in texts):
        return "week"
    short = [found for text in texts if (found := _SHORT_MONTH.fullmatch(text))]
    years, months = [int(found["year"]) for found in short], {found["n"] for found in short}
    # The numbers in "Mar 02" and in "Jan-31, Feb-01" may well be days.
    is_monthly = len(months) > 1 and max(years) >= 20 and max(years) - min(years) < len(months)
    return "month" if is_monthly else None


def is_numbered(text: str) -> bool:
    """Return whether a period is a year and a number, such as 202610, with no word for its unit."""
    return bool(_NUMBERED.fullmatch(_normalise(text)))


def is_part_of_date(text: str) -> bool:
    return bool(_PART.fullmatch(match_key(text)))


def join_date(year: str, *parts: str) -> str:
    """Write the cells of a year and of its week, month or day as one, such as 2026-10."""
    found = [_PART.fullmatch(match_key(part)) for part in parts]
    if not (all(found) and re.fullmatch(r"\d{4}", match_key(year))):
        return f"{parts[-1]} in year {year}" if found[-1] else parts[-1]  # the first is no date
    return "-".join([match_key(year), *(each[1] or each[2] for each in found if each)])


def detect_date_order(texts: Iterable[str]) -> str | None:
    """Return "dmy" or "mdy" from the first date that fits only one, or None if that is unclear."""
    year_last = {text: found for text in texts if (found := _YEAR_LAST.match(_normalise(text)))}
    # The year may come first in 26-08-20, or where the last number varies more than the first.
    if short := [found for found in year_last.values() if len(found[4]) == 2]:
        moves_last = len({found[4] for found in short}) > len({found[1] for found in short})
        if all(int(found[3]) <= 12 for found in short) and (moves_last or short[0][2] == "-"):
            return None
    for text in year_last:
        if len(readings := _parse_in_orders(text, DATE_ORDERS)) == 1:
            return next(iter(readings))
    return None


def is_ambiguous(text: str) -> bool:
    """Return whether the text cannot be read safely without knowing the date order."""
    if found := _YEAR_LAST.match(_normalise(text)):
        dates = set(_parse_in_orders(text, DATE_ORDERS).values())
        return len(dates) > (1 if len(found[4]) == 4 else 0)
    return False


def partly_converted_date(texts: Collection[str]) -> str | None:
    """Return a date that Excel left as text, if Excel may have misread the column's other dates.

    Given dates in an order that it does not expect, Excel swaps day and month wherever that makes a
    valid date, and leaves the rest as text.
    """
    left = [text for text in texts if _YEAR_LAST.match(_normalise(text))]
    taken = [found for text in texts if (found := re.match(r"\d{4}-(\d\d)-(\d\d)", text))]
    swappable = all(int(found[2]) <= 12 for found in taken)
    return left[0] if left and swappable and any(found[1] != found[2] for found in taken) else None


def _normalise(text: str) -> str:
    """Return the text in lower case, without stray spaces, a weekday, or the X that R adds."""
    return _WEEKDAY.sub("", re.sub(r"^X(?=\d)", "", clean_text(text)).lower())


def _parse_span(text: str, unit: str | None, weeks: str = "iso") -> Span | None:
    """Parse a week, a month, a quarter or "first day/last day", or else return None."""
    if unit and (found := _NUMBERED.fullmatch(text)):
        text = f"{found['year']}{unit[0]}{int(found['n'])}"
    elif unit == "month" and (found := _SHORT_MONTH.fullmatch(text)):
        text = f"{found['n']} {_full_year(found['year'])}"
    with suppress(ValueError, OverflowError):
        if found := _FROM_TO.fullmatch(text):
            first, last = map(date.fromisoformat, found.groups())
            units = {6: "week", 27: "month", 28: "month", 29: "month", 30: "month"}
            span = Span(units.get((last - first).days, "span of days"), first, last)
        elif found := _WEEK.fullmatch(text) or _WEEK_FIRST.fullmatch(text):
            span = _week(int(found["year"]), int(found["n"]), weeks)
        elif found := _QUARTER.fullmatch(text) or _QUARTER_FIRST.fullmatch(text):
            span = _months("quarter", int(found["year"]), 3 * int(found["n"]) - 2, 3)
        elif found := _MONTH.fullmatch(text) or _MONTH_FIRST.fullmatch(text):
            if unit == "week" and found["n"].isdigit():  # as in 05/2026
                return _week(int(found["year"]), int(found["n"]), weeks)
            month = int(found["n"]) if found["n"].isdigit() else _month_number(found["n"])
            span = _months("month", int(found["year"]), month, 1)
        else:
            return None
        return span if 1900 < span.first.year < 2200 and span.first <= span.last else None
    return None


def _week(year: int, number: int, weeks: str) -> Span:
    """Week 1 holds 4 January. An ISO week starts on Monday, and an MMWR week on Sunday."""
    fourth = date(year, 1, 4)
    first = fourth + timedelta(7 * (number - 1) - (fourth.weekday() + (weeks == "mmwr")) % 7)
    if (first + timedelta(3)).year != year:
        raise ValueError(number)
    return Span(f"{weeks.upper()} week", first, first + timedelta(6))


def _months(unit: str, year: int, month: int, count: int) -> Span:
    last = month + count - 1
    return Span(unit, date(year, month, 1), date(year, last, monthrange(year, last)[1]))


def _month_number(name: str) -> int:
    (number,) = (n for n, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    return number


def _parse_in_orders(text: str, orders: Iterable[str]) -> dict[str, datetime]:
    """Return the datetime that the text gives in each of the date orders that it fits."""
    readings = {}
    for order in orders:
        with suppress(ValueError):
            moment = _parse_datetime(_normalise(text), order)
            if 1900 < moment.year < 2200:
                readings[order] = moment
    return readings


def _parse_datetime(text: str, order: str) -> datetime:
    """Parse an Excel serial date, a Unix time in milliseconds, or a date with an optional time."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        if (moment := _EXCEL_DAY_ZERO + timedelta(seconds=seconds)).year not in _EXCEL_YEARS:
            raise ValueError(text)
        return moment
    if re.fullmatch(r"1\d{12}", text):  # milliseconds since 1970, as pandas writes JSON
        return datetime.fromtimestamp(int(text) / 1000, UTC)
    clock = _CLOCK.search(text)
    if clock is None:
        return datetime.combine(_parse_date(text, order), time())
    hour, minute, second, fraction, half, utc, offset = clock.groups("")
    if half and int(hour) > 12:
        raise ValueError(text)
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    iso = f"{hours:02}:{minute}:{second or '00'}{fraction}{offset or (utc and 'Z')}"
    return datetime.combine(_parse_date(text[: clock.start()], order), time.fromisoformat(iso))


def _parse_date(text: str, order: str) -> date:
    if re.fullmatch(r"\d{4}-w\d\d-\d", text):
        return date.fromisoformat(text.upper())
    if found := _YEAR_FIRST.fullmatch(text):
        return date(*(int(part) for part in found.groups() if part))
    if found := _YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return date(_full_year(found[4]), int(month), int(day))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?", "", text))
    (name,) = (part for part in parts if not part.isdigit())
    day, year = (part for part in parts if part.isdigit())
    if len(day) == 4:
        day, year = year, day
    if len(name) < 3 or len(day) > 2 or len(year) not in (2, 4):
        raise ValueError(text)
    return date(_full_year(year), _month_number(name), int(day))


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else datetime.strptime(digits, "%y").year
