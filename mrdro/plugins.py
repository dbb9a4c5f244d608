"""Find the forecasters and trust rules that other packages have installed, as entry points."""

from importlib.metadata import entry_points
from typing import Any

from mrdro.errors import InputError, suggest
from mrdro.formatting import listed

FORECASTERS, TRUST_RULES = "mrdro.forecasters", "mrdro.trust_rules"


def installed(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def load(group: str, name: str) -> Any:
    """Import an entry point. Raise `InputError` if there is no such one, or it does not load."""
    if name not in (names := installed(group)):
        hint = suggest(name, names) or f" It has {listed(names) or 'nothing'}."
        raise InputError(f'"{name}" is not installed in the entry point group {group}.{hint}')
    try:
        return entry_points(group=group)[name].load()
    except Exception as error:
        raise InputError(f'"{name}" cannot be loaded. {describe(error)}') from error


def describe(error: BaseException) -> str:
    """Put what a plug-in raised in one short sentence."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())[:400].rstrip(".:") + "."
