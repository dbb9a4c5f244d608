"""Choose the date of a period that is given as a week, a month or a time of day."""

from calendar import SATURDAY, SUNDAY
from collections.abc import Callable, Collection
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo, available_timezones

from mrdro.anomalies import FEWEST_PERIODS
from mrdro.formatting import listed
from mrdro.readers.cells.dates import Span
from mrdro.readers.file_report import quoted

_DAY = timedelta(1)


class PeriodChooser:
    """Chooses dates for all the files of an import, and keeps an example of each kind of choice."""

    def __init__(self, zone: tzinfo, known_periods: Callable[[], Collection[date]]) -> None:
        self._zone, self._known_periods = zone, known_periods
        self._examples: dict[str, str] = {}

    def summary(self) -> list[str]:
        return [f"{rule}: {example}." for rule, example in self._examples.items()]

    def in_span(self, text: str, span: Span) -> date:
        """Return the problem's period within a week or month, or else its first day.

        A period that has no input yet counts too, if the latest ones all fall on the same day of
        their week or month. Raises ValueError if several periods fall within the span.
        """
        within = [day for day in self._known if span.first <= day <= span.last]
        if len(within) > 1:
            raise ValueError(
                f"{quoted(text)} holds several of the problem's periods: "
                f"{listed(list(map(str, within)), 3)}. Give the date of one."
            )
        unit = f"{'An' if span.unit[0].isupper() else 'A'} {span.unit}"
        if within := within or self._by_pattern(span):
            rule, day = f"{unit} is read as the problem's period within it", within[0]
        else:
            rule, day = f"{unit} is read as its first day", span.first
        self._examples.setdefault(rule, f"{quoted(text)} is {day}")
        return day

    def may_be_mmwr(self, week: Span) -> bool:
        """Return whether periods end MMWR weeks, in a year when ISO numbers those differently."""
        is_shifted = date(week.first.isocalendar().year, 1, 4).weekday() == SUNDAY
        return is_shifted and {day.weekday() for day in self._known[-FEWEST_PERIODS:]} == {SATURDAY}

    def of_times(self, moments: dict[str, datetime]) -> dict[str, date]:
        """Return the date of each of one file's times, by its text.

        That is the date as written, unless the time is midnight in the problem's zone. Times in UTC
        are first converted to the zone that they most likely came from.
        """
        in_utc = [moment for moment in moments.values() if moment.utcoffset() == timedelta(0)]
        origin = self._zone_of_origin(in_utc)
        days = {}
        for text, moment in moments.items():
            if day := self.at_midnight(moment):
                days[text] = day
            else:
                is_utc = moment.utcoffset() == timedelta(0)
                days[text] = (moment.astimezone(origin) if is_utc else moment).date()
                rule = "The time of day is left out of periods"
                self._examples.setdefault(rule, f"{quoted(text)} is {days[text]}")
        return days

    def at_midnight(self, moment: datetime) -> date | None:
        """Return the date if the time is midnight, as written or in the problem's zone."""
        local = moment.astimezone(self._zone) if moment.tzinfo else moment
        return next((each.date() for each in (moment, local) if each.time() == time()), None)

    @cached_property
    def _known(self) -> list[date]:
        return sorted(set(self._known_periods()))

    def _by_pattern(self, span: Span) -> list[date]:
        """Return the one day in the span that continues the latest periods, if there is one."""
        latest = self._known[-FEWEST_PERIODS:]
        if len(latest) < FEWEST_PERIODS or (length := (span.last - span.first).days + 1) > 31:
            return []
        days = [span.first + k * _DAY for k in range(length)]
        positions: list[Callable[[date], int]] = [date.weekday] if length <= 7 else []
        for position in positions or [lambda day: (day + _DAY).day, lambda day: day.day]:
            if len(usual := set(map(position, latest))) == 1:
                return [day for day in days if position(day) in usual][:1]
        return []

    def _zone_of_origin(self, in_utc: list[datetime]) -> tzinfo:
        """Return the problem's zone, unless the times shift as midnight does in some other zone.

        Midnight in Paris is 23:00 UTC in winter and 22:00 in summer, both on the day before.
        """

        def clock_times(zone: tzinfo) -> set[time]:
            return {moment.astimezone(zone).time() for moment in in_utc}

        if len(clock_times(UTC)) == 2 and len(clock_times(self._zone)) > 1:
            for zone in map(ZoneInfo, sorted(available_timezones())):
                if all(moment.astimezone(zone).time() == time() for moment in in_utc):
                    return zone
        return self._zone
