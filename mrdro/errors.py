"""Errors whose message is meant for the user, and helpers for wording them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class MrdroError(Exception):
    """Something that the user can mend. The message says where, what and how."""


class InputError(MrdroError, ValueError):
    """Bad input. Each argument is one fault, and they are shown one to a line."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class SolveError(MrdroError):
    """The solver ended without an optimal plan."""


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The one of `known` most like `word`, in any letter case, if any is at least this alike."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[close[0]] if close else None


def suggest(word: str, known: Iterable[str]) -> str:
    """' Did you mean "north"?' when one of `known` is close to `word`, else nothing."""
    return f' Did you mean "{meant}"?' if (meant := closest(word, known)) else ""


def listed(names: Sequence[str], most: int = 6) -> str:
    """'north, south and 3 more'."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float) -> str:
    """A number as a planner would write it: 15,000, 41.37, 0.0025."""
    value = float(f"{value:.12g}")  # a solver's noise must not decide which way a half rounds
    if 0 < abs(value) < 1:
        return f"{value:.3g}"
    return f"{value + 0.0:,.2f}".rstrip("0").rstrip(".")
