"""Confidence intervals for the difference between two strategies' total losses."""

import math

import numpy as np
import scipy

from mrdro.arrays import Floats

# With fewer periods than this, a bootstrap says nothing.
FEWEST_FOR_INTERVAL = 6


def interval(differences: Floats, draws: int = 2000) -> tuple[float, float] | None:
    """Return a 95% interval for the sum of `differences`, or None if there are too few.

    The method is the circular block bootstrap. Neighbouring periods have similar errors, so they
    are drawn together, in blocks of ∛n. A season has few blocks, and plain percentiles would cover
    only 80 to 90%, so the interval is widened by Student's t.
    """
    count = len(differences)
    if count < FEWEST_FOR_INTERVAL:
        return None
    length = math.ceil(count ** (1 / 3))
    starts = np.random.default_rng(0).integers(count, size=(draws, math.ceil(count / length), 1))
    picks = ((starts + np.arange(length)) % count).reshape(draws, -1)[:, :count]
    total, blocks = differences.sum(), count / length
    student, normal = scipy.special.stdtrit(blocks - 1, 0.975), scipy.special.ndtri(0.975)
    widening = student / normal * math.sqrt(blocks / (blocks - 1))
    ends = np.quantile(differences[picks].sum(axis=1), [0.025, 0.975])
    low, high = total + widening * (ends - total)
    return float(low), float(high)
