"""Prices, and the worst case behind them."""

import numpy as np
import pytest
from pytest import approx

from mrdro import Group, allocate
from mrdro.allocation.instance import make_instance
from tests.mrdro.allocation import checks, oracle

COSTS = {"unmet_cost": 5, "overserve_cost": 1}


@pytest.mark.parametrize("seed", range(700, 712))
def test_the_budget_price_lies_between_the_finite_differences(seed):
    problem = oracle.random_problem(seed, ["bounds", "caps", "moving", "weights"], regions=4)
    problem["budget"] = 3 + seed % 5
    less, here, more = (
        oracle.least_loss(problem | {"budget": problem["budget"] + step}) for step in (-1, 0, 1)
    )
    assert here - more - 1e-7 <= allocate(**problem).budget_price <= less - here + 1e-7


@pytest.mark.parametrize("budget, price", [(5, 5), (10, 2), (15, 2), (20, 0)])
def test_at_a_kink_the_budget_price_is_that_of_the_next_unit(budget, price):
    assert allocate([[10], [20]], **COSTS, budget=budget).budget_price == approx(price)


def test_a_budget_has_no_price_where_a_cap_stops_the_next_unit():
    groups = {"all": Group([0, 1], max_allocation=10)}
    assert allocate([[20, 20]], **COSTS, budget=10, groups=groups).budget_price == 0


@pytest.mark.parametrize("seed", range(720, 726))
def test_a_margin_is_priced_under_groups(seed):
    problem = oracle.random_problem(seed, ["margin", "groups", "bounds"], regions=4)
    checks.assert_prices(problem, allocate(**problem))


def test_the_adversary_raises_demand_where_a_shortfall_costs_most():
    plan = allocate([[10, 10]], unmet_cost=[2, 7], overserve_cost=1, budget=4, radius=3)
    worst = plan.worst_case
    assert worst.attained
    assert (worst.raised.tolist(), worst.lowered.tolist()) == ([0, 3], [0, 0])
    assert (worst.weights * worst.scenarios).sum(axis=0) == approx([10, 13])


def test_the_adversary_lowers_demand_where_a_surplus_costs_more():
    floor = {"min_allocation": 10, "budget": 20}
    worst = allocate([[10, 10]], unmet_cost=1, overserve_cost=[2, 7], radius=3, **floor).worst_case
    assert np.append(worst.raised, worst.lowered) == approx([0, 0, 0, 3])


def test_the_worst_case_is_a_limit_when_no_scenario_is_short_and_demand_is_unbounded():
    problem = {"scenarios": [[10]], **COSTS, "budget": 20, "min_allocation": 15, "radius": 2}
    plan = allocate(**problem)
    assert not plan.worst_case.attained
    assert (plan.worst_case_loss, plan.worst_case.raised[0]) == approx((5 + 2 * 5, 2))
    checks.assert_worst_case(problem, plan)


def test_the_objective_at_a_given_lambda_includes_every_term():
    moving = {"move_cost": 0.5, "holdings": 4}
    instance = make_instance([[10]], **COSTS, budget=99, radius=2, max_demand=20, **moving)
    # Demand of 20 is worst: it leaves 8 short, less λ for each of the 10 units that it moved.
    assert instance.loss_at_price(np.array([12.0]), 3) == approx(3 * 2 + (5 * 8 - 3 * 10) + 0.5 * 8)
