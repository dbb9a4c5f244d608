"""Dates and times as they are written. Day-first or month-first is judged over the whole file."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from mrdro.readers.cells.name_matching import MISSING, tidy
from mrdro.readers.file_report import quoted

ORDERS = {"dmy": "day first", "mdy": "month first"}

# The standard library's month names follow the locale, which says nothing about a file.
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? |, at | at )(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?([ap]m)?"
    r" ?(z|utc|gmt)? ?([+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Dates:
    """Reads one file's dates. Each method raises ValueError with the fault in the user's words."""

    order: str
    zone: tzinfo

    def period(self, text: str) -> date:
        moment = self._read(text)
        if moment is None:
            raise ValueError("the period is empty. Give a date in every row.")
        local = moment.astimezone(self.zone) if moment.tzinfo else moment
        for reading in (moment, local):
            if reading.time() == time():
                return reading.date()
        raise ValueError(f"period {quoted(text)} has a time of day. Give the date alone.")

    def instant(self, text: str) -> datetime | None:
        moment = self._read(text)
        return moment and moment.replace(tzinfo=moment.tzinfo or self.zone).astimezone(UTC)

    def _read(self, text: str) -> datetime | None:
        if tidy(text).lower() in MISSING:
            return None
        if readings := _readings(text, [self.order]):
            return readings[self.order]
        in_other_order = f" written {ORDERS[self.order]}" if _readings(text, ORDERS) else ""
        raise ValueError(
            f"{quoted(text)} is not a date{in_other_order}. Write it as 2026-08-20, or with a "
            "time as 2026-08-20 06:00+02:00."
        )


def judge_order(texts: Iterable[str]) -> str | None:
    """The order that the dates show, if they do. In a mix of both, the first to show wins."""
    year_last = {text: found for text in texts if (found := _YEAR_LAST.match(_plain(text)))}
    # 26-08-20 may have its year first, as may a column in which only the last number moves.
    if short := [found for found in year_last.values() if len(found[4]) == 2]:
        moves_last = len({found[4] for found in short}) > len({found[1] for found in short})
        if all(int(found[3]) <= 12 for found in short) and (moves_last or short[0][2] == "-"):
            return None
    for text in year_last:
        if len(readings := _readings(text, ORDERS)) == 1:
            return next(iter(readings))
    return None


def needs_order(text: str) -> bool:
    """Whether this could be two different dates."""
    if found := _YEAR_LAST.match(_plain(text)):
        dates = set(_readings(text, ORDERS).values())
        return len(dates) > (1 if len(found[4]) == 4 else 0)
    return False


def half_converted(texts: Collection[str]) -> str | None:
    """A date that a spreadsheet left as text, if it may have misread the others.

    Given dates in the order that it does not expect, it swaps day and month wherever it can.
    """
    left = [text for text in texts if _YEAR_LAST.match(_plain(text))]
    taken = [found for text in texts if (found := re.match(r"\d{4}-(\d\d)-(\d\d)", text))]
    swappable = all(int(found[2]) <= 12 for found in taken)
    return left[0] if left and swappable and any(found[1] != found[2] for found in taken) else None


def _plain(text: str) -> str:
    return _WEEKDAY.sub("", tidy(text).lower())


def _readings(text: str, orders: Iterable[str]) -> dict[str, datetime]:
    readings = {}
    for order in orders:
        with suppress(ValueError):
            moment = _moment(_plain(text), order)
            if 1900 < moment.year < 2200:
                readings[order] = moment
    return readings


def _moment(text: str, order: str) -> datetime:
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return _EXCEL_DAY_ZERO + timedelta(seconds=seconds)
    if re.fullmatch(r"1\d{12}", text):  # milliseconds since 1970, as pandas writes JSON
        return datetime.fromtimestamp(int(text) / 1000, UTC)
    clock = _CLOCK.search(text)
    if clock is None:
        return datetime.combine(_day(text, order), time())
    hour, minute, second, fraction, half, utc, offset = clock.groups("")
    if half and int(hour) > 12:
        raise ValueError(text)
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    iso = f"{hours:02}:{minute}:{second or '00'}{fraction}{offset or (utc and 'Z')}"
    return datetime.combine(_day(text[: clock.start()], order), time.fromisoformat(iso))


def _day(text: str, order: str) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        return date(*(int(part) for part in found.groups() if part))
    if found := _YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return date(_year(found[4]), int(month), int(day))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?", "", text))
    (name,) = (part for part in parts if not part.isdigit())
    (number,) = (n for n, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    day, year = (part for part in parts if part.isdigit())
    if len(day) == 4:
        day, year = year, day
    if len(name) < 3 or len(day) > 2 or len(year) not in (2, 4):
        raise ValueError(text)
    return date(_year(year), number, int(day))


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else datetime.strptime(digits, "%y").year
