"""The default rule: credit for how much leaning towards a source would have helped.

Credit is kept for each source over all regions, for each source in each region, and for two
traits of a forecast: being higher than the rest, and being wider. No one step suits all data, so
several settings of the steps run side by side, and count by their own recent loss.
"""

from itertools import product

import numpy as np
import scipy

from mrdro.arrays import Bools, Floats, even_levels, mean_of_known, median_of_known, ratio
from mrdro.trust.rule import Candidates, Outcome, RuleState

LEVELS = even_levels(20)
# Each row is one setting: the steps for shared credit, local credit and the traits.
SETTINGS = np.array(list(product((0, 0.35, 0.7, 1.4), (0, 0.125, 0.25, 0.5), (0, 6.0))))
# How sharply the settings with less loss are preferred.
CHOOSINESS = 20.0
# What is left of each sum after a period. A region alone has less evidence, so it keeps more.
KEEP, KEEP_LOCAL = 0.9, 0.98
# Leaning on a wild forecast overshoots, so traits halve at this many times the usual distance.
WILD = 6.0


class Pooled:
    def trust(self, memory: RuleState, field: Candidates) -> Floats:
        chances = scipy.special.softmax(-CHOOSINESS * _setting_losses(memory))
        return np.tensordot(chances, _trust_by_setting(memory, field, _traits(field)), 1)

    def learn(self, memory: RuleState, field: Candidates, outcome: Outcome) -> RuleState:
        quantiles, observed = field.forecasts.at(LEVELS), outcome.observed[:, None]
        losses = np.where(outcome.scored, _pinball(quantiles, observed), np.nan)
        scale = mean_of_known(losses, axis=0)
        # A source on its own, or a period that all got exactly right, shows nothing about anyone.
        judged = outcome.scored & (outcome.scored.sum(axis=0) > 1) & (scale > 0)
        if not judged.any():
            return memory
        size = np.where(judged.any(axis=0), median_of_known(losses, axis=0), 0.0)
        size = ratio(size, size.sum())

        fused = np.einsum("srl,sr->rl", quantiles, outcome.trust)
        gain = (((observed < fused) - LEVELS) * (fused - quantiles)).mean(axis=2)
        gain = ratio(gain, scale).clip(-1, 1) * judged
        shared_gain = ratio(gain @ size, judged @ size)

        traits = _traits(field)
        higher, wider = (outcome.trust * gain * traits).sum(axis=1) @ size
        tried = np.einsum(
            "esr,srl->erl", _trust_by_setting(memory, field, traits), quantiles, optimize=True
        )
        setting_losses = ratio(_pinball(tried, observed), scale) @ size

        shared, local = _credit(memory, field)
        return RuleState(
            by_source={
                "shared": np.where(judged.any(axis=1), KEEP * shared + shared_gain, shared),
                "local": np.where(judged, KEEP_LOCAL * local + gain, local),
            },
            overall={
                # Sources tend to lag a turn together, but only briefly, so this is not summed.
                "higher": np.asarray(higher),
                "wider": np.asarray(KEEP * memory.overall.get("wider", 0.0) + wider),
                "losses": KEEP * _setting_losses(memory) + setting_losses,
            },
        )


def _trust_by_setting(memory: RuleState, field: Candidates, traits: Floats) -> Floats:
    """t ∝ prior·exp(steps · credits), as (settings, sources, regions)."""
    shared, local = _credit(memory, field)
    higher, wider = (memory.overall.get(name, 0.0) for name in ("higher", "wider"))
    credits = np.broadcast_arrays(shared[:, None], local, higher * traits[0] + wider * traits[1])
    return _shares(np.log(field.prior) + np.tensordot(SETTINGS, credits, 1), field.usable)


def _traits(field: Candidates) -> Floats:
    """How much higher and wider than the median forecast each is: (2, sources, regions), in ±1."""
    moments = np.where(field.usable, [field.forecasts.mean, field.forecasts.sd], np.nan)
    offsets = moments - median_of_known(moments, axis=1)[:, None]
    offsets = np.nan_to_num(ratio(offsets, median_of_known(np.hypot(*offsets), axis=0)))
    return offsets.clip(-1, 1) / (1 + (np.hypot(*offsets) / WILD) ** 2)


def _credit(memory: RuleState, field: Candidates) -> tuple[Floats, Floats]:
    """Shared (sources,) and local (sources, regions). A newcomer has none."""
    shared = memory.by_source.get("shared", np.zeros(len(field.usable)))
    local = memory.by_source.get("local", np.zeros(field.usable.shape))
    return np.nan_to_num(shared), np.nan_to_num(local)


def _setting_losses(memory: RuleState) -> Floats:
    return memory.overall.get("losses", np.zeros(len(SETTINGS)))


def _shares(logs: Floats, usable: Bools) -> Floats:
    """exp(logs), scaled to add up to 1 over each region's usable sources."""
    return scipy.special.softmax(np.where(usable, logs, -1e9), axis=1) * usable


def _pinball(quantiles: Floats, observed: Floats) -> Floats:
    return (((observed < quantiles) - LEVELS) * (quantiles - observed)).mean(axis=-1)
