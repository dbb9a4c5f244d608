import numpy as np
import pytest
from pytest import approx

from mrdro import Group, allocate
from tests.mrdro.allocation import checks, oracle

COSTS = {"unmet_cost": 5, "overserve_cost": 1}
DEMAND = np.linspace(100, 140, 9)[:, None]


@pytest.mark.parametrize("formulation", ["reduced", "full"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"radius": 5},
        {"radius": 5, "max_demand": [200, 200, 400]},
        {"radius": 1, "ambiguity": "wasserstein-inf", "relative_radius": True},
        {"whole_units": True},
        {"groups": {"loose": Group([0, 2], 1, 500)}},
    ],
)
def test_a_deep_shortage_is_shared_in_proportion_to_demand(settings, formulation):
    plan = allocate(DEMAND * [1, 1, 2], **COSTS, budget=40, formulation=formulation, **settings)
    assert plan.allocation == approx([10, 10, 20])


@pytest.mark.parametrize("whole_units", [False, True])
@pytest.mark.parametrize(
    "groups, expected",
    [
        ({"a": Group([0, 1], max_allocation=8)}, [4, 4, 16, 16]),
        ({"a": Group([0, 1], min_allocation=30)}, [15, 15, 5, 5]),
        ({"a": Group([0, 1], 0, 8), "b": Group([0, 1, 2], 0, 18)}, [4, 4, 10, 22]),
        ({"a": Group([0, 1], 0, 8), "b": Group([1, 2], 0, 8)}, [8, 0, 8, 24]),
        ({"a": Group([0, 1], 0, 24), "b": Group([1, 2], 0, 24)}, [10, 10, 10, 10]),
    ],
)
def test_twins_share_as_evenly_as_groups_allow(groups, expected, whole_units):
    plan = allocate(DEMAND * np.ones(4), **COSTS, budget=40, groups=groups, whole_units=whole_units)
    assert plan.allocation == approx(expected, abs=1e-9)


def test_in_whole_units_the_earlier_twin_gets_the_odd_one():
    plan = allocate(DEMAND * np.ones(3), **COSTS, budget=41, whole_units=True)
    assert plan.allocation.tolist() == [14, 14, 13]


@pytest.mark.parametrize("seed", range(400, 440, 2))
def test_the_order_of_regions_does_not_matter(seed):
    problem = oracle.random_problem(seed, regions=6)
    order = np.random.default_rng(seed).permutation(6)
    shuffled = allocate(**oracle.reordered(problem, order))
    assert shuffled.allocation == checks.near(allocate(**problem).allocation[order], 1e-6)


@pytest.mark.parametrize("whole_units", [False, True])
@pytest.mark.parametrize("groups", [{}, {"a": Group([0, 1], 0, 90), "b": Group([1, 2], 0, 90)}])
def test_nothing_is_spent_that_lowers_no_loss(groups, whole_units):
    # A surplus is free in the first region, nothing matters in the second, and the third is level
    # from 10 to 20.
    costs = {"unmet_cost": [5, 0, 1], "overserve_cost": [0, 0, 1]}
    plan = allocate(
        [[10] * 3, [20] * 3], **costs, budget=99, groups=groups, whole_units=whole_units
    )
    assert plan.allocation == approx([20, 0, 10])


def test_a_very_narrow_tie_between_groups_is_broken():
    groups = {"a": Group([0, 1], 0, 1e4), "b": Group([1, 2], 0, 1e4)}
    scenarios = [[1, 1, 2], [1 + 1e-6, 1 + 1e-6, 2 + 2e-6]]
    plan = allocate(scenarios, **COSTS, budget=4 + 2e-6, groups=groups)
    assert (plan.allocation - [1, 1, 2]) * 1e6 == approx([0.5, 0.5, 1], abs=1e-3)


@pytest.mark.parametrize("formulation", ["reduced", "full"])
def test_of_several_optimal_lambdas_the_largest_is_taken(formulation):
    # For λ from 1 to 5 the best plan is 10 + 2(5 − λ), and its loss 2λ + 2(5 − λ) is always 10.
    plan = allocate([[10]], **COSTS, budget=99, radius=2, max_demand=22, formulation=formulation)
    assert (plan.allocation[0], plan.worst_case_loss) == approx((10, 10))
