"""What a trust rule is given, and what it must answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mrdro.arrays import Bools, Floats, ratio
from mrdro.forecasts import Forecasts
from mrdro.problem import Problem


@dataclass(frozen=True, eq=False)
class RuleState:
    """What a rule keeps between periods. It is empty at first.

    The first axis of each array in `by_source` is every source so far, with NaN for a newcomer.
    """

    by_source: dict[str, Floats] = field(default_factory=dict)
    overall: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every source so far, and its forecasts for one period."""

    problem: Problem
    forecasts: Forecasts
    usable: Bools  # (sources, regions)
    prior: Floats  # (sources, 1)


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a period turned out."""

    trust: Floats  # (sources, regions), as the rule gave it
    observed: Floats  # (regions,), 0 where there is no observation
    scored: Bools  # (sources, regions): usable and observed
    # On request: each region's allocation, and the level of the reference that it served.
    served: Callable[[], tuple[Floats, Floats]]


class Rule(Protocol):
    def trust(self, memory: RuleState, field: Candidates) -> Floats:
        """(sources, regions), adding up to 1 over the usable sources of each region."""

    def learn(self, memory: RuleState, field: Candidates, outcome: Outcome) -> RuleState: ...


def normalised(stakes: Floats, usable: Bools) -> Floats:
    stakes = np.where(usable, stakes, 0.0)
    return ratio(stakes, stakes.sum(axis=0))
