"""Write numbers and lists as people read them, in messages, tables and pages."""

from collections.abc import Sequence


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


def round_estimate(value: float) -> float:
    """Round an estimate to three significant digits, or to a whole number if it is larger."""
    return float(round(value)) if abs(value) >= 100 else float(f"{value:.3g}")
