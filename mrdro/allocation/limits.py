"""Which plans are allowed: the budget, and floors and caps on regions and groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mrdro.arrays import Bools, Floats
from mrdro.errors import listed

# 0.29 × 100 falls short of 29 by less than this, and is still 29 whole units.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Group:
    """A floor and a cap on the total given to some regions, named by their columns."""

    regions: Sequence[int]
    min_allocation: float = 0.0
    max_allocation: float = math.inf


@dataclass(frozen=True, eq=False)
class Limits:
    budget: float
    floor: Floats
    cap: Floats
    groups: dict[str, Group]
    whole_units: bool

    @cached_property
    def members(self) -> Bools:
        """(groups, regions)."""
        members = np.zeros((len(self.groups), len(self.floor)), dtype=bool)
        for row, group in zip(members, self.groups.values(), strict=True):
            row[list(group.regions)] = True
        return members

    @cached_property
    def nested(self) -> bool:
        """No two groups cross: they lie apart, or one inside the other."""
        members = self.members.astype(float)
        shared, sizes = members @ members.T, members.sum(axis=1)
        return bool(((shared == 0) | (shared == np.minimum.outer(sizes, sizes))).all())

    @property
    def forced(self) -> float:
        """All floors together, which is enough to meet them."""
        return float(self.floor.sum() + sum(group.min_allocation for group in self.groups.values()))

    def totals(self) -> list[tuple[Bools, float, float]]:
        """Each limit on a sum, as members, floor and cap: the budget, then the groups."""
        everyone = np.ones(len(self.floor), dtype=bool)
        return [(everyone, 0.0, self.budget)] + [
            (members, group.min_allocation, group.max_allocation)
            for members, group in zip(self.members, self.groups.values(), strict=True)
        ]

    def charge(self, duals: Floats) -> Floats:
        """What one unit in each region costs, at these prices of the `totals`."""
        return duals[0] + duals[1:] @ self.members

    def allow(self, allocation: Floats, slack: float) -> bool:
        return bool(((self.floor <= allocation) & (allocation <= self.cap)).all()) and all(
            floor - slack <= allocation[members].sum() <= cap + slack
            for members, floor, cap in self.totals()
        )

    def tightened(self) -> "Limits":
        """In whole units, floors round up and caps round down."""
        if not self.whole_units:
            return self
        groups = {
            name: Group(group.regions, _up(group.min_allocation), _down(group.max_allocation))
            for name, group in self.groups.items()
        }
        return Limits(_down(self.budget), _up(self.floor), _down(self.cap), groups, True)

    def divided_by(self, unit: float) -> "Limits":
        groups = {
            name: Group(group.regions, group.min_allocation / unit, group.max_allocation / unit)
            for name, group in self.groups.items()
        }
        return Limits(
            self.budget / unit, self.floor / unit, self.cap / unit, groups, self.whole_units
        )

    def conflicts(self, regions: Sequence[str]) -> list[str]:
        """Why the limits cannot all hold, in the user's words. Empty when they can."""
        found = self._plain_conflicts(np.array(regions))
        if not found and self.groups and not self._feasible():
            found = [self._joint_conflict()]
        opening = "In whole units, the" if self.whole_units else "The"
        return [f"{opening} {conflict}" for conflict in found]

    def _plain_conflicts(self, names: np.ndarray) -> list[str]:
        def sum_of(what: str, values: Floats, among: Bools) -> str:
            who, total = listed(names[among].tolist()), _exact(values[among].sum())
            if among.sum() == 1:
                return f"{what} of {who} is {total}"
            return f"{what}s of {who} add up to {total}"

        floor, cap, floored = self.floor, self.cap, self.floor > 0
        budget = f"the budget is {_exact(self.budget)}"
        found = [
            f"floor of {names[k]} is {_exact(floor[k])}, and its cap is {_exact(cap[k])}."
            for k in np.flatnonzero(floor > cap)
        ]
        if _exceeds(floor.sum(), self.budget):
            found.append(f"{sum_of('floor', floor, floored)}, and {budget}.")
        for inside, (name, group) in zip(self.members, self.groups.items(), strict=True):
            low, high, outside = group.min_allocation, group.max_allocation, floored & ~inside
            its_floor = f"floor of group {name} is {_exact(low)}"
            if low > high:
                found.append(f"{its_floor}, and its cap is {_exact(high)}.")
            if _exceeds(floor[inside].sum(), high):
                floors = sum_of("floor", floor, inside & floored)
                found.append(f"{floors}, and the cap of group {name} is {_exact(high)}.")
            if _exceeds(low, cap[inside].sum()):
                found.append(f"{sum_of('cap', cap, inside)}, and the {its_floor}.")
            if low > floor[inside].sum() and _exceeds(low + floor[outside].sum(), self.budget):
                others = f", the {sum_of('floor', floor, outside)}" if outside.any() else ""
                found.append(f"{its_floor}{others}, and {budget}.")
        return found

    def _joint_conflict(self) -> str:
        """Name a set of groups that conflict, none of which can be left out."""
        needed = self
        for name in self.groups:
            without = replace(needed, groups={n: g for n, g in needed.groups.items() if n != name})
            if not without._feasible():
                needed = without
        described = [
            f"{name} (at least {_exact(group.min_allocation)}"
            + (
                f", at most {_exact(group.max_allocation)})"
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
        return f"{subject} need {_exact(least)}, and the budget is {_exact(self.budget)}."

    def least_budget(self) -> float:
        """The least that a plan within these limits can spend, or infinity if there is none."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, seldom needed

        # The solver's tolerance is absolute.
        unit = 1.0 if self.whole_units else self.forced / 1e5 or 1.0
        limits = self.divided_by(unit)
        members, floors, caps = zip(*limits.totals(), strict=True)
        found = milp(
            np.ones(len(self.floor)),
            constraints=LinearConstraint(np.array(members, dtype=float), floors, caps),
            integrality=np.full(len(self.floor), int(self.whole_units)),
            bounds=Bounds(limits.floor, limits.cap),
            options={"mip_rel_gap": 0.0},
        )
        return float(found.fun) * unit if found.success else math.inf

    def _feasible(self) -> bool:
        return self.least_budget() < math.inf


def _exceeds(need: float, have: float) -> bool:
    return need > have * (1 + 1e-12)


def _exact(value: float) -> str:
    """With enough digits that two limits in conflict never read the same."""
    return f"{value:,.13g}"


def _up(value: Any) -> Any:
    return np.ceil(value - _ROUNDING) + 0.0


def _down(value: Any) -> Any:
    return np.floor(value + _ROUNDING)
