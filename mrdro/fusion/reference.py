"""The reference distribution: the fused forecast of demand that a plan is made for."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from mrdro.arrays import Bools, Floats, even_levels
from mrdro.problem import Problem

RANGE_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@dataclass(frozen=True, eq=False)
class Reference:
    """Each region's fused forecast, as quantiles. It is NaN for a region that never had one."""

    quantiles: Floats  # (regions, levels), at `reference_levels`
    made_for: Floats  # (regions,): the period's ordinal, an earlier one if carried forward

    @classmethod
    def blank(cls, problem: Problem) -> "Reference":
        shape = (len(problem.regions), len(RANGE_LEVELS) + problem.scenarios)
        return cls(np.full(shape, np.nan), np.full(shape[0], np.nan))

    @property
    def ranges(self) -> Floats:
        """Return the 5%, 25%, 50%, 75% and 95% quantiles, as (regions, 5)."""
        return self.quantiles[:, : len(RANGE_LEVELS)]

    @property
    def medians(self) -> Floats:
        return self.quantiles[:, 2]

    @property
    def scenarios(self) -> Floats:
        """Return equally likely demands in rising order, as (regions, scenarios)."""
        return self.quantiles[:, len(RANGE_LEVELS) :]

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.made_for)

    def carried_into(self, day: date) -> Floats:
        """Return the quantiles of the regions whose reference was made for an earlier period."""
        return self.quantiles[self.made_for < day.toordinal()]

    def updated(self, problem: Problem, day: date, quantiles: Floats, where: Bools) -> "Reference":
        """Replace the regions marked in `where` by these quantiles, cut to the bounds on demand."""
        return Reference(
            np.where(where[:, None], within_bounds(problem, quantiles), self.quantiles),
            np.where(where, day.toordinal(), self.made_for),
        )


def within_bounds(problem: Problem, quantiles: Floats) -> Floats:
    """Cut each region's quantiles off at its `min_demand` and `max_demand`."""
    low, high = problem.per_region("min_demand", 0), problem.per_region("max_demand", math.inf)
    return quantiles.clip(low[:, None], high[:, None])


def scenario_levels(problem: Problem, day: date) -> Floats:
    """Return the quantile levels of the scenarios: evenly spaced, or drawn from the seed."""
    if problem.sampling == "quantiles":
        return even_levels(problem.scenarios)
    # Only marginals matter, so all regions share the draws, and twins stay twins.
    draws = np.random.default_rng([problem.seed, day.toordinal()]).random(problem.scenarios)
    return np.sort(draws).clip(1e-12)


def reference_levels(problem: Problem, day: date) -> Floats:
    """Return every level that a reference holds: those of its ranges, then of its scenarios."""
    return np.concatenate([RANGE_LEVELS, scenario_levels(problem, day)])
