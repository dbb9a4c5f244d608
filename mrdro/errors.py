"""Errors whose message is meant for the user, and hints at the name that was meant."""

from collections.abc import Iterable
from difflib import get_close_matches


class MrdroError(Exception):
    """The base of every error that mrdro raises for something that the user can mend.

    The message says where the fault is, what it is, and how to mend it. Catch this class to handle
    both `InputError` and `SolveError`.

    >>> issubclass(InputError, MrdroError) and issubclass(SolveError, MrdroError)
    True
    """


class InputError(MrdroError, ValueError):
    """The input is wrong, or its limits cannot all hold. It is also a `ValueError`.

    Each element of `args` describes one fault, and the message shows them one to a line.

    >>> print(InputError("budget is missing.", "regions is missing."))
    budget is missing.
    regions is missing.
    """

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class SolveError(MrdroError):
    """The solver ended without an optimal plan, although the input was valid.

    The usual cause is costs, bounds or forecasts that differ by many orders of magnitude. Rescale
    them, and try again. Unlike `InputError`, it is not a `ValueError`.

    >>> issubclass(SolveError, ValueError)
    False
    """


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the name in `known` that is most like `word`, ignoring case, or None if none is close.

    `likeness` is the least similarity that counts, from 0 to 1.
    """
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[close[0]] if close else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a hint such as ' Did you mean "north"?', or "" if nothing in `known` is close."""
    return f' Did you mean "{meant}"?' if (meant := closest(word, known)) else ""
