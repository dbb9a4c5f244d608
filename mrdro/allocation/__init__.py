"""Allocation against the worst distribution near the reference."""

import math
from collections.abc import Mapping
from typing import Literal

from numpy.typing import ArrayLike

from mrdro.allocation.instance import make_instance
from mrdro.allocation.limits import Group
from mrdro.allocation.plan import Plan
from mrdro.allocation.solve import solve


def allocate(
    scenarios: ArrayLike,
    *,
    unmet_cost: ArrayLike,
    overserve_cost: ArrayLike,
    budget: float,
    radius: float = 0.0,
    weights: ArrayLike | None = None,
    min_demand: ArrayLike = 0.0,
    max_demand: ArrayLike = math.inf,
    formulation: Literal["reduced", "full"] = "reduced",
    min_allocation: ArrayLike = 0.0,
    max_allocation: ArrayLike = math.inf,
    groups: Mapping[str, Group] | None = None,
    move_cost: ArrayLike = 0.0,
    holdings: ArrayLike | None = None,
    ambiguity: Literal["wasserstein", "wasserstein-inf"] = "wasserstein",
    relative_radius: bool = False,
    whole_units: bool = False,
    gap: float = 1e-4,
    time_limit: float = 60.0,
) -> Plan:
    """Share out `budget` to minimise the worst expected loss within `radius` of the scenarios.

    The loss of allocation x at demand ξ is Σₖ cuₖ(ξₖ − xₖ)⁺ + coₖ(xₖ − ξₖ)⁺ + mₖ|xₖ − hₖ|.
    Among optimal plans, the even-handed one is returned. Several threads may call this at once.

    Args:
        scenarios: Demand, as (scenarios, regions), within `min_demand` and `max_demand`.
        unmet_cost, overserve_cost: cu and co. Like all costs and bounds, one or one per region.
        weights: (scenarios,) or (scenarios, regions), scaled to add up to 1. Equal by default.
        formulation: "full" is the paper's LP as printed. "reduced" has the same optimum.
        groups: Floors and caps on the totals of named groups of regions, which may overlap.
        move_cost, holdings: m, for each unit that a region gains or gives up, and h.
        ambiguity: "wasserstein" bounds the mean distance that demand moves, summed over regions.
            "wasserstein-inf" lets every scenario in every region move by up to `radius`.
        relative_radius: That radius is a multiple of each region's standard deviation.
        whole_units: Solve the integer program, to the relative `gap` or for `time_limit` seconds.

    Raises:
        InputError: The arguments are wrong, or the limits cannot all hold.
        SolveError: The solver found no optimum.

    >>> allocate([[10, 20], [30, 40]], unmet_cost=5, overserve_cost=1, budget=100).allocation
    array([30., 40.])
    """
    instance = make_instance(
        scenarios,
        unmet_cost=unmet_cost,
        overserve_cost=overserve_cost,
        budget=budget,
        radius=radius,
        weights=weights,
        min_demand=min_demand,
        max_demand=max_demand,
        min_allocation=min_allocation,
        max_allocation=max_allocation,
        groups=groups,
        whole_units=whole_units,
        move_cost=move_cost,
        holdings=holdings,
        ambiguity=ambiguity,
        relative_radius=relative_radius,
    )
    return solve(instance, formulation, gap, time_limit)
