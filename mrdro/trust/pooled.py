"""The default trust rule, which rewards a source when more weight on it would have helped.

That reward is the gradient of the fused forecast's pinball loss, as in exponentiated gradient
descent. It is summed into three kinds of credit: a source's over all regions, its own in each
region, and that of two traits of a forecast, being higher than the others and being wider. No one
step size suits all data, so several run side by side and are weighed by their own recent loss.
"""

from functools import lru_cache
from itertools import product

import numpy as np
import scipy

from mrdro.arrays import (
    Bools,
    Floats,
    even_levels,
    mean_of_known,
    median_of_known,
    pinball_loss,
    ratio,
)
from mrdro.trust.rule import Candidates, Outcome, RuleState

LEVELS = even_levels(20)
# Each row is one setting: the steps for shared credit, local credit and the traits.
STEP_SIZES = np.array(list(product((0, 0.35, 0.7, 1.4), (0, 0.125, 0.25, 0.5), (0, 6.0))))
# How strongly the step sizes with less loss are preferred.
LEARNING_RATE = 20.0
# What is left of each sum after a period. A region alone has less evidence, so it keeps more.
DECAY, LOCAL_DECAY = 0.9, 0.98
# More weight on an outlier overshoots, so traits count half at this many times the usual distance.
OUTLIER_DISTANCE = 6.0


class Pooled:
    def trust(self, state: RuleState, candidates: Candidates) -> Floats:
        """Return the mean trust over all step sizes, favouring those with less recent loss."""
        setting_weights = scipy.special.softmax(-LEARNING_RATE * _setting_losses(state))
        return np.tensordot(setting_weights, _trust_by_setting(state, candidates)[1], 1)

    def learn(self, state: RuleState, candidates: Candidates, outcome: Outcome) -> RuleState:
        """Add one period's gains to the credits, and each step size's loss to its total."""
        quantiles, observed = candidates.forecasts.at(LEVELS), outcome.observed[:, None]
        losses = np.where(outcome.scored, pinball_loss(quantiles, observed, LEVELS), np.nan)
        scale = mean_of_known(losses, axis=0)
        # A source on its own, or a period that all got exactly right, shows nothing about anyone.
        judged = outcome.scored & (outcome.scored.sum(axis=0) > 1) & (scale > 0)
        if not judged.any():
            return state
        size = np.where(judged.any(axis=0), median_of_known(losses, axis=0), 0.0)
        size = ratio(size, size.sum())

        fused = np.einsum("srl,sr->rl", quantiles, outcome.trust)
        gain = (((observed < fused) - LEVELS) * (fused - quantiles)).mean(axis=2)
        gain = ratio(gain, scale).clip(-1, 1) * judged
        shared_gain = ratio(gain @ size, judged @ size)

        traits, by_setting = _trust_by_setting(state, candidates)
        higher, wider = (outcome.trust * gain * traits).sum(axis=1) @ size
        if candidates.problem.method.sums_losses_in_blocks:
            tried_losses = _pinball_loss_of_mixes(by_setting, quantiles - observed)
        else:
            # Slower, but rounded as in the first release, whose runs hashed a carried reference.
            tried = np.einsum("esr,srl->erl", by_setting, quantiles, optimize=True)
            tried_losses = pinball_loss(tried, observed, LEVELS)
        setting_losses = ratio(tried_losses, scale) @ size

        shared, local = _credit(state, candidates)
        return RuleState(
            by_source={
                "shared": np.where(judged.any(axis=1), DECAY * shared + shared_gain, shared),
                "local": np.where(judged, LOCAL_DECAY * local + gain, local),
            },
            overall={
                # At a turn all sources lag, but not for long, so only the last period counts.
                "higher": np.asarray(higher),
                "wider": np.asarray(DECAY * state.overall.get("wider", 0.0) + wider),
                "losses": DECAY * _setting_losses(state) + setting_losses,
            },
        )


@lru_cache(maxsize=1)  # `learn` asks for what `trust` has just computed
def _trust_by_setting(state: RuleState, candidates: Candidates) -> tuple[Floats, Floats]:
    """Return the traits, and trust ∝ prior·exp(steps · credits) for each row of `STEP_SIZES`.

    The trust is (settings, sources, regions).
    """
    traits = _traits(candidates)
    shared, local = _credit(state, candidates)
    higher, wider = (state.overall.get(name, 0.0) for name in ("higher", "wider"))
    credits = np.broadcast_arrays(shared[:, None], local, higher * traits[0] + wider * traits[1])
    return traits, _softmax_over_usable(
        np.log(candidates.prior) + np.tensordot(STEP_SIZES, credits, 1), candidates.usable
    )


def _traits(candidates: Candidates) -> Floats:
    """Return how much higher, and how much wider, each forecast is than the median forecast.

    The shape is (2, sources, regions), and the values lie between −1 and 1.
    """
    moments = np.where(
        candidates.usable, [candidates.forecasts.mean, candidates.forecasts.sd], np.nan
    )
    offsets = moments - median_of_known(moments, axis=1)[:, None]
    offsets = np.nan_to_num(ratio(offsets, median_of_known(np.hypot(*offsets), axis=0)))
    return offsets.clip(-1, 1) / (1 + (np.hypot(*offsets) / OUTLIER_DISTANCE) ** 2)


def _credit(state: RuleState, candidates: Candidates) -> tuple[Floats, Floats]:
    """Return the shared credit (sources,) and local credit (sources, regions), 0 for newcomers."""
    shared = state.by_source.get("shared", np.zeros(len(candidates.usable)))
    local = state.by_source.get("local", np.zeros(candidates.usable.shape))
    return np.nan_to_num(shared), np.nan_to_num(local)


def _setting_losses(state: RuleState) -> Floats:
    return state.overall.get("losses", np.zeros(len(STEP_SIZES)))


def _softmax_over_usable(logs: Floats, usable: Bools) -> Floats:
    """Return exp(logs), scaled to add up to 1 over each region's usable sources."""
    shares = np.where(usable, logs, -1e9)
    shares -= shares.max(axis=1, keepdims=True)
    np.exp(shares, out=shares)
    shares /= shares.sum(axis=1, keepdims=True)
    return np.multiply(shares, usable, out=shares)


def _pinball_loss_of_mixes(weights: Floats, errors: Floats) -> Floats:
    """Return the mean pinball loss of each weighted mix of the sources, as (settings, regions).

    `weights` is (settings, sources, regions), and `errors` is each source's quantiles less demand,
    as (sources, regions, levels). The loss of an error e at level τ is max(e, 0) − τ·e.
    """
    weights, errors = weights.transpose(2, 0, 1), errors.transpose(1, 0, 2)
    losses = -(weights @ (errors @ LEVELS)[..., None])[..., 0]
    for start in range(0, len(losses), 128):  # a block of regions fits the processor's cache
        block = slice(start, start + 128)
        mixed = np.ascontiguousarray(weights[block]) @ errors[block]
        losses[block] += np.maximum(mixed, 0, out=mixed) @ np.ones(len(LEVELS))
    return losses.T / len(LEVELS)
