"""The distribution that a plan is made for, and the allocation problem that it poses."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from mrdro.allocation.instance import Instance, make_instance, require_feasible
from mrdro.allocation.limits import Group, Limits
from mrdro.arrays import Bools, Floats, even_levels
from mrdro.problem import Problem

RANGE_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@dataclass(frozen=True, eq=False)
class Reference:
    """NaN in the regions that have never had a forecast."""

    quantiles: Floats  # (regions, levels), at `reference_levels`
    made_for: Floats  # (regions,): the period's ordinal, an earlier one if carried forward

    @classmethod
    def blank(cls, problem: Problem) -> "Reference":
        shape = (len(problem.regions), len(RANGE_LEVELS) + problem.scenarios)
        return cls(np.full(shape, np.nan), np.full(shape[0], np.nan))

    @property
    def ranges(self) -> Floats:
        """(regions, RANGE_LEVELS)."""
        return self.quantiles[:, : len(RANGE_LEVELS)]

    @property
    def scenarios(self) -> Floats:
        """(regions, scenarios), rising."""
        return self.quantiles[:, len(RANGE_LEVELS) :]

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.made_for)

    def carried_into(self, day: date) -> Floats:
        """The quantiles of the regions that have no reference of their own for `day`."""
        return self.quantiles[self.made_for < day.toordinal()]

    def renewed(self, problem: Problem, day: date, quantiles: Floats, where: Bools) -> "Reference":
        """These quantiles, within the bounds on demand, `where` there are any."""
        low, high = problem.per_region("min_demand", 0), problem.per_region("max_demand", math.inf)
        clipped = quantiles.clip(low[:, None], high[:, None])
        return Reference(
            np.where(where[:, None], clipped, self.quantiles),
            np.where(where, day.toordinal(), self.made_for),
        )


def scenario_levels(problem: Problem, day: date) -> Floats:
    if problem.sampling == "quantiles":
        return even_levels(problem.scenarios)
    # Only marginals matter, so all regions share the draws, and twins stay twins.
    draws = np.random.default_rng([problem.seed, day.toordinal()]).random(problem.scenarios)
    return np.sort(draws).clip(1e-12)


def reference_levels(problem: Problem, day: date) -> Floats:
    return np.concatenate([RANGE_LEVELS, scenario_levels(problem, day)])


def limits_of(problem: Problem, budget: float) -> Limits:
    """The problem's limits, or an error that says in its own names why they cannot all hold."""
    column = {region: k for k, region in enumerate(problem.regions)}
    groups = {
        name: Group(
            [column[region] for region in group.regions],
            group.min_allocation,
            math.inf if group.max_allocation is None else group.max_allocation,
        )
        for name, group in problem.groups.items()
    }
    floor = problem.per_region("min_allocation", 0.0)
    cap = problem.per_region("max_allocation", math.inf)
    limits = Limits(budget, floor, cap, groups, problem.whole_units).tightened()
    require_feasible(limits, problem.regions)
    return limits


def holdings_of(problem: Problem, previous: Floats | None) -> Floats:
    """What the operator gave, else the previous period's plan, else NaN: moving is then free."""
    given = problem.per_region("holdings")
    return given if previous is None else np.where(np.isnan(given), previous, given)


def instance_of(problem: Problem, scenarios: Floats, budget: float, holdings: Floats) -> Instance:
    """The allocation to solve. A region whose scenarios are NaN counts for nothing in the loss."""
    limits, counts = limits_of(problem, budget), ~np.isnan(scenarios[:, 0])
    min_demand = problem.per_region("min_demand", 0.0)
    return make_instance(
        np.where(counts[:, None], scenarios, min_demand[:, None]).T,
        unmet_cost=problem.per_region("unmet_cost") * counts,
        overserve_cost=problem.per_region("overserve_cost") * counts,
        budget=budget,
        radius=problem.radius,
        min_demand=min_demand,
        max_demand=problem.per_region("max_demand", math.inf),
        min_allocation=limits.floor,
        max_allocation=limits.cap,
        groups=limits.groups,
        whole_units=problem.whole_units,
        move_cost=problem.per_region("move_cost", 0.0) * counts * ~np.isnan(holdings),
        holdings=np.nan_to_num(holdings),
        ambiguity=problem.ambiguity,
        relative_radius=problem.relative_radius,
    )
