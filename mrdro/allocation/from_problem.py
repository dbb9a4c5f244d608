"""Turn a problem's settings, which name regions, into the arrays that the solvers take."""

import math
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from mrdro.allocation.instance import Instance, make_instance, require_feasible
from mrdro.allocation.limits import Group, Limits
from mrdro.arrays import Bools, Floats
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
    require_feasible(limits, list(problem.labels.values()))
    return limits


class Amounts(NamedTuple):
    """An amount for each region, with the ordinal of the period that it is for. NaN where none."""

    value: Floats
    period: Floats

    @classmethod
    def of(cls, value: Floats, period: date) -> "Amounts":
        return cls(value, np.where(np.isnan(value), np.nan, period.toordinal()))

    @classmethod
    def unknown(cls, problem: Problem) -> "Amounts":
        return cls.of(np.full(len(problem.regions), np.nan), date.min)


def holdings_of(problem: Problem, rows: Amounts, last_plan: Amounts) -> Floats:
    """Return what each region starts a period with, or NaN if that is unknown.

    `rows` is each region's latest row in `holdings` up to that period, and `last_plan` is its last
    plan before the period. A region with a row starts from the later of the two, and from the plan
    if both are for one period. A region without a row starts from the problem's `holdings` setting,
    or failing that from its last plan.
    """
    setting = problem.per_region("holdings")
    with_row = np.where(last_plan.period >= rows.period, last_plan.value, rows.value)
    without_row = np.where(np.isnan(setting), last_plan.value, setting)
    return np.where(np.isnan(rows.value), without_row, with_row)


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
    limits = limits_of(problem, budget)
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
    """Return the problem without floors, groups, whole units, or anything about moves.

    Those settings only affect how a plan is carried out. Nothing that is learned depends on them.
    """
    dropped = {"min_allocation", "move_cost", "holdings", "label", "latitude", "longitude"}
    return problem.changed(
        groups={},
        whole_units=False,
        min_share=0.0,
        move_periods=1.0,
        region=problem.region_settings(without=dropped),
        **dict.fromkeys(dropped),
    )
