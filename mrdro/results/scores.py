"""Score a plan against the demand that followed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.instance import Instance
from mrdro.allocation.solve import quick_allocation
from mrdro.arrays import Floats
from mrdro.problem import Problem
from mrdro.results.columns import RANGE_COLUMNS, UNCALIBRATED_COLUMNS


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


def score_published(
    problem: Problem, budget: float, plan: Mapping[str, Floats], observed: Floats
) -> dict[str, object]:
    """Return a published plan's row of `scores`. `plan` has the columns of its `allocations`."""
    ranges, uncalibrated = (
        np.column_stack([plan[name] for name in names])
        for names in (RANGE_COLUMNS, UNCALIBRATED_COLUMNS)
    )
    instance = instance_of(problem, ranges, budget, plan["holdings"])
    own, override_gain = score(instance, plan["allocation"], ranges, observed), None
    if not np.isnan(otherwise := plan["without_overrides"]).any():
        override_gain = score(instance, otherwise, ranges, observed).loss - own.loss
    uncalibrated = np.where(np.isnan(uncalibrated), ranges, uncalibrated)  # as in the first release
    return own._asdict() | {
        "reliability": reliability(ranges, uncalibrated, observed),
        "total_observed": None if np.isnan(observed).any() else float(observed.sum()),
        "override_gain": override_gain,
    }
