"""Write numbers, lists and times as people read them, in messages, tables and pages."""

from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

UNKNOWN = "–"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Join names for a sentence, cutting a long list: "north, south and 3 more"."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float) -> str:
    """Format a number as a planner would write it: 15,000 or 41.37 or 0.0025."""
    value = float(f"{value:.12g}")  # a solver's noise must not decide which way a half rounds
    if 0 < abs(value) < 1:
        return f"{value:.3g}"
    return f"{value + 0.0:,.2f}".rstrip("0").rstrip(".")


def round_estimate(value: float, whole: bool = False) -> float:
    """Round an estimate to three significant digits, or if larger or `whole` to a whole number."""
    return float(round(value)) if whole or abs(value) >= 100 else float(f"{value:.3g}")


def rounded(value: float | None, whole: bool = False) -> str:
    """Format an estimate as `round_estimate` rounds it."""
    return UNKNOWN if value is None else amount(round_estimate(value, whole))


def percent(share: float | None) -> str:
    """Format a share as 42% or 3.4%. It is 0% or 100% only if that is exact."""
    if share is None:
        return UNKNOWN
    if 1e-12 < share < 0.0995:
        return "under 0.1%" if share < 0.001 else f"{share:.1%}".replace(".0%", "%")
    return "over 99%" if 0.99 < share < 1 - 1e-12 else f"{share:.0%}"


def chance(value: float | None) -> str:
    """Format a chance as `percent` does, but never as 0% or 100%, since no forecast is certain."""
    return percent(None if value is None else min(max(value, 1e-6), 1 - 1e-6))


def day_name(day: date, today: date) -> str:
    """Name a date as people say it: "Today, Thu 20 Aug", or "Fri 20 Aug 2027" in another year."""
    near = {-1: "Yesterday, ", 0: "Today, ", 1: "Tomorrow, "}.get((day - today).days, "")
    return f"{near}{day:%a} {day.day} {day:%b}{f' {day.year}' if day.year != today.year else ''}"


def local_time(when: datetime, zone: str) -> str:
    """Format a time in the named time zone, as in "2026-08-20 06:00 PDT"."""
    return f"{when.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M %Z}"
