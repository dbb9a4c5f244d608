import numpy as np
import pytest
from pytest import approx

from mrdro import Group
from mrdro.allocation.instance import make_instance
from mrdro.results.budget_curve import budget_curve
from tests.mrdro.allocation import checks, oracle


def curve_of(problem, points=6):
    instance = make_instance(**problem)
    return budget_curve(instance, [f"r{k}" for k in range(len(instance.scenarios))], points, 60)


def test_the_curve_of_a_known_demand_is_a_line_and_then_flat():
    curve = curve_of(
        {"scenarios": [[40, 60]], "unmet_cost": 5, "overserve_cost": 1, "budget": 7}, 12
    )
    budgets = np.array([0, 7, *range(11, 111, 11)])
    assert [point.budget for point in curve] == approx(budgets)
    assert [point.allocated for point in curve] == approx(budgets.clip(0, 100))
    assert [point.expected_shortfall for point in curve] == approx((100 - budgets).clip(0))
    assert [point.expected_loss for point in curve] == approx(5 * (100 - budgets).clip(0))


@pytest.mark.parametrize("seed", range(900, 904))
@pytest.mark.parametrize("features", [["bounds", "moving"], ["margin", "floors", "groups"]])
def test_each_point_is_the_optimum_and_the_last_cannot_be_bettered(seed, features):
    problem = oracle.random_problem(seed, features, regions=3)
    curve = curve_of(problem, 4)
    assert problem["budget"] in [point.budget for point in curve]
    for point in curve:
        least = oracle.least_loss(problem | {"budget": point.budget})
        assert point.worst_case_loss == checks.near(least)
    assert curve[-1].worst_case_loss == checks.near(oracle.least_loss(problem | {"budget": 1e3}))


def test_the_curve_starts_at_what_the_floors_need():
    limits = {"min_allocation": [0, 0, 15], "groups": {"a": Group([0], 30), "b": Group([1], 35)}}
    costs = {"unmet_cost": 5, "overserve_cost": 1}
    curve = curve_of({"scenarios": [[40, 40, 20]], **costs, "budget": 93, **limits}, 5)
    assert [point.budget for point in curve] == approx([80, 90, 93, 100, 110])


def test_in_whole_units_the_curve_reaches_past_every_rounded_up_demand():
    problem = {"scenarios": [[0.2] * 10], "unmet_cost": 9, "overserve_cost": 1, "budget": 3}
    curve = curve_of(problem | {"whole_units": True})
    assert all(point.budget % 1 == 0 for point in curve)
    assert (curve[-1].allocated, curve[-1].expected_shortfall) == (10, 0)
