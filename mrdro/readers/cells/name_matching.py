"""Matching names as people type them to the names that are known."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection

from pydantic import TypeAdapter, ValidationError

from mrdro import sizes
from mrdro.errors import listed, suggest
from mrdro.problem import Name
from mrdro.readers.file_report import quoted

# What stands for no value, in a column of numbers or dates. Among names, NA is a name.
MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"])

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_LOOKALIKES = str.maketrans("’‘‐‑–—", "''----")
_NAME = TypeAdapter[str](Name)


class UnknownName(ValueError):
    """No known name matches."""


def tidy(text: str) -> str:
    """The text without stray spaces and invisible marks, its accents in one form."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold(text: str) -> str:
    """What all spellings of a name share. Spreadsheets turn the code 01 into 1 or 1.0."""
    text = tidy(unicodedata.normalize("NFKC", text)).casefold().translate(_LOOKALIKES)
    code = re.fullmatch(r"""(?:'|=")?(\d+)(?:\.0)?"?""", text)
    return code[1].lstrip("0") or "0" if code else text


class Names:
    """The known names of regions or of sources."""

    def __init__(self, noun: str, known: Collection[str] = (), where: str = "") -> None:
        self.noun, self.where = noun, where
        self.known = set(known)
        self._by_fold: dict[str, list[str]] = defaultdict(list)
        for name in sorted(self.known):
            self._by_fold[fold(name)].append(name)

    def __contains__(self, text: str) -> bool:
        return fold(text) in self._by_fold

    def match(self, text: str) -> str:
        """The one known name that `text` spells."""
        for spelling in (text, tidy(text)):
            if spelling in self.known:
                return spelling
        if not tidy(text):
            raise ValueError(f"the {self.noun} is empty. Give one in every row.")
        match self._by_fold.get(fold(text), []):
            case []:
                raise UnknownName(text)
            case [name]:
                return name
            case several:
                raise ValueError(
                    f"{self.noun} {quoted(text)} could be any of "
                    f"{listed([quoted(name) for name in several])}. Write it exactly."
                )

    def match_or_add(self, text: str) -> str:
        """The known name that `text` spells, which is `text` itself from now on if none is."""
        try:
            return self.match(text)
        except UnknownName:
            name = tidy(text)
        try:
            _NAME.validate_python(name)
        except ValidationError:
            raise ValueError(
                f"{self.noun} {quoted(text)} is not a usable name. Give one of at most "
                f"{sizes.MAX_NAME_LENGTH} characters, with no control codes."
            ) from None
        sizes.check_size(
            f"the number of {self.noun}s",
            len(self.known) + 1,
            sizes.MAX_SOURCES,
            "Is this the right column?",
        )
        self.known.add(name)
        self._by_fold[fold(name)].append(name)
        return name

    def unknown(self, text: str) -> str:
        """The fault for a name that matches none."""
        hint = suggest(tidy(text)[: sizes.MAX_NAME_LENGTH], self.known)
        return f"{self.noun} {quoted(text)} is not in {self.where}.{hint}"
