"""Match region and source names to the known ones, despite differences in case and spacing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping

from pydantic import TypeAdapter, ValidationError

from mrdro import sizes
from mrdro.errors import suggest
from mrdro.problem.settings import Name
from mrdro.readers.file_report import quoted, quoted_list

# Spellings of a missing number or date. They do not apply to names: NA can be a region.
MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"])

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_LOOKALIKES = str.maketrans("’‘‐‑–—", "''----")
_NAME = TypeAdapter[str](Name)


class UnknownName(ValueError):
    """No known name matches."""


def clean_text(text: str) -> str:
    """Remove stray spaces and invisible characters, and normalise accents to Unicode NFC."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def match_key(text: str) -> str:
    """Return a key that is equal for all spellings of a name.

    It ignores letter case, spacing and the style of quotes and dashes. It also ignores leading
    zeros, because spreadsheets turn the code 01 into 1 or 1.0.
    """
    text = clean_text(unicodedata.normalize("NFKC", text)).casefold().translate(_LOOKALIKES)
    code = re.fullmatch(r"""(?:'|=")?(\d+)(?:\.0)?"?""", text)
    return code[1].lstrip("0") or "0" if code else text


class NameMatcher:
    """Matches text to the known names of regions or of sources.

    For messages, `noun` says which of the two they are, and `where` says where they are listed.
    `labels` maps names to what people call them, which matches too.
    """

    def __init__(
        self,
        noun: str,
        known: Collection[str] = (),
        where: str = "",
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self.noun, self.where, self._labels = noun, where, labels or {}
        self.known = set(known)
        self._by_match_key: dict[str, list[str]] = defaultdict(list)
        for name in sorted(self.known):
            for key in set(map(match_key, {name, self._labels.get(name, name)})):
                self._by_match_key[key].append(name)

    def __contains__(self, text: str) -> bool:
        return match_key(text) in self._by_match_key

    def match(self, text: str) -> str:
        """Return the known name that `text` matches.

        Raises `UnknownName` if none does, and ValueError if several do or the text is empty.
        """
        for spelling in (text, clean_text(text)):
            if spelling in self.known:
                return spelling
        if not clean_text(text):
            raise ValueError(f"the {self.noun} is empty. Give one in every row.")
        match self._by_match_key.get(match_key(text), []):
            case []:
                raise UnknownName(text)
            case [name]:
                return name
            case several:
                raise ValueError(
                    f"{self.noun} {quoted(text)} could be any of "
                    f"{quoted_list(several)}. Write it exactly."
                )

    def match_or_add(self, text: str) -> str:
        """Return the known name that `text` matches. If there is none, add it as a new name."""
        try:
            return self.match(text)
        except UnknownName:
            name = clean_text(text)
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
        self._by_match_key[match_key(name)].append(name)
        return name

    def unknown_name_fault(self, text: str) -> str:
        """Return the message for an unknown name, suggesting a close one if there is any."""
        spellings = sorted({*self.known, *self._labels.values()})
        hint = suggest(clean_text(text)[: sizes.MAX_NAME_LENGTH], spellings)
        return f"{self.noun} {quoted(text)} is not in {self.where}.{hint}"
