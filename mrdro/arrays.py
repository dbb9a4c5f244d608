"""Array types, and small numerical helpers that several steps share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]
Flags = NDArray[Any]  # 0, 1 or NaN, held as float16 to keep the cached state small


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Return top / bottom, with `otherwise` wherever bottom is not positive."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.divide(top, bottom, out=out, where=np.greater(bottom, 0))


def sums_up_to(values: Floats | Bools) -> Floats:
    """Return the sum of the first j values of each row, for j = 0 … n: (rows, n + 1)."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


def sums_beyond(values: Floats) -> Floats:
    """Return the sum of the values after the first j of each row, for j = 0 … n: (rows, n + 1)."""
    return sums_up_to(values[:, ::-1])[:, ::-1]


def mean_of_known(values: Floats, axis: int) -> Floats:
    """Return the mean, ignoring NaN. Unlike `np.nanmean`, it does not warn if all are NaN."""
    return ratio(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis), np.nan)


def median_of_known(values: Floats, axis: int) -> Floats:
    """Return the median, ignoring NaN. Unlike `np.nanmedian`, it does not warn if all are NaN."""
    ordered = np.sort(values, axis=axis)
    known = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    below = np.take_along_axis(ordered, np.maximum(known - 1, 0) // 2, axis)
    above = np.take_along_axis(ordered, known // 2, axis)
    return ((below + above) / 2).squeeze(axis)


def even_levels(count: int) -> Floats:
    """Return N evenly spaced quantile levels: (i − ½)/N for i = 1 … N."""
    return (np.arange(count) + 0.5) / count


def reindex_sources(values: Floats, old: Sequence[str], new: Sequence[str]) -> Floats:
    """Reorder rows from the sources `old` to the sources `new`. A source not in `old` gets NaN."""
    row = {source: s for s, source in enumerate(old)}
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan, values.dtype)])
    return padded[[row.get(source, -1) for source in new]]


def changed_regions(before: Floats, after: Floats) -> Bools:
    """Return where two allocations differ by more than a solver's rounding error."""
    return np.abs(after - before) > 1e-6 * np.abs(before).mean() + 1e-9


def in_order(quantiles: Floats, levels: Floats) -> Floats:
    """Sort each row of quantiles so that they rise with `levels`, which may be in any order."""
    return np.sort(quantiles, axis=1).take(levels.argsort().argsort(), axis=1)


def pinball_loss(quantiles: Floats, observed: Floats, levels: Floats) -> Floats:
    """Return the mean pinball (quantile) loss over the last axis, which holds `levels`."""
    return (((observed < quantiles) - levels) * (quantiles - observed)).mean(axis=-1)
