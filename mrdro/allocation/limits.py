"""The constraints on a plan: the budget, and floors and caps on regions and groups.

This module also checks that they can all hold, and explains the conflict when they cannot.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mrdro.arrays import Bools, Floats, Ints
from mrdro.formatting import listed

# Floating-point error to ignore when rounding: 0.29 × 100 is just below 29, but means 29 units.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Group:
    """A floor and a cap on the total allocation of some regions.

    Pass groups to `allocate` by name. It raises an InputError if a group's columns do not exist, or
    if its limits conflict with the others.

    Attributes:
        regions: The members, as labels of the scenarios' columns, or as column numbers counting
            from 0. Whole numbers that could be either are column numbers.
        min_allocation: The least that they must get together.
        max_allocation: The most that they may get together.

    >>> from mrdro import Group, allocate
    >>> groups = {"coast": Group([0, 1], max_allocation=30)}
    >>> plan = allocate([[20, 20, 20]], unmet_cost=5, overserve_cost=1, budget=100, groups=groups)
    >>> plan.allocation
    array([15., 15., 20.])
    """

    regions: Sequence[Any]
    min_allocation: float = 0.0
    max_allocation: float = math.inf


def is_column(k: object, count: int) -> bool:
    """Return whether `k` is the column number of one of `count` regions."""
    return isinstance(k, int | np.integer) and not isinstance(k, bool) and 0 <= int(k) < count


@dataclass(frozen=True, eq=False)
class Limits:
    """All constraints on one allocation. `floor` and `cap` have an entry for each region."""

    budget: float
    floor: Floats
    cap: Floats
    groups: dict[str, Group]
    whole_units: bool

    @cached_property
    def members(self) -> Bools:
        """Whether each region is in each group, as (groups, regions)."""
        members = np.zeros((len(self.groups), len(self.floor)), dtype=bool)
        for row, group in zip(members, self.groups.values(), strict=True):
            row[list(group.regions)] = True
        return members

    @cached_property
    def nested(self) -> bool:
        """Whether any two groups are disjoint or one contains the other (a laminar family).

        The greedy method is exact only then. Groups that overlap in part are said to cross.
        """
        members = self.members.astype(float)
        shared, sizes = members @ members.T, members.sum(axis=1)
        return bool(((shared == 0) | (shared == np.minimum.outer(sizes, sizes))).all())

    @property
    def floor_total(self) -> float:
        """The sum of all region and group floors. No more than this is needed to meet them."""
        return float(self.floor.sum() + sum(group.min_allocation for group in self.groups.values()))

    def sum_limits(self) -> list[tuple[Bools, float, float]]:
        """Return (members, floor, cap) for each limit on a sum: the budget, then each group."""
        everyone = np.ones(len(self.floor), dtype=bool)
        return [(everyone, 0.0, self.budget)] + [
            (members, group.min_allocation, group.max_allocation)
            for members, group in zip(self.members, self.groups.values(), strict=True)
        ]

    @cached_property
    def sum_limits_inside_out(self) -> list[tuple[Ints, float, float]]:
        """The `sum_limits` with their members as indexes, from fewest members to most."""
        limits = [(np.flatnonzero(members), low, high) for members, low, high in self.sum_limits()]
        return sorted(limits, key=lambda limit: len(limit[0]))

    def dual_costs(self, duals: Floats) -> Floats:
        """Return for each region the sum of the duals of the `sum_limits` that include it.

        This is what one unit there costs in a Lagrangian relaxation of those limits. Shapes: (1 +
        groups,) → (regions,).
        """
        return duals[0] + duals[1:] @ self.members

    def are_met_by(self, allocation: Floats, slack: float) -> bool:
        """Return whether the allocation keeps every limit. Sums may be off by `slack`."""
        return bool(((self.floor <= allocation) & (allocation <= self.cap)).all()) and all(
            floor - slack <= allocation[members].sum() <= cap + slack
            for members, floor, cap in self.sum_limits()
        )

    def rounded_to_whole_units(self) -> "Limits":
        """Return these limits as whole numbers, if the plan is in whole units, and else unchanged.

        Floors are rounded up. Caps and the budget are rounded down.
        """
        if not self.whole_units:
            return self
        groups = {
            name: Group(
                group.regions, _round_up(group.min_allocation), round_down(group.max_allocation)
            )
            for name, group in self.groups.items()
        }
        return Limits(
            round_down(self.budget), _round_up(self.floor), round_down(self.cap), groups, True
        )

    def divided_by(self, unit: float) -> "Limits":
        groups = {
            name: Group(group.regions, group.min_allocation / unit, group.max_allocation / unit)
            for name, group in self.groups.items()
        }
        return Limits(
            self.budget / unit, self.floor / unit, self.cap / unit, groups, self.whole_units
        )

    def conflicts(self, regions: Sequence[str]) -> list[str]:
        """Return sentences that tell the user why the limits cannot all hold; none if they can."""
        found = self._direct_conflicts(np.array(regions))
        if not found and self.groups and self.least_budget() == math.inf:
            found = [self._joint_conflict()]
        opening = "In whole units, the" if self.whole_units else "The"
        return [f"{opening} {conflict}" for conflict in found]

    def _direct_conflicts(self, names: np.ndarray) -> list[str]:
        """Describe the conflicts that simple sums reveal, each involving at most one group."""

        def sum_of(what: str, values: Floats, among: Bools) -> str:
            who, total = listed(names[among].tolist()), format_limit(values[among].sum())
            if among.sum() == 1:
                return f"{what} of {who} is {total}"
            return f"{what}s of {who} add up to {total}"

        floor, cap, floored = self.floor, self.cap, self.floor > 0
        budget = f"the budget is {format_limit(self.budget)}"
        found = [
            f"floor of {names[k]} is {format_limit(floor[k])}, "
            f"and its cap is {format_limit(cap[k])}."
            for k in np.flatnonzero(floor > cap)
        ]
        if _exceeds(floor.sum(), self.budget):
            found.append(f"{sum_of('floor', floor, floored)}, and {budget}.")
        for inside, (name, group) in zip(self.members, self.groups.items(), strict=True):
            low, high, outside = group.min_allocation, group.max_allocation, floored & ~inside
            its_floor = f"floor of group {name} is {format_limit(low)}"
            if low > high:
                found.append(f"{its_floor}, and its cap is {format_limit(high)}.")
            if _exceeds(floor[inside].sum(), high):
                floors = sum_of("floor", floor, inside & floored)
                found.append(f"{floors}, and the cap of group {name} is {format_limit(high)}.")
            if _exceeds(low, cap[inside].sum()):
                found.append(f"{sum_of('cap', cap, inside)}, and the {its_floor}.")
            if low > floor[inside].sum() and _exceeds(low + floor[outside].sum(), self.budget):
                others = f", the {sum_of('floor', floor, outside)}" if outside.any() else ""
                found.append(f"{its_floor}{others}, and {budget}.")
        return found

    def _joint_conflict(self) -> str:
        """Describe a minimal set of groups whose limits conflict.

        A deletion filter finds it: drop each group in turn, and leave it out if the rest still
        conflict.
        """
        needed = self
        for name in self.groups:
            without = replace(needed, groups={n: g for n, g in needed.groups.items() if n != name})
            if without.least_budget() == math.inf:
                needed = without
        described = [
            f"{name} (at least {format_limit(group.min_allocation)}"
            + (
                f", at most {format_limit(group.max_allocation)})"
                if group.max_allocation < math.inf
                else ")"
            )
            for name, group in needed.groups.items()
        ]
        within = "their regions' own floors and caps"
        subject = f"limits of the groups {listed(described)}"
        if (least := replace(needed, budget=math.inf).least_budget()) == math.inf:
            return f"{subject} cannot all hold with {within}."
        if self.floor.any() or (self.cap < math.inf).any():
            subject += f", with {within},"
        return (
            f"{subject} need {format_limit(least)}, and the budget is {format_limit(self.budget)}."
        )

    def least_budget(self) -> float:
        """Return the smallest total of any plan within the limits, or infinity if there is none."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, seldom needed

        # The solver's tolerance is absolute, so scale the floors to add up to 1e5.
        unit = 1.0 if self.whole_units else self.floor_total / 1e5 or 1.0
        limits = self.divided_by(unit)
        members, floors, caps = zip(*limits.sum_limits(), strict=True)
        found = milp(
            np.ones(len(self.floor)),
            constraints=LinearConstraint(np.array(members, dtype=float), floors, caps),
            integrality=np.full(len(self.floor), int(self.whole_units)),
            bounds=Bounds(limits.floor, limits.cap),
            options={"mip_rel_gap": 0.0},
        )
        return float(found.fun) * unit if found.success else math.inf


def _exceeds(need: float, have: float) -> bool:
    return need > have * (1 + 1e-12)


def format_limit(value: float) -> str:
    """Format a limit with enough digits that two limits in conflict never look equal."""
    return f"{value:,.13g}"


def _round_up(value: Any) -> Any:
    return np.ceil(value - _ROUNDING) + 0.0


def round_down(value: Any) -> Any:
    """Round down to a whole number, ignoring floating-point error."""
    return np.floor(value + _ROUNDING)
