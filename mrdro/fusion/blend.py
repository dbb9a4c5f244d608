"""Let the record decide: average candidate forecasts' quantiles by how each has done lately.

This is the method of exponential weights, on the logarithm of each candidate's relative loss. As in
AdaHedge, the sums are divided by how much those logarithms have varied. So a small but steady
advantage wins most of the weight, and a large but erratic one does not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats, pinball_loss, ratio

_FORGETTING = 0.9
_LEAST_SPREAD = 0.05  # candidates that hardly differ share the weight
_LARGEST_SCORE = 0.5  # in one period, so that no single wild one decides


class Blend(NamedTuple):
    """The record of some candidates at one horizon. The first is used alone until there is one."""

    periods: float  # faded, like the scores
    scores: Floats  # each candidate's sum of log(its loss / the candidates' mean loss)
    variance: float = 0.0  # the sum of each period's variance of those logarithms

    @classmethod
    def of(cls, candidates: int) -> "Blend":
        return cls(0.0, np.zeros(candidates))

    def weights(self, overlap: int) -> Floats:
        """Return the weights, if `overlap` periods count as one. On a tie, the first has half."""
        prior = np.full(len(self.scores), (self.periods > 0) / (len(self.scores) - 1))
        prior[0] = 1
        weights = prior * np.exp(
            -self.scores / overlap / math.sqrt(self.variance + _LEAST_SPREAD**2)
        )
        return weights / weights.sum()

    @property
    def relative_losses(self) -> Floats:
        """Return each candidate's recent loss over the first one's, as a geometric mean."""
        return np.exp((self.scores - self.scores[0]) / (self.periods or 1))

    def average(self, candidates: Sequence[Floats], overlap: int) -> Floats:
        """Return the weighted mean of the candidates' quantiles, each as (regions, levels)."""
        first, *others = candidates
        return first + sum(
            w * (other - first) for w, other in zip(self.weights(overlap)[1:], others, strict=False)
        )

    def updated(
        self, candidates: Sequence[Floats], levels: Floats, demand: Floats, counts: Bools
    ) -> "Blend":
        """Score the candidates on one period's demand, in the regions marked in `counts`."""
        losses = pinball_loss(np.array(candidates)[:, counts], demand[counts, None], levels)
        # As in calibration, large regions matter more, but must not drown out the rest.
        losses = ratio(losses, np.sqrt(losses.mean(axis=0))).sum(axis=1)
        if not losses.any():
            return self
        bounds = np.exp([-_LARGEST_SCORE, _LARGEST_SCORE])
        scores = np.log((losses / losses.mean()).clip(*bounds))
        return Blend(
            _FORGETTING * self.periods + 1,
            _FORGETTING * self.scores + scores,
            _FORGETTING * self.variance + float(scores.var()),
        )
