"""Find the regions in a file of observations, for a problem that does not exist yet."""

from pathlib import Path

from mrdro import sizes
from mrdro.problem import Problem
from mrdro.readers.cells.name_matching import NameMatcher, UnknownName, clean_text, match_key
from mrdro.readers.options import ReadOptions, ReadResult
from mrdro.readers.reader import read_files
from mrdro.readers.region_table import TOTALS


class _AnyRegion(NameMatcher):
    """Takes every name for a region, except that of a total."""

    def __contains__(self, text: str) -> bool:
        return bool(clean_text(text))

    def match(self, text: str) -> str:
        if match_key(text).rstrip(":") in TOTALS:
            raise UnknownName(text)
        try:
            return super().match(text)
        except UnknownName:
            name = NameMatcher("region").match_or_add(text)
        sizes.check_size(
            "the number of regions", len(self.known) + 1, sizes.MAX_REGIONS, "Merge some."
        )
        self.known.add(name)
        self._by_match_key[match_key(name)].append(name)
        return name


def read_with_any_regions(path: Path, options: ReadOptions) -> ReadResult:
    """Read observations, long or wide. A total counts as an unknown region."""
    blank = Problem(name="new", regions=("new",), budget=0, unmet_cost=1, overserve_cost=1)
    return read_files("observations", [path], blank, options, regions=_AnyRegion("region"))
