"""The budget curve: how the best plan's loss and shortfall change with the budget."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import risk_of
from mrdro.allocation.solve import quick_allocation
from mrdro.allocation.worst_case import worst_case
from mrdro.results.rows import Model


class CurvePoint(Model):
    """The totals of the best plan at one budget."""

    budget: float
    allocated: float
    expected_shortfall: float
    expected_loss: float
    worst_case_loss: float


def budget_curve(
    instance: Instance,
    regions: Sequence[str],
    points: int,
    time_limit: float,
    move_periods: float = 1,
) -> list[CurvePoint]:
    """Solve the instance at up to `points` budgets, one of which is its own.

    The others are evenly spaced, from the least that meets the floors to 10% more than the most
    that a plan would spend. Budgets at which the limits cannot hold are left out. The solves share
    `time_limit`. As in `solve`, the losses charge the whole cost of moving.
    """
    limits = instance.limits
    highest = instance.high[:, -1] + instance.room_above[:, -1] + instance.holdings
    plenty = float(np.ceil(limits.floor_total + np.ceil(highest).sum()))
    seconds = time_limit / (points + 1)
    allocation_of = partial(quick_allocation, time_limit=seconds, move_periods=move_periods)
    useful = allocation_of(instance.with_budget(plenty)).sum()
    budgets = np.linspace(limits.least_budget(), 1.1 * useful, points - 1)
    curve = []
    for budget in np.unique([*(budgets.round() if limits.whole_units else budgets), limits.budget]):
        if replace(limits, budget=budget).conflicts(regions):
            continue
        plan = allocation_of(instance.with_budget(float(budget)))
        curve.append(
            CurvePoint(
                budget=budget,
                allocated=plan.sum(),
                expected_shortfall=risk_of(instance.scenarios, plan).expected_shortfall.sum(),
                expected_loss=instance.expected_loss(plan),
                worst_case_loss=worst_case(instance, plan).loss,
            )
        )
    return curve
