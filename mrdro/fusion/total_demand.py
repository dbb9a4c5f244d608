"""The distribution of total demand over all regions, allowing for regions that err together.

The model is a Gaussian copula with one common factor: region k's demand is its own quantile at the
normal score √ρ·F + √(1 − ρ)·Eₖ, where F and each Eₖ are independent standard normals.
"""

from functools import cache, lru_cache
from typing import Literal, NamedTuple

import numpy as np
import scipy

from mrdro.arrays import Bools, Floats, even_levels, ratio
from mrdro.fusion.reference import RANGE_LEVELS
from mrdro.timeline.horizons import FORGETTING

Situation = Literal["covered", "tight", "short"]

_SCORES = np.linspace(-5, 5, 101)  # the grid for integrals over a normal score


class Correlation(NamedTuple):
    """Running sums for ρ, the mean correlation between two regions' errors at one horizon.

    They start as if three periods had shown a correlation of 0.7.
    """

    covariance: float = 3 * 0.7
    variance: float = 3.0
    periods: float = 0.0

    @property
    def value(self) -> float:
        return float(np.clip(ratio(self.covariance, self.variance), 0, 1))

    def with_margin(self, horizon: int) -> float:
        """Return ρ moved some way towards 1, the more so for a long horizon and a short history.

        Plans made h periods ahead share most of their errors with their neighbours. So a history
        holds few independent ones, and has seldom shown how far the regions can err together.
        """
        margin = 4 * (horizon - 1) / (4 * (horizon - 1) + self.periods + 1)
        return self.value + margin * (1 - self.value)

    def updated(self, ranges: Floats, observed: Floats, counts: Bools) -> "Correlation":
        """Take in one period, from the regions marked in `counts`. Wider forecasts weigh more.

        The sum over all pairs is the square of the sum less the sum of the squares.
        """
        ranges, observed = ranges[counts], observed[counts]
        weight = ratio(ranges[:, -1] - ranges[:, 0], (ranges[:, -1] - ranges[:, 0]).sum())
        if np.count_nonzero(weight) < 2 or (pairs := 1 - weight @ weight) < 1e-9:
            return self
        scores = _normal_scores(ranges, observed)
        weighted = weight * scores
        others = weight * (1 - weight) / pairs
        return Correlation(
            FORGETTING * self.covariance
            + float((weighted.sum() ** 2 - weighted @ weighted) / pairs),
            FORGETTING * self.variance + float(others @ scores**2),
            FORGETTING * self.periods + 1,
        )


def _normal_scores(ranges: Floats, observed: Floats) -> Floats:
    """Return the normal score of each demand's rank in its forecast, kept within ±3."""
    knots, beyond = scipy.special.ndtri(RANGE_LEVELS), observed[:, None] - ranges
    widths = np.diff(ranges, axis=1)
    passed = np.where(
        widths > 0, ratio(beyond[:, :-1], widths).clip(0, 1), np.heaviside(beyond[:, :-1], 0.5)
    )
    outside = np.minimum(beyond[:, 0], 0) + np.maximum(beyond[:, -1], 0)
    tails = ratio(outside * (knots[-1] - knots[0]), widths.sum(axis=1))
    return np.clip(knots[0] + passed @ np.diff(knots) + tails, -3, 3)


class TotalDemand(NamedTuple):
    """Demand summed over all regions.

    Attributes:
        q05, median, q95: Its quantiles. The total falls from `q05` to `q95` nine times in ten.
        q90: The budget that would be enough nine times in ten.
        over_budget_chance: The chance that the total exceeds the budget.
        correlation: How far the regions are taken to err together, from 0 to 1.
    """

    q05: float
    median: float
    q90: float
    q95: float
    over_budget_chance: float
    correlation: float


def total_demand(
    quantiles: Floats, levels: Floats, correlation: float, budget: float
) -> TotalDemand:
    """Return the total of regions whose `quantiles` at `levels` are given as (regions, levels).

    Given the common factor, the regions are independent, so their means, variances and third
    moments add up. The Wilson–Hilferty approximation turns those into a distribution. Nothing is
    drawn at random, so the order of the regions cannot matter.
    """
    scores, quantiles = scipy.special.ndtri(np.sort(levels)), np.sort(quantiles, axis=1)
    first, second = _lattice()
    wanted = np.array([0.05, 0.5, 0.9, 0.95])
    lowest, highest = quantiles[:, 0].sum(), quantiles[:, -1].sum()
    if correlation > 0.99 or np.count_nonzero(quantiles[:, -1] > quantiles[:, 0]) < 2:
        # The regions move as one, so their quantiles simply add up.
        summed = quantiles.sum(axis=0)
        totals = np.interp(first, scores, summed)
        stated = np.interp(scipy.special.ndtri(wanted), scores, summed)
    else:
        moments = _moments_given_factor(quantiles, scores, correlation)
        mean, variance, third = (np.interp(first, _SCORES, moment) for moment in moments)
        sd = np.sqrt(variance.clip(0))
        totals = (mean + sd * _skewed(second, ratio(third, sd * variance))).clip(lowest, highest)
        stated = np.interp(wanted * (len(totals) - 1), np.arange(len(totals)), np.sort(totals))
    q05, median, q90, q95 = stated.tolist()
    chance = float((totals > budget * (1 + 1e-9)).mean())
    return TotalDemand(q05, median, q90, q95, chance, correlation)


@cache
def _lattice() -> tuple[Floats, Floats]:
    """Return pairs of normal scores on a Fibonacci lattice: more even than random draws."""
    first = scipy.special.ndtri(even_levels(4181))
    return first, first[np.arange(4181) * 2584 % 4181]


@lru_cache(1)  # a backtest's strategies share a period's correlation
def _density_given_factor(correlation: float) -> Floats:
    """Return the chance of each of a region's `_SCORES` (rows) when F is each of them (columns)."""
    distance = _SCORES[:, None] - np.sqrt(correlation) * _SCORES
    density = np.exp(-(distance**2) / (2 * (1 - correlation)))
    return density / density.sum(axis=0)


def _moments_given_factor(
    quantiles: Floats, scores: Floats, correlation: float
) -> tuple[Floats, Floats, Floats]:
    """Return the total's mean, variance and third central moment when F is each of `_SCORES`."""
    position = np.interp(_SCORES, scores, np.arange(len(scores)))
    below = np.minimum(position.astype(int), len(scores) - 2)
    demand = quantiles[:, below] * (below + 1 - position) + quantiles[:, below + 1] * (
        position - below
    )
    middle = demand[:, len(_SCORES) // 2, None]
    offset = demand - middle  # small numbers keep the powers accurate
    density = _density_given_factor(correlation)
    one, two, three = (power @ density for power in (offset, offset**2, offset**2 * offset))
    variance = two - one**2
    third = three - one * (3 * variance + one**2)
    return (middle + one).sum(axis=0), variance.sum(axis=0), third.sum(axis=0)


def _skewed(normal: Floats, skewness: Floats) -> Floats:
    """Give standard normal values this skewness, by the Wilson–Hilferty transformation."""
    k = skewness.clip(-2.5, 2.5) / 6
    # The cube ((1 + k·x)³ − 1) / 3k, multiplied out so that it holds at k = 0 too.
    x = normal - k
    return x * (1 + k * x + (k * x) ** 2 / 3)


def situation_of(over_budget_chance: float, highest_shortfall_chance: float) -> Situation:
    """Say in one word whether there is enough.

    A plan is at least "tight" if any one region is more likely to be short than not.
    """
    if over_budget_chance > 0.5:
        return "short"
    return "covered" if over_budget_chance < 0.1 and highest_shortfall_chance <= 0.5 else "tight"
