"""Turn a problem's settings, which name regions, into the arrays that the solvers take."""

import math
from typing import Any

import numpy as np

from mrdro.allocation.instance import Instance, make_instance, require_feasible
from mrdro.allocation.limits import Group, Limits
from mrdro.arrays import Bools, Floats
from mrdro.problem import Problem
from mrdro.problem.settings import own_settings


def limits_of(problem: Problem, budget: float, has_forecast: Bools | None = None) -> Limits:
    """Return the problem's limits at this budget, or raise an error that says why they conflict.

    In a replay, a region that has had no forecast was not yet part of the problem. It gets nothing,
    whatever its floor, and a group's floor holds only as far as its other regions can meet it.
    """
    has_forecast = np.ones(len(problem.regions), bool) if has_forecast is None else has_forecast
    floor = np.where(has_forecast, problem.per_region("min_allocation", 0.0), 0.0)
    cap = np.where(has_forecast, problem.per_region("max_allocation", math.inf), 0.0)
    column, groups = {region: k for k, region in enumerate(problem.regions)}, {}
    for name, group in problem.groups.items():
        members = [column[region] for region in group.regions]
        reachable = math.inf if has_forecast[members].all() else float(cap[members].sum())
        most = math.inf if group.max_allocation is None else group.max_allocation
        groups[name] = Group(members, min(group.min_allocation, reachable), most)
    limits = Limits(budget, floor, cap, groups, problem.whole_units).rounded_to_whole_units()
    require_feasible(limits, list(problem.labels.values()))
    return limits


def coordinates_of(problem: Problem) -> Floats | None:
    """Return each region's latitude and longitude as (regions, 2), or None if none has them."""
    places = np.column_stack([problem.per_region("latitude"), problem.per_region("longitude")])
    return None if np.isnan(places).all() else places


def costs_of(problem: Problem, has_forecast: Bools, holdings: Floats) -> dict[str, Any]:
    """Return the three costs by region, under the names that an `Instance` has for them.

    A region without a forecast adds nothing to the loss, and moving is free where holdings are NaN.
    """
    return {
        "unmet_cost": problem.per_region("unmet_cost") * has_forecast,
        "overserve_cost": problem.per_region("overserve_cost") * has_forecast,
        "move_cost": problem.per_region("move_cost", 0.0) * has_forecast * ~np.isnan(holdings),
    }


def instance_of(problem: Problem, scenarios: Floats, budget: float, holdings: Floats) -> Instance:
    """Return the allocation problem for these scenarios, which are (regions, scenarios).

    A region's scenarios are NaN if it has no forecast yet. A learned radius counts as 0 here.
    """
    limits = limits_of(problem, budget, ~np.isnan(scenarios[:, 0]))
    return _instance(
        problem,
        scenarios,
        holdings,
        budget=budget,
        radius=0.0 if problem.radius == "learned" else problem.radius,
        min_allocation=limits.floor,
        max_allocation=limits.cap,
        groups=limits.groups,
        whole_units=problem.whole_units,
    )


def budget_only_instance(problem: Problem, scenarios: Floats, budget: float) -> Instance:
    """Return the allocation problem at radius 0, with free moves and no limit but the budget."""
    return _instance(problem, scenarios, np.full(len(scenarios), np.nan), budget=budget)


def _instance(problem: Problem, scenarios: Floats, holdings: Floats, **more: Any) -> Instance:
    has_forecast, min_demand = ~np.isnan(scenarios[:, 0]), problem.per_region("min_demand", 0.0)
    return make_instance(
        np.where(has_forecast[:, None], scenarios, min_demand[:, None]).T,
        **costs_of(problem, has_forecast, holdings),
        holdings=np.nan_to_num(holdings),
        min_demand=min_demand,
        max_demand=problem.per_region("max_demand", math.inf),
        ambiguity=problem.ambiguity,
        relative_radius=problem.relative_radius,
        **more,
    )


def without_limits(problem: Problem) -> Problem:
    """Return the problem without floors, caps, groups, whole units, or anything about moves.

    Those settings only affect how a plan is carried out. Nothing that is learned depends on them.
    """
    dropped = {"min_allocation", "move_cost", "holdings", "label", "latitude", "longitude"}
    dropped |= {"max_allocation"} if problem.method.learns_without_caps else set()
    return problem.changed(
        groups={},
        whole_units=False,
        min_share=0.0,
        move_periods=1.0,
        region=own_settings(problem.region, without=dropped),
        **dict.fromkeys(dropped),
    )
