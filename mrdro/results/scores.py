"""Score a plan against the demand that followed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.solve import quick_allocation
from mrdro.arrays import Floats


class Score(NamedTuple):
    """A plan's results, summed over the regions that were both planned and observed."""

    regions: int
    loss: float
    avoidable_loss: float  # above that of a planner who knew the demand, under the same limits
    unmet: float
    surplus: float
    inside_50: int  # regions whose demand fell in the reference's central 50% range
    inside_90: int


class Stated(NamedTuple):
    """The risk that a replayed plan stated in advance, and the total demand that followed."""

    radius: float
    expected_loss: float
    worst_case_loss: float  # equal to the expected loss at radius 0
    total_q05: float
    total_median: float
    total_q95: float
    total_observed: float | None  # None unless every planned region was observed


def score(instance: Instance, allocation: Floats, ranges: Floats, observed: Floats) -> Score:
    """Return what the allocation lost, and how much of that perfect foresight would have saved.

    `ranges` is the reference's stated quantiles, and `observed` is NaN where demand is unknown.
    """
    counts = ~np.isnan(observed) & ~np.isnan(ranges[:, 0])
    demand = np.where(counts, observed, allocation)
    # Hindsight gains nothing where demand is unknown, so the allocation stays as it was there.
    limits = replace(
        instance.limits,
        floor=np.where(counts, instance.limits.floor, allocation),
        cap=np.where(counts, instance.limits.cap, allocation),
    )
    hindsight = replace(
        instance,
        scenarios=demand[:, None],
        weights=np.ones((len(demand), 1)),
        min_demand=np.zeros(len(demand)),
        max_demand=np.full(len(demand), np.inf),
        move_cost=instance.move_cost * counts,
        limits=limits,
        radius=0.0,
        radius_scale=None,
    )
    loss = hindsight.expected_loss(allocation)
    least = hindsight.expected_loss(quick_allocation(hindsight, gap=0.0))
    above, below = observed[:, None] >= ranges, observed[:, None] <= ranges
    return Score(
        int(counts.sum()),
        loss,
        max(loss - least, 0.0),
        float(np.maximum(demand - allocation, 0).sum()),
        float(np.maximum(allocation - demand, 0).sum()),
        int((above[:, 1] & below[:, 3]).sum()),
        int((above[:, 0] & below[:, 4]).sum()),
    )


def reliability(ranges: Floats, uncalibrated: Floats, observed: Floats) -> dict[str, list[float]]:
    """Count the regions whose demand fell below each stated quantile, before and after calibration.

    Demand that equals a quantile counts as half, since zero demand often equals several.
    """
    counts = ~np.isnan(observed) & ~np.isnan(ranges[:, 0])
    return {
        name: np.heaviside(quantiles[counts] - observed[counts, None], 0.5).sum(axis=0).tolist()
        for name, quantiles in (("calibrated", ranges), ("uncalibrated", uncalibrated))
    }
