"""Each region's loss as a convex, piecewise linear function of its allocation, at a fixed λ."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.arrays import Bools, Floats, ratio, sums_beyond, sums_up_to

# Slopes closer than this, relative to the costs that they are made of, count as tied.
TIED = 1e-10


def kinks(instance: Instance, price: float | Floats) -> Floats:
    """The allocation at which each scenario turns from short to over-served: (regions, scenarios).

    That is where cu(z − x) + p(u − z) = co(x − z) + q(z − l), with p = (cu − λ)⁺, q = (co − λ)⁺.
    """
    unmet, overserve = instance.unmet_cost[:, None], instance.overserve_cost[:, None]
    prices = np.reshape(price, (-1, 1))
    if instance.reach is not None:
        shift = unmet * (instance.high - instance.scenarios)
        shift -= overserve * (instance.scenarios - instance.low)
    elif prices.min() < instance.price_range[1]:
        shift = np.maximum(unmet - prices, 0) * instance.headroom
        shift -= np.maximum(overserve - prices, 0) * instance.legroom
    else:
        return instance.scenarios
    return instance.scenarios + ratio(shift, unmet + overserve)


@dataclass(frozen=True, eq=False)
class Curves:
    """Past each inner edge, a unit stops saving `saved` and starts adding `added`.

    The two are summed apart, so that a large cost leaves no rounding error on a small one.
    """

    edges: Floats  # (regions, pieces + 1), from each region's floor
    saved: Floats  # (regions, pieces − 1)
    added: Floats
    whole_units: bool = False

    @classmethod
    def at(cls, instance: Instance, price: float | Floats) -> "Curves":
        limits, turns = instance.limits, kinks(instance, price)
        saved = instance.weights * instance.unmet_cost[:, None]
        added = instance.weights * instance.overserve_cost[:, None]
        if instance.move_cost.any():
            turns, saved, added = _by_turn(
                np.column_stack([turns, instance.holdings]),
                np.column_stack([saved, instance.move_cost]),
                np.column_stack([added, instance.move_cost]),
            )
        # Only a group's floor can push a region past its last kink.
        forced = max((group.min_allocation for group in limits.groups.values()), default=0.0)
        end = np.maximum(turns[:, -1], limits.floor) + forced
        edges = np.column_stack([limits.floor, turns, end])
        return cls(edges.clip(limits.floor[:, None], limits.cap[:, None]), saved, added)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """Each piece's slope, rising, and how far off a slope may be to tie with it."""
        adding, saving = sums_up_to(self.added), sums_beyond(self.saved)
        return adding - saving, TIED * (adding + saving)

    def at_whole_units(self) -> "Curves":
        """The same losses at whole allocations, joined by straight lines.

        Each kink is split between the whole numbers on either side, the nearer taking more.
        """
        turns = self.edges[:, 1:-1]
        below = np.floor(turns)
        # What is left of a whole number by rounding must not pass for a slope.
        upper = turns - below
        upper = np.where(np.abs(upper - upper.round()) < 1e-9, upper.round(), upper)
        turns, saved, added = _by_turn(
            np.hstack([below, np.ceil(turns)]),
            *(np.hstack([(1 - upper) * part, upper * part]) for part in (self.saved, self.added)),
        )
        # Kinks at the same number merge, which leaves few pieces where units are few.
        rank = sums_up_to(np.diff(turns, axis=1) > 0).astype(np.intp)
        count, width = len(rank), int(rank.max()) + 1
        cell = (rank + width * np.arange(count)[:, None]).ravel()
        end = np.ceil(self.edges[:, -1:])
        merged = np.repeat(end, width, axis=1)
        merged.flat[cell] = turns.ravel()
        saved, added = (
            np.bincount(cell, part.ravel(), count * width).reshape(count, width).astype(float)
            for part in (saved, added)
        )
        return Curves(np.hstack([self.edges[:, :1], merged, end]), saved, added, whole_units=True)

    def among(self, regions: Bools) -> "Curves":
        parts = (self.edges, self.saved, self.added)
        edges, saved, added = (part[regions] for part in parts)
        return Curves(edges, saved, added, self.whole_units)

    def between(self, least: Floats, most: Floats) -> "Curves":
        return replace(self, edges=self.edges.clip(least[:, None], most[:, None]))

    def stretch(self, slope: float | Floats, slack: float = 0.0) -> tuple[Floats, Floats]:
        """From where to where each region's loss has this slope: (regions,), (regions,)."""
        level, regions = np.reshape(slope, (-1, 1)), np.arange(len(self.edges))
        slopes, tolerance = self._slopes
        start = (slopes + tolerance < level - slack).sum(axis=1)
        stop = (slopes - tolerance <= level + slack).sum(axis=1)
        return self.edges[regions, start], self.edges[regions, stop]

    def spend(self, budget: float) -> tuple[Floats, float]:
        """The best plan within a budget, and its last unit's slope. Each unit lowers the loss."""
        wanted, _ = self.stretch(0.0)
        return (wanted, 0.0) if wanted.sum() <= budget else self.share(budget)

    def share(self, total: float) -> tuple[Floats, float]:
        """The best plan that adds up to `total`, and its last unit's slope.

        The steepest pieces are filled first, and tied ones pro rata.
        """
        last = self._piece_at(total)
        slope, tolerance = (float(part.flat[last]) for part in self._slopes)
        start, stop = self.stretch(slope, tolerance)
        room = stop - start
        left = float(np.clip(total - start.sum(), 0, room.sum()))
        extra = ratio(room * left, room.sum())
        if self.whole_units:
            extra = _apportion(extra, round(left))
        return np.minimum(start + extra, stop), slope

    def slopes_at(self, totals: Floats) -> Floats:
        """The slope of the least loss, as a function of the total that is shared."""
        return self._slopes[0].ravel()[self._piece_at(totals)]

    def _piece_at(self, total: float | Floats) -> Any:
        order = np.argsort(self._slopes[0], axis=None)
        spent = np.diff(self.edges, axis=1).ravel()[order].cumsum()
        return order.take(np.searchsorted(spent, total - self.edges[:, 0].sum()), mode="clip")


def _by_turn(turns: Floats, saved: Floats, added: Floats) -> list[Floats]:
    order = np.argsort(turns, axis=1, kind="stable")
    return [np.take_along_axis(part, order, axis=1) for part in (turns, saved, added)]


def _apportion(shares: Floats, total: int) -> Floats:
    """Round by largest remainder. Between equals, the earlier region wins."""
    whole = np.floor(shares)
    order = np.lexsort((-shares, -(shares - whole).round(9)))
    whole[order[: max(total - int(whole.sum()), 0)]] += 1
    return whole
