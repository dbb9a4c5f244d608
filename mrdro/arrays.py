"""Array types, and small kernels that several steps share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where bottom is not positive."""
    above, below = np.broadcast_arrays(top, bottom)
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)


def sums_up_to(values: Floats | Bools) -> Floats:
    """Σᵢ≤ⱼ along each row, for j = 0 … n: (rows, n) → (rows, n + 1)."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


def sums_beyond(values: Floats) -> Floats:
    """Σᵢ>ⱼ along each row, for j = 0 … n: (rows, n) → (rows, n + 1)."""
    return sums_up_to(values[:, ::-1])[:, ::-1]


def mean_of_known(values: Floats, axis: int) -> Floats:
    """The mean over what is not NaN, and NaN, without a warning, where all is."""
    return ratio(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis), np.nan)


def median_of_known(values: Floats, axis: int) -> Floats:
    """The median over what is not NaN, and NaN, without a warning, where all is."""
    ordered = np.sort(values, axis=axis)
    known = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    below = np.take_along_axis(ordered, np.maximum(known - 1, 0) // 2, axis)
    above = np.take_along_axis(ordered, known // 2, axis)
    return ((below + above) / 2).squeeze(axis)


def even_levels(count: int) -> Floats:
    """(i − ½)/N for i = 1 … N."""
    return (np.arange(count) + 0.5) / count


def reindex_sources(values: Floats, old: Sequence[str], new: Sequence[str]) -> Floats:
    """The rows of `values` for the sources `new`, and NaN for those that it lacks."""
    row = {source: s for s, source in enumerate(old)}
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return padded[[row.get(source, -1) for source in new]]


def changed_regions(before: Floats, after: Floats) -> Bools:
    """Return where two allocations differ by more than a solver's rounding error."""
    return np.abs(after - before) > 1e-7 * np.abs(before).mean() + 1e-9
