"""Find the item at which a fractional knapsack becomes full, without sorting all the items."""

from typing import Any, Literal

import numpy as np

from mrdro.arrays import Floats


def critical_item(
    ranks: Floats, sizes: Floats, capacity: float | Floats, side: Literal["left", "right"] = "left"
) -> Any:
    """Return the index of the item that fills each `capacity`, if the lowest `ranks` go in first.

    Where an item fills it exactly, that is the item with `side` "left", and the next with "right".
    If all fit, it is the last. A histogram of the ranks finds the few that have to be sorted.
    """
    heights = ranks - ranks.min()
    heights /= heights.max() or 1.0
    bins = np.multiply(heights, len(ranks) ** 0.5, out=heights).astype(np.intp)
    filled = np.bincount(bins, sizes).cumsum()
    reached = filled[:-1].searchsorted(capacity, side)
    first, last = reached.min(), reached.max()
    near = np.flatnonzero((first <= bins) & (bins <= last))
    order = near[ranks[near].argsort()]
    left = capacity - (filled[first - 1] if first else 0.0)
    return order.take(sizes[order].cumsum().searchsorted(left, side), mode="clip")
