"""The ways to fuse the sources' forecasts into one distribution for each region.

Each function takes the forecasts, the trust t as (sources, regions), each source's recent errors as
(sources, regions, window) and the quantile levels. It returns the fused quantiles as (regions,
levels).
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from mrdro.arrays import Bools, Floats, even_levels, median_of_known, ratio
from mrdro.forecasts import Forecasts

# A mixture takes each source as this many equally likely points.
POINTS = even_levels(400)


def average_quantiles(
    forecasts: Forecasts, trust: Floats, errors: Floats, levels: Floats
) -> Floats:
    """Average the quantile functions by trust (Vincentization): Q(τ) = Σₛ tₛQₛ(τ)."""
    if forecasts.has_tails or forecasts.is_smooth:
        return forecasts.weighted_sum(trust, levels)
    # Slower, but rounded as in the first release, whose runs hashed a carried reference.
    return np.einsum("srl,sr->rl", forecasts.at(levels), trust)


def one_normal(forecasts: Forecasts, trust: Floats, errors: Floats, levels: Floats) -> Floats:
    """Fuse into the normal with mean Σtμ and variance Σt²σ², which suits independent errors."""
    means, sds = forecasts.moments()
    mean, sd = np.nansum(trust * means, axis=0), np.sqrt(np.nansum((trust * sds) ** 2, axis=0))
    return mean[:, None] + sd[:, None] * scipy.special.ndtri(levels)


def mixture(forecasts: Forecasts, trust: Floats, errors: Floats, levels: Floats) -> Floats:
    """Average the distribution functions by trust (a linear opinion pool): F(ξ) = Σₛ tₛFₛ(ξ)."""
    points = forecasts.at(POINTS)
    return _quantiles_of(points, np.broadcast_to(trust[..., None], points.shape), levels)


def past_errors(forecasts: Forecasts, trust: Floats, errors: Floats, levels: Floats) -> Floats:
    """Mix, by trust, each source's median corrected by each of its recent errors.

    A source that has no errors on record yet contributes its own forecast.
    """
    known = ~np.isnan(errors)
    count = known.sum(axis=2, keepdims=True)
    corrected = np.nan_to_num(forecasts.median[..., None] - errors)
    own_weight = np.repeat((count == 0) / len(POINTS), len(POINTS), axis=2)
    points = np.concatenate([corrected, forecasts.at(POINTS)], axis=2)
    weights = np.concatenate([ratio(known, count), own_weight], axis=2)
    return _quantiles_of(points, weights * trust[..., None], levels)


def median_forecast(forecasts: Forecasts, among: Bools, levels: Floats) -> Floats:
    """Return the sources' median at each level, as most forecast hubs make their ensemble."""
    parts = np.array_split(levels, math.ceil(len(levels) / 25))  # to bound the memory
    by_source = (np.where(among[..., None], forecasts.at(part), np.nan) for part in parts)
    return np.hstack([median_of_known(quantiles, axis=0) for quantiles in by_source])


def _quantiles_of(points: Floats, weights: Floats, levels: Floats) -> Floats:
    """Return each region's quantiles of weighted points, given as (sources, regions, n).

    A level that falls exactly between two points gets their mean.
    """
    fused = np.zeros((points.shape[1], len(levels)))
    for k in np.flatnonzero(weights.any(axis=(0, 2))):
        counts = weights[:, k] > 0
        values, mass = points[:, k][counts], weights[:, k][counts]
        order = np.argsort(values, kind="stable")
        below = mass[order].cumsum() / mass.sum()
        sides = np.searchsorted(below, [levels - 1e-10, levels + 1e-10])
        fused[k] = values[order[np.minimum(sides, len(order) - 1)]].mean(axis=0)
    return fused


FUSIONS: dict[str, Callable[[Forecasts, Floats, Floats, Floats], Floats]] = {
    "quantile": average_quantiles,
    "normal": one_normal,
    "mixture": mixture,
    "errors": past_errors,
}
