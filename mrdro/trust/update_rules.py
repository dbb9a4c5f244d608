"""The rules that move trust between the sources of each region, one step a period.

Each step takes and returns (sources, regions), adding up to 1 over the scored sources.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrdro.arrays import Bools, Floats, ratio
from mrdro.trust.rule import Candidates, Outcome, RuleState, normalised


@dataclass(frozen=True)
class Stakes:
    """Scored sources share out their own stakes anew, so an absent one is left as it was."""

    step: Callable[[Candidates, Outcome, float], Floats]
    default_size: float = 0.0

    def trust(self, memory: RuleState, field: Candidates) -> Floats:
        stakes = self._stakes(memory, field) * field.usable
        return normalised(np.where(stakes.any(axis=0), stakes, field.prior), field.usable)

    def learn(self, memory: RuleState, field: Candidates, outcome: Outcome) -> RuleState:
        stakes = self._stakes(memory, field)
        shares = self.step(field, outcome, field.problem.trust_step or self.default_size)
        in_play = (stakes * outcome.scored).sum(axis=0)
        return RuleState({"stake": np.where(outcome.scored, shares * in_play, stakes)})

    def _stakes(self, memory: RuleState, field: Candidates) -> Floats:
        stakes = memory.by_source.get("stake", np.full(field.usable.shape, np.nan))
        return np.where(np.isnan(stakes), field.prior, stakes)


class Fixed:
    def trust(self, memory: RuleState, field: Candidates) -> Floats:
        return normalised(field.prior, field.usable)

    def learn(self, memory: RuleState, field: Candidates, outcome: Outcome) -> RuleState:
        return memory


def loss_step(field: Candidates, outcome: Outcome, size: float) -> Floats:
    """t − size·g on the simplex, where gₛ = slope·Qₛ(level served) / (max(cu, co)·maxₛ|Qₛ|)."""
    allocation, level = outcome.served()
    levels, which = np.unique(level, return_inverse=True)
    offered = field.forecasts.at(levels)[:, np.arange(len(level)), which] * outcome.scored
    unmet, overserve = map(field.problem.per_region, ("unmet_cost", "overserve_cost"))
    slope = overserve * (allocation > outcome.observed) - unmet * (allocation < outcome.observed)
    gradient = ratio(slope * offered, np.maximum(unmet, overserve) * np.abs(offered).max(axis=0))
    return _onto_simplex(outcome.trust - size * gradient, outcome.scored)


def min_max_step(field: Candidates, outcome: Outcome, size: float) -> Floats:
    """The source with the largest error gives up to `size` to the one with the smallest."""
    error, scored = _relative_error(field, outcome), outcome.scored
    best = scored & (error == np.where(scored, error, np.inf).min(axis=0))
    worst = scored & (error == error.max(axis=0)) & ~best
    given = np.minimum(outcome.trust, size * normalised(np.ones(1), worst))
    return outcome.trust - given + given.sum(axis=0) * normalised(np.ones(1), best)


def exponential_step(field: Candidates, outcome: Outcome, size: float) -> Floats:
    """t ∝ t·exp(−size·error)."""
    # The cap keeps a huge step from rounding every weight to 0.
    decay = np.exp(-np.minimum(size * _relative_error(field, outcome), 500))
    return normalised(outcome.trust * decay, outcome.scored)


def variable_share_step(field: Candidates, outcome: Outcome, size: float) -> Floats:
    """The exponential step, then each source gives 1 − (1 − α)^error, split among the others."""
    trust, others = exponential_step(field, outcome, size), outcome.scored.sum(axis=0) - 1
    share = 1 - (1 - field.problem.trust_share) ** _relative_error(field, outcome)
    given = trust * share * (others > 0)
    return trust - given + ratio(given.sum(axis=0) - given, others) * outcome.scored


def _relative_error(field: Candidates, outcome: Outcome) -> Floats:
    """|median − observed| over the region's largest, so within [0, 1]."""
    error = np.where(outcome.scored, np.abs(field.forecasts.median - outcome.observed), 0.0)
    return ratio(error, error.max(axis=0))


def _onto_simplex(points: Floats, among: Bools) -> Floats:
    """The nearest point with no negative part and a sum of 1, in each column."""
    ordered = -np.sort(np.where(among, -points, np.inf), axis=0)
    rank = np.arange(1, len(points) + 1)[:, None]
    shift = ((ordered.cumsum(axis=0) - 1) / rank).max(axis=0)
    return np.where(among, np.maximum(points - shift, 0), 0.0)
