"""Turn a problem's settings, which name regions, into the arrays that the solvers take."""

import math

import numpy as np

from mrdro.allocation.instance import Instance, make_instance, require_feasible
from mrdro.allocation.limits import Group, Limits
from mrdro.arrays import Floats
from mrdro.problem import Problem


def limits_of(problem: Problem, budget: float) -> Limits:
    """Return the problem's limits at this budget, or raise an error that says why they conflict."""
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
    limits = Limits(budget, floor, cap, groups, problem.whole_units).rounded_to_whole_units()
    require_feasible(limits, problem.regions)
    return limits


def holdings_of(problem: Problem, previous: Floats | None) -> Floats:
    """Return what each region starts the period with.

    That is the problem's `holdings` setting, or failing that the previous period's plan. With
    neither it is NaN, and moving costs nothing.
    """
    given = problem.per_region("holdings")
    return given if previous is None else np.where(np.isnan(given), previous, given)


def instance_of(problem: Problem, scenarios: Floats, budget: float, holdings: Floats) -> Instance:
    """Return the allocation problem for these scenarios, which are (regions, scenarios).

    A region whose scenarios are NaN has no forecast yet, and adds nothing to the loss.
    """
    limits, counts = limits_of(problem, budget), ~np.isnan(scenarios[:, 0])
    min_demand = problem.per_region("min_demand", 0.0)
    return make_instance(
        np.where(counts[:, None], scenarios, min_demand[:, None]).T,
        unmet_cost=problem.per_region("unmet_cost") * counts,
        overserve_cost=problem.per_region("overserve_cost") * counts,
        budget=budget,
        radius=0.0 if problem.radius == "learned" else problem.radius,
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
