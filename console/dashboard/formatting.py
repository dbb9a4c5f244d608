"""Figures as people read them."""

import re
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, NO_ROBUSTNESS
from mrdro.errors import amount, listed

UNKNOWN = "–"


def number(value: float | None) -> str:
    """15,000, 141.4, 4.37, 0.0025: fewer decimals as it grows."""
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


def signed(value: float | None) -> str:
    return f"+{number(value)}" if value is not None and value >= 1e-9 else number(value)


def percent(share: float | None) -> str:
    """Never rounded to 0% or 100%, which would promise certainty."""
    if share is None:
        return UNKNOWN
    if 1e-12 < share < 0.0995:
        return "<0.1%" if share < 0.001 else f"{share:.1%}"
    return ">99%" if 0.99 < share < 1 - 1e-12 else f"{share:.0%}"


def moment(when: datetime, zone: str) -> str:
    return when.astimezone(ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M %Z")


def strategy(name: str) -> str:
    known = {LEARNED: "Learned trust", EQUAL: "Equal trust", NO_ROBUSTNESS: "No robustness"}
    return f"{name.removeprefix(ALONE)} alone" if name.startswith(ALONE) else known.get(name, name)


def prose(message: str) -> Markup:
    """A message, with the commands that it names set as code."""
    return Markup(re.sub(r"`(mrdro [^`]*)`", r"<code>\1</code>", str(escape(message))))


def setting(value: Any) -> str:
    """Briefly, since one setting may name every region."""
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
