"""Share a budget among regions by Wasserstein distributionally robust optimisation.

`instance` holds one problem to solve, `solve` picks the method, and `worst_case` evaluates the
result. The methods are `greedy`, `lp` and `integer`. The formulas are in docs/model.md, and use
these symbols:

    x, h      a region's allocation, and its holdings beforehand
    z, w      its demand scenarios and their weights; ξ is any demand
    l, u      its min_demand and max_demand
    cu, co, m its unmet_cost, overserve_cost and move_cost
    ε, λ      the radius, and its dual variable, which the code calls `price`
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from mrdro.allocation.instance import make_instance
from mrdro.allocation.labels import Labels
from mrdro.allocation.limits import Group
from mrdro.allocation.plan import Plan
from mrdro.allocation.solve import solve

PerRegion = ArrayLike | Mapping[Any, float]


def allocate(
    scenarios: ArrayLike,
    *,
    unmet_cost: PerRegion,
    overserve_cost: PerRegion,
    budget: float,
    radius: float = 0.0,
    weights: ArrayLike | None = None,
    min_demand: PerRegion = 0.0,
    max_demand: PerRegion = math.inf,
    formulation: Literal["reduced", "full"] = "reduced",
    min_allocation: PerRegion = 0.0,
    max_allocation: PerRegion = math.inf,
    groups: Mapping[str, Group] | None = None,
    move_cost: PerRegion = 0.0,
    holdings: PerRegion | None = None,
    ambiguity: Literal["wasserstein", "wasserstein-inf"] = "wasserstein",
    relative_radius: bool = False,
    whole_units: bool = False,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    move_periods: float = 1,
) -> Plan:
    """Share out `budget` to minimise the worst expected loss within `radius` of the scenarios.

    The loss of allocation x at demand ξ is Σₖ cuₖ(ξₖ − xₖ)⁺ + coₖ(xₖ − ξₖ)⁺ + mₖ|xₖ − hₖ|. When
    several plans are optimal, the tied regions share in proportion, so equal regions get equal
    amounts. Several threads may call this at once.

    Each cost, bound and limit is either one number for all regions, or one for each region. If
    `scenarios` is a DataFrame, then a Series, a dict or a DataFrame is matched to it by label, and
    groups may list labels. Arrays, and whatever has pandas' default index, go by position.

    Args:
        scenarios: Possible demands, with a row for each scenario and a column for each region.
        unmet_cost: The cost cu of each unit of demand that is not met.
        overserve_cost: The cost co of each unit allocated beyond demand.
        budget: The most that can be allocated in total.
        radius: How far the true distribution may be from the scenarios, in units of demand.
            At 0, the plan minimises the expected loss over the scenarios themselves.
        weights: The scenarios' probabilities, as (scenarios,) or (scenarios, regions). They are
            scaled to add up to 1, and are equal by default.
        min_demand: The least that demand can be. No scenario may be below it.
        max_demand: The most that demand can be. No scenario may be above it.
        formulation: "full" is the paper's linear program as printed. "reduced" has the same
            optimum, and is much faster.
        min_allocation: The least that a region must get.
        max_allocation: The most that a region may get.
        groups: Limits on the totals of groups of regions, by name. Groups may overlap.
        move_cost: The cost m of each unit that a region gains or gives up. It needs `holdings`.
        holdings: The amount h that each region has now.
        ambiguity: "wasserstein" bounds the mean distance that demand moves, summed over regions.
            "wasserstein-inf" lets every scenario in every region move by up to `radius`.
        relative_radius: Read `radius` as a multiple of each region's standard deviation. This
            needs "wasserstein-inf".
        whole_units: Allocate whole numbers only, by solving the integer program.
        gap: In whole units, stop once the loss is proved within this fraction of the optimum.
        time_limit: In whole units, stop after this many seconds with the best plan so far.
        move_periods: The number of periods for which a move is expected to pay off. The plan is
            chosen as if moving cost `move_cost / move_periods`, but its losses charge all of it.

    Returns:
        A `Plan`, with the allocation, its losses, and the shadow prices of budget and radius.

    Raises:
        InputError: An argument is wrong, labels do not match, or the limits cannot all hold.
        SolveError: The solver found no optimum.

    >>> allocate([[10, 20], [30, 40]], unmet_cost=5, overserve_cost=1, budget=100).allocation
    array([30., 40.])
    """
    labels = Labels.of(scenarios)
    instance = make_instance(
        labels.per_scenario("scenarios", scenarios),
        unmet_cost=labels.per_region("unmet_cost", unmet_cost),
        overserve_cost=labels.per_region("overserve_cost", overserve_cost),
        budget=budget,
        radius=radius,
        weights=labels.per_scenario("weights", weights),
        min_demand=labels.per_region("min_demand", min_demand),
        max_demand=labels.per_region("max_demand", max_demand),
        min_allocation=labels.per_region("min_allocation", min_allocation),
        max_allocation=labels.per_region("max_allocation", max_allocation),
        groups=labels.groups(groups),
        whole_units=whole_units,
        move_cost=labels.per_region("move_cost", move_cost),
        holdings=labels.per_region("holdings", holdings),
        ambiguity=ambiguity,
        relative_radius=relative_radius,
    )
    plan = solve(instance, formulation, gap, time_limit, move_periods)
    return replace(plan, regions=labels.regions)
