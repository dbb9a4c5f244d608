"""Match `allocate`'s labelled arguments to the rows and columns of its scenarios.

pandas' default index, 0, 1, 2 …, counts as no labels. Where either side has none, values go by
position.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mrdro.allocation.limits import Group, is_column
from mrdro.errors import InputError
from mrdro.formatting import listed

Names = tuple[Hashable, ...]


@dataclass(frozen=True)
class Labels:
    """The labels of the scenarios' rows and columns, each None if there are none."""

    scenarios: Names | None = None
    regions: Names | None = None

    @classmethod
    def of(cls, table: Any) -> "Labels":
        """Read them from a DataFrame, or from the first of a list of Series."""
        if _is_pandas(table, "DataFrame"):
            return cls(_names(table.index), _names(table.columns))
        if isinstance(table, list | tuple) and table and _is_pandas(table[0], "Series"):
            return cls(None, _names(table[0].index))
        return cls()

    def per_region(self, name: str, given: Any) -> Any:
        """Return a Series or a dict in the order of the regions, and anything else as it is."""
        if isinstance(given, Mapping) and self.regions is not None:
            values = list(given.values())
            return [values[k] for k in _positions(name, tuple(given), self.regions, "columns")]
        if _is_pandas(given, "Series"):
            return _aligned(name, given, 0, self.regions, "columns")
        return given

    def per_scenario(self, name: str, given: Any) -> Any:
        """Return values of shape (scenarios,) or (scenarios, regions) in the scenarios' order."""
        if _is_pandas(given, "DataFrame"):
            given = _aligned(name, given, 1, self.regions, "columns")
        if _is_pandas(given, "DataFrame") or _is_pandas(given, "Series"):
            return _aligned(name, given, 0, self.scenarios, "rows")
        if isinstance(given, list | tuple):
            return [self.per_region(name, row) for row in given]
        return given

    def groups(self, given: Any) -> Any:
        """Return the groups with their members as column numbers."""
        if self.regions is None or not isinstance(given, Mapping):
            return given
        counts = Counter(self.regions)
        column = {label: k for k, label in enumerate(self.regions) if counts[label] == 1}
        return {
            name: replace(group, regions=_columns(name, group.regions, column, len(self.regions)))
            if isinstance(group, Group) and isinstance(group.regions, Iterable)
            else group
            for name, group in given.items()
        }


def _is_pandas(value: object, kind: str) -> bool:
    """Return whether the value is of this pandas class, without the slow import of pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def _names(index: Any) -> Names | None:
    names = tuple(index)
    return None if _is_pandas(index, "RangeIndex") and _counts_from_zero(names) else names


def _counts_from_zero(names: Names) -> bool:
    return all(is_column(name, len(names)) and name == k for k, name in enumerate(names))


def _aligned(name: str, given: Any, axis: int, wanted: Names | None, where: str) -> Any:
    """Return a Series or DataFrame with one axis in the order of `wanted`."""
    names = _names(given.axes[axis])
    if names is None or wanted is None:
        return given
    if _counts_from_zero(names) and set(names) != set(wanted):
        return given  # a default index that pandas no longer stores as a range
    return given.take(_positions(name, names, wanted, where), axis=axis)


def _positions(name: str, names: Names, wanted: Names, where: str) -> list[int]:
    """Return where each wanted label is among `names`, or raise an error if they do not match."""
    if names == wanted:
        return list(range(len(names)))
    has, needs = Counter(names), Counter(wanted)
    faults = [
        f"{fault} {listed([repr(label) for label in labels])}"
        for fault, labels in (
            ("missing:", [label for label in needs if label not in has]),
            ("unknown:", [label for label in has if label not in needs]),
            ("repeated:", [label for label, count in (has | needs).items() if count > 1]),
        )
        if labels
    ]
    if faults:
        raise InputError(
            f"The labels of {name} do not match the {where} of the scenarios "
            f"({'; '.join(faults)}). Use the same labels, or an array to go by position."
        )
    position = {label: k for k, label in enumerate(names)}
    return [position[label] for label in wanted]


def _columns(name: str, given: Iterable[Any], column: dict[Hashable, int], count: int) -> list[Any]:
    """Return a group's column numbers. Members that could all be column numbers are read so."""
    members = [given] if isinstance(given, str) else list(given)
    unknown = [k for k in members if not isinstance(k, Hashable) or k not in column]
    if all(is_column(k, count) for k in members):
        if not unknown and {column[k] for k in members} != set(members):
            warnings.warn(
                f"The regions of group {name} are read as column numbers, though they are also "
                "labels of other columns. To go by label, make the labels strings.",
                stacklevel=2,
            )
        return members
    if unknown:
        raise InputError(
            f"Group {name} lists {listed([repr(k) for k in unknown])}, but each of its regions "
            f"must be the label of one column, or all must be column numbers from 0 to {count - 1}."
        )
    return [column[k] for k in members]
