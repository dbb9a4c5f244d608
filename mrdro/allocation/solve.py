"""Solve an instance, and choose between the greedy method and the solver.

Pyomo is slow to import, so `with_highs` is loaded only when it is needed.
"""

from dataclasses import replace

from mrdro.allocation.greedy import LossCurves
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats


def solve(
    instance: Instance, formulation: str, gap: float, time_limit: float, move_periods: float = 1
) -> Plan:
    """Return the optimal plan with its losses and prices, from Pyomo and HiGHS.

    The objective charges move_cost / move_periods, and the gap and prices are the objective's. The
    plan's losses charge the whole cost of moving.
    """
    plan = _minimise(instance.with_moves_spread_over(move_periods), formulation, gap, time_limit)
    moving_cost = instance.moving_cost(plan.allocation)
    uncharged = moving_cost - plan.moving_cost
    return replace(
        plan,
        worst_case_loss=plan.worst_case_loss + uncharged,
        expected_loss=plan.expected_loss + uncharged,
        moving_cost=moving_cost,
        worst_case=replace(plan.worst_case, loss=plan.worst_case.loss + uncharged),
    )


def _minimise(instance: Instance, formulation: str, gap: float, time_limit: float) -> Plan:
    """Return the plan that minimises the instance's own worst-case loss."""
    from mrdro.allocation import with_highs

    plan = with_highs.solve(instance, formulation, gap, time_limit)
    if instance.radius_scale is None:
        return plan
    # In the type-∞ ball no dual variable prices the radius, so take a forward difference.
    step = 1e-6 * instance.typical_demand / (float(instance.radius_scale.max()) or 1.0)
    wider = replace(instance, radius=instance.radius + step)
    allocation = plan.allocation if instance.limits.whole_units else quick_allocation(wider)
    added_loss = worst_case(wider, allocation).loss - plan.worst_case_loss
    return replace(plan, radius_price=max(added_loss, 0.0) / step)


def quick_allocation(
    instance: Instance, gap: float = 1e-4, time_limit: float = 60.0, move_periods: float = 1
) -> Floats:
    """Return the allocation that `solve` would give, by the fastest method that applies.

    This is for plans that are never published, such as a backtest's, which need no prices. When
    there are no groups and λ is known in advance, the greedy method is exact and needs no solver.
    """
    instance = instance.with_moves_spread_over(move_periods)
    limits, price = instance.limits, instance.known_price
    if not limits.groups and price is not None:
        curves = LossCurves.at(instance, price)
        return (curves.at_whole_units() if limits.whole_units else curves).allocate_up_to(
            limits.budget
        )[0]
    from mrdro.allocation import with_highs

    return with_highs.best_allocation(instance, gap, time_limit)
