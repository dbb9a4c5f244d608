"""The default rule: credit for how much leaning towards a source would have helped."""

import numpy as np

from mrdro.arrays import Floats, even_levels, mean_of_known, median_of_known, ratio
from mrdro.trust.rule import Field, Memory, Outcome, normalised

LEVELS = even_levels(20)


class Pooled:
    def trust(self, memory: Memory, field: Field) -> Floats:
        credit = np.nan_to_num(memory.by_source.get("credit", np.zeros(field.usable.shape)))
        return normalised(field.prior * np.exp(credit), field.usable)

    def learn(self, memory: Memory, field: Field, outcome: Outcome) -> Memory:
        quantiles, observed = field.forecasts.at(LEVELS), outcome.observed[:, None]
        fused = np.einsum("srl,sr->rl", quantiles, outcome.trust)
        gain = (((observed < fused) - LEVELS) * (fused - quantiles)).mean(axis=2)
        pinball = (((observed < quantiles) - LEVELS) * (quantiles - observed)).mean(axis=2)
        pinball = np.where(outcome.scored, pinball, np.nan)
        gain = ratio(gain, mean_of_known(pinball, axis=0)).clip(-2, 2) * outcome.scored
        weight = np.sqrt(np.nan_to_num(median_of_known(pinball, axis=0))) * outcome.scored
        shared = ratio((gain * weight).sum(axis=1), weight.sum(axis=1))[:, None]
        credit = np.nan_to_num(memory.by_source.get("credit", np.zeros(gain.shape)))
        earned = 0.9 * credit + 0.7 * shared + 0.3 * gain
        return Memory({"credit": np.where(outcome.scored, earned, credit)})
