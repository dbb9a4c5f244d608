"""Format numbers, names and settings for the dashboard's pages."""

import re
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, NO_ROBUSTNESS, UNCALIBRATED, WITHOUT
from mrdro.formatting import UNKNOWN, amount, day_name, listed, round_estimate


def number(value: float | None) -> str:
    """Format a number with fewer decimals the larger it is: 0.0025, 4.37, 141.4, 15,000."""
    if value is None:
        return UNKNOWN
    size = abs(value)
    if size < 1e-9:
        return "0"
    decimals = 0 if size >= 1000 else 1 if size >= 10 else 2
    text = (
        f"{size:.2g}" if size < 0.1 else re.sub(r"\.0*$|(?<=\.\d)0$", "", f"{size:,.{decimals}f}")
    )
    return f"−{text}" if value < 0 else text


def estimate(value: float | None, whole: bool = False) -> str:
    """Format a forecast to three significant digits, or as a `whole` number."""
    return number(value and round_estimate(value, whole))


def demand(value: float | None, allocation: float, whole: bool) -> str:
    """Format a forecast beside an allocation. If it is higher, rounding must not hide that."""
    is_hidden = whole and value is not None and round(value) <= allocation < value - 1e-6
    return ("just over " if is_hidden else "") + estimate(value, whole)


def shortfall(value: float | None, whole: bool) -> str:
    """Format an expected shortfall, which is 0 only if there is no chance of one."""
    return (
        "under 1" if whole and value is not None and 1e-9 < value <= 0.5 else estimate(value, whole)
    )


def signed(value: float | None) -> str:
    return f"+{number(value)}" if value is not None and value >= 1e-9 else number(value)


def typed(value: float | None) -> str:
    """Format a number for a form's field, without separators that could be misread."""
    return "" if value is None else f"{value:.10g}"


def short_day(day: date, today: date) -> str:
    """Name a date as in "Thu 20 Aug", without a word such as "Today"."""
    return day_name(day, today).rpartition(", ")[2]


def clock(when: datetime, zone: str, today: date) -> str:
    """Format a time as "at 06:12", with its day unless that is today."""
    local = when.astimezone(ZoneInfo(zone))
    day = "" if local.date() == today else f"on {short_day(local.date(), today)} "
    return f"{day}at {local:%H:%M}"


def strategy(name: str) -> str:
    """Return the label of a backtest strategy, such as "Equal trust" or "drone alone"."""
    known = {
        LEARNED: "Learned trust",
        EQUAL: "Equal trust",
        NO_ROBUSTNESS: "No robustness",
        UNCALIBRATED: "No calibration",
    }
    if name.startswith(WITHOUT):
        return f"Without {name.removeprefix(WITHOUT)}"
    return f"{name.removeprefix(ALONE)} alone" if name.startswith(ALONE) else known.get(name, name)


def shortened(name: str, most: int) -> str:
    """Cut the middle out of a name that is longer than `most` characters."""
    return f"{name[: most // 2]}…{name[1 - most // 2 :]}" if len(name) > most else name


def mark_commands(message: str) -> Markup:
    """Escape a message for HTML, and wrap the `mrdro` commands in it in <code> tags."""
    return Markup(re.sub(r"`(mrdro [^`]*)`", r"<code>\1</code>", str(escape(message))))


def setting(value: Any) -> str:
    """Format a setting's value. Long lists are cut short, since one may name every region."""
    if isinstance(value, dict):
        parts = [
            f"{key} ({setting(own)})" if isinstance(own, dict) else f"{key} = {setting(own)}"
            for key, own in value.items()
        ]
        return listed(parts)
    if isinstance(value, list):
        return listed(value)
    if isinstance(value, bool):
        return str(value).lower()
    return amount(value) if isinstance(value, float) else str(value)
