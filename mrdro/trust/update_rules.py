"""The simple trust rules, which move weight between a region's sources by one step a period.

Each step function returns the new trust as (sources, regions). It adds up to 1 over the sources
that were scored, which are those with both a usable forecast and an observation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrdro.arrays import Bools, Floats, ratio
from mrdro.trust.rule import Candidates, Outcome, RuleState, normalised


@dataclass(frozen=True)
class UpdateRule:
    """A rule that applies `step` after each period.

    The scored sources redistribute only their own weight, so an absent source keeps what it had.
    """

    step: Callable[[Candidates, Outcome, float], Floats]
    default_size: float = 0.0

    def trust(self, state: RuleState, candidates: Candidates) -> Floats:
        weights = self._weights(state, candidates) * candidates.usable
        return normalised(
            np.where(weights.any(axis=0), weights, candidates.prior), candidates.usable
        )

    def learn(self, state: RuleState, candidates: Candidates, outcome: Outcome) -> RuleState:
        weights = self._weights(state, candidates)
        shares = self.step(candidates, outcome, candidates.problem.trust_step or self.default_size)
        scored_weight = (weights * outcome.scored).sum(axis=0)
        return RuleState({"weight": np.where(outcome.scored, shares * scored_weight, weights)})

    def _weights(self, state: RuleState, candidates: Candidates) -> Floats:
        weights = state.by_source.get("weight", np.full(candidates.usable.shape, np.nan))
        return np.where(np.isnan(weights), candidates.prior, weights)


class Fixed:
    """The rule that never learns: trust stays in proportion to the priors."""

    def trust(self, state: RuleState, candidates: Candidates) -> Floats:
        return normalised(candidates.prior, candidates.usable)

    def learn(self, state: RuleState, candidates: Candidates, outcome: Outcome) -> RuleState:
        return state


def loss_step(candidates: Candidates, outcome: Outcome, size: float) -> Floats:
    """Take a projected gradient step against the plan's realised loss: t − size·g.

    Here gₛ = slope·Qₛ(τ) / (max(cu, co)·maxₛ|Qₛ(τ)|), where τ is the quantile level that the plan
    served, and slope is that of the loss at the plan.
    """
    allocation, level = outcome.planned()
    levels, which = np.unique(level, return_inverse=True)
    offered = candidates.forecasts.at(levels)[:, np.arange(len(level)), which] * outcome.scored
    unmet, overserve = map(candidates.problem.per_region, ("unmet_cost", "overserve_cost"))
    slope = overserve * (allocation > outcome.observed) - unmet * (allocation < outcome.observed)
    gradient = ratio(slope * offered, np.maximum(unmet, overserve) * np.abs(offered).max(axis=0))
    return _onto_simplex(outcome.trust - size * gradient, outcome.scored)


def min_max_step(candidates: Candidates, outcome: Outcome, size: float) -> Floats:
    """Move up to `size` of trust from the source with the largest error to the smallest."""
    error, scored = _relative_error(candidates, outcome), outcome.scored
    best = scored & (error == np.where(scored, error, np.inf).min(axis=0))
    worst = scored & (error == error.max(axis=0)) & ~best
    given = np.minimum(outcome.trust, size * normalised(np.ones(1), worst))
    return outcome.trust - given + given.sum(axis=0) * normalised(np.ones(1), best)


def exponential_step(candidates: Candidates, outcome: Outcome, size: float) -> Floats:
    """Apply exponential weights (Hedge): t ∝ t·exp(−size·error)."""
    # The cap keeps a huge step from rounding every weight to 0.
    decay = np.exp(-np.minimum(size * _relative_error(candidates, outcome), 500))
    return normalised(outcome.trust * decay, outcome.scored)


def variable_share_step(candidates: Candidates, outcome: Outcome, size: float) -> Floats:
    """Take the exponential step, then have each source give away 1 − (1 − α)^error of its trust.

    What it gives is split evenly among the others, so that a source that was poor can recover.
    """
    trust, others = exponential_step(candidates, outcome, size), outcome.scored.sum(axis=0) - 1
    share = 1 - (1 - candidates.problem.trust_share) ** _relative_error(candidates, outcome)
    given = trust * share * (others > 0)
    return trust - given + ratio(given.sum(axis=0) - given, others) * outcome.scored


def _relative_error(candidates: Candidates, outcome: Outcome) -> Floats:
    """Return |median − observed| over the region's largest such error, so from 0 to 1."""
    error = np.where(outcome.scored, np.abs(candidates.forecasts.median - outcome.observed), 0.0)
    return ratio(error, error.max(axis=0))


def _onto_simplex(points: Floats, among: Bools) -> Floats:
    """Project each column on the simplex: the nearest weights that are ≥ 0 and add up to 1."""
    ordered = -np.sort(np.where(among, -points, np.inf), axis=0)
    rank = np.arange(1, len(points) + 1)[:, None]
    shift = ((ordered.cumsum(axis=0) - 1) / rank).max(axis=0)
    return np.where(among, np.maximum(points - shift, 0), 0.0)
