"""Solve a problem's allocation with its overrides and fair share, and say what each costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mrdro.allocation.fair_share import with_min_share
from mrdro.allocation.instance import Instance
from mrdro.allocation.learned_radius import Radius
from mrdro.allocation.limits import Limits
from mrdro.allocation.overrides import with_overrides
from mrdro.allocation.plan import Plan
from mrdro.allocation.solve import quick_allocation, solve
from mrdro.allocation.worst_case import WorstCase, worst_case
from mrdro.arrays import Bools, Floats, changed_regions
from mrdro.problem import Problem


@dataclass(frozen=True, eq=False)
class Decision:
    """A plan, beside the plans that it would have been. Costs are in expected loss."""

    instance: Instance  # as solved, with the overrides and the fair share among its limits
    plan: Plan
    radius: Radius
    own_limits: Limits  # the problem's alone, without those two
    share_kept: float  # the least part of its fair share that any region was guaranteed
    share_lowered: Bools  # the regions whose fair share gave way to another limit
    radius_moved_plan: bool = False
    without_overrides: Floats | None = None  # None if there are no overrides
    override_cost: float | None = None
    min_share_cost: float | None = None  # None if the problem has no `min_share`


def adjusted(
    problem: Problem, instance: Instance, medians: Floats, overrides: Mapping[int, float]
) -> tuple[Instance, float, Bools]:
    """Pin the overridden regions, and then add the fair share. Returns as `with_min_share` does."""
    pinned = with_overrides(instance, overrides, list(problem.labels.values()))
    return with_min_share(pinned, medians, problem.min_share)


def quick_plan(problem: Problem, instance: Instance) -> Floats:
    """Return the best allocation for an instance, under the problem's settings for solving."""
    return quick_allocation(instance, problem.gap, problem.time_limit, problem.move_periods)


def with_losses(instance: Instance, allocation: Floats) -> Plan:
    """Return an allocation as a plan with its losses. Its gap and its prices are NaN."""
    expected, unmoved = instance.expected_loss(allocation), np.zeros(len(allocation))
    worst = WorstCase(expected, instance.scenarios.T, instance.weights.T, unmoved, unmoved, True, 0)
    worst = worst_case(instance, allocation) if instance.radius else worst
    moving = instance.moving_cost(allocation)
    return Plan(allocation, worst.loss, expected, moving, np.nan, np.nan, np.nan, worst)


def decide(
    problem: Problem,
    instance: Instance,
    radius: Radius,
    medians: Floats,
    overrides: Mapping[int, float],
    quickly: bool = False,
) -> Decision:
    """Solve the instance at this radius. `overrides` maps a region's index to its allocation.

    With `quickly`, the plan is the same, but has no prices and is compared with no other.

    Raises:
        InputError: The overrides cannot hold with the budget or the limits.
    """
    instance = replace(instance, radius=radius.value)
    posed, kept, lowered = adjusted(problem, instance, medians, overrides)
    if quickly:
        plan = with_losses(posed, quick_plan(problem, posed))
        return Decision(posed, plan, radius, instance.limits, kept, lowered)
    plan = solve(posed, problem.formulation, problem.gap, problem.time_limit, problem.move_periods)

    def cost_against(other: Floats) -> float:
        same = not changed_regions(other, plan.allocation).any()
        return 0.0 if same else plan.expected_loss - instance.expected_loss(other)

    without_overrides = override_cost = min_share_cost = None
    if overrides:
        without_overrides = quick_plan(problem, adjusted(problem, instance, medians, {})[0])
        override_cost = cost_against(without_overrides)
    if problem.min_share:
        no_shares = adjusted(problem, instance, np.zeros_like(medians), overrides)[0]
        min_share_cost = cost_against(quick_plan(problem, no_shares))
    moved = radius.value > 0 and bool(
        changed_regions(quick_plan(problem, replace(posed, radius=0.0)), plan.allocation).any()
    )
    compared = (moved, without_overrides, override_cost, min_share_cost)
    return Decision(posed, plan, radius, instance.limits, kept, lowered, *compared)
