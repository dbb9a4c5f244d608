"""Solve an instance. Pyomo is slow to import, so this module loads it only when it is needed."""

from mrdro.allocation.greedy.allocation import greedy_allocation, greedy_applies
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan
from mrdro.arrays import Floats


def solve(instance: Instance, formulation: str, gap: float, time_limit: float) -> Plan:
    """Return the optimal plan with its prices, from Pyomo and HiGHS."""
    from mrdro.allocation import with_highs

    return with_highs.solve(instance, formulation, gap, time_limit)


def quick_allocation(instance: Instance, gap: float = 1e-4, time_limit: float = 60.0) -> Floats:
    """Return the allocation that `solve` would give, by the fastest method that applies.

    This is for plans that are never published, such as a backtest's, which need no prices.
    """
    if greedy_applies(instance):
        return greedy_allocation(instance)
    from mrdro.allocation import with_highs

    return with_highs.best_allocation(instance, gap, time_limit)
