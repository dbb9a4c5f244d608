"""The interface of a trust rule: what it is given, and what it must return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mrdro.arrays import Bools, Floats, ratio
from mrdro.forecasts import Forecasts
from mrdro.problem import Problem


@dataclass(frozen=True, eq=False)
class RuleState:
    """What a rule remembers from one period to the next. It starts empty.

    Each array in `by_source` has a row for every source seen so far, which is NaN for a newcomer.
    """

    by_source: dict[str, Floats] = field(default_factory=dict)
    overall: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sources to share trust among in one period, with their forecasts and priors."""

    problem: Problem
    forecasts: Forecasts
    usable: Bools  # (sources, regions)
    prior: Floats  # (sources, 1), or (sources, regions)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a rule learns from: the trust that it gave, and the demand that followed."""

    trust: Floats  # (sources, regions), as the rule gave it
    observed: Floats  # (regions,), 0 where there is no observation
    scored: Bools  # (sources, regions): usable and observed
    # Computes each region's allocation, and the quantile level of the reference that it served.
    planned: Callable[[], tuple[Floats, Floats]]


class Rule(Protocol):
    """How trust is shared among a region's sources, and how that is learned: `mrdro.TrustRule`.

    Give an object with these methods to `run` or `backtest` as `trust_rule`. Or install it as an
    entry point in the group `mrdro.trust_rules`, and name it in the problem file. It must keep all
    that it learns in the state, since periods are learned again when their inputs change.

    >>> class Equal:
    ...     def trust(self, state, candidates):
    ...         return candidates.usable
    ...     def learn(self, state, candidates, outcome):
    ...         return state
    """

    def trust(self, state: RuleState, candidates: Candidates) -> Floats:
        """Return trust as (sources, regions), adding up to 1 over each region's usable sources."""

    def learn(self, state: RuleState, candidates: Candidates, outcome: Outcome) -> RuleState:
        """Return the state after a period whose demand has been observed."""


def normalised(weights: Floats, usable: Bools) -> Floats:
    """Scale weights so that each region's usable sources add up to 1, and the others get 0."""
    weights = np.where(usable, weights, 0.0)
    return ratio(weights, weights.sum(axis=0))
