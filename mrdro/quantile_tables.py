"""Read quantiles or samples as whole distributions: between the levels given, and in the tails."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from mrdro.arrays import Floats, Ints

_FAR_LEVEL = 1e-6


class QuantileTable(NamedTuple):
    """Forecasts that give their quantiles at the same levels, with each one's source and region."""

    source: Ints
    region: Ints
    levels: Floats
    values: Floats  # (forecasts, levels)


def interpolate(
    given: Floats, values: Floats, levels: Floats, is_smooth: bool, has_tails: bool
) -> Floats:
    """Return rows of quantiles, whose levels are `given`, at `levels` instead."""
    below, beyond = _positions(given.tobytes(), levels.tobytes(), is_smooth)
    inside = (start := values[:, below]) + (values[:, below + 1] - start) * beyond
    return inside + _tails(given, values, levels) if has_tails else inside


@lru_cache(maxsize=512)  # most forecasts share their levels
def _positions(given: bytes, wanted: bytes, is_smooth: bool) -> tuple[Ints, Floats]:
    """Return the given level below each wanted one, and the share of the way to the next.

    The levels are the bytes of arrays, since those can be hashed.
    """
    levels, at = np.frombuffer(given), np.frombuffer(wanted)
    position = np.interp(at, levels, np.arange(len(levels)))
    # A stated least or most has no place on the normal scale, so the line to it stays straight.
    if is_smooth and len(inner := np.flatnonzero((levels > 0) & (levels < 1))):
        between = (at > levels[inner[0]]) & (at < levels[inner[-1]])
        scores = scipy.special.ndtri(at[between]), scipy.special.ndtri(levels[inner])
        position[between] = np.interp(*scores, inner)
    below = np.minimum(position.astype(np.intp), len(levels) - 2)
    return below, position - below


def _tails(given_levels: Floats, values: Floats, levels: Floats) -> Floats:
    """Return what to add to flat quantiles beyond the outermost, as (forecasts, levels).

    Each tail follows the normal distribution through the two outermost quantiles on its side.
    """
    given, wanted = scipy.special.ndtri(given_levels), scipy.special.ndtri(levels)
    added = np.zeros((len(values), len(levels)))
    for end, inner, beyond in ((0, 1, wanted < given[0]), (-1, -2, wanted > given[-1])):
        if beyond.any():
            slope = (values[:, end] - values[:, inner]) / (given[end] - given[inner])
            added[:, beyond] = np.outer(slope, wanted[beyond] - given[end])
    return added


def with_far_quantiles(table: QuantileTable) -> QuantileTable:
    """Add a quantile far out in each tail, continuing the forecast on the normal scale.

    Each tail has the median slope of the three outermost stretches on its own side. So one stray
    sample does not set it, and it is flat where the outermost samples are equal.
    """
    levels, values = table.levels, table.values
    scores, far = scipy.special.ndtri(levels), -scipy.special.ndtri(_FAR_LEVEL)
    slopes, outer = np.diff(values, axis=1) / np.diff(scores), min(3, len(levels) // 2)
    if levels[0] > _FAR_LEVEL:
        lowest = values[:, 0] - np.median(slopes[:, :outer], axis=1) * (far + scores[0])
        levels, values = np.append(_FAR_LEVEL, levels), np.column_stack([lowest, values])
    if levels[-1] < 1 - _FAR_LEVEL:
        highest = values[:, -1] + np.median(slopes[:, -outer:], axis=1) * (far - scores[-1])
        levels, values = np.append(levels, 1 - _FAR_LEVEL), np.column_stack([values, highest])
    return table._replace(levels=levels, values=values)


def moments_of(table: QuantileTable) -> tuple[Floats, Floats]:
    """Return the exact mean and standard deviation of piecewise linear quantile functions."""
    width = np.diff(table.levels, prepend=0, append=1)
    ends = np.pad(table.values, ((0, 0), (1, 1)), mode="edge")
    mean = (ends[:, :-1] + ends[:, 1:]) @ width / 2
    left, right = ends[:, :-1] - mean[:, None], ends[:, 1:] - mean[:, None]
    return mean, np.sqrt((left**2 + left * right + right**2) @ width / 3)
