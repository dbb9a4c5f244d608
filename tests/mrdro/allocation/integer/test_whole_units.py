"""Plans in whole units, against exhaustive search."""

import itertools

import numpy as np
import pytest
from pytest import approx

from mrdro import Group, allocate
from mrdro.allocation.instance import make_instance
from mrdro.allocation.integer import branch_and_bound, search
from mrdro.allocation.solve import quick_allocation
from tests.mrdro.allocation import checks, oracle

NESTED = {"a": Group([0, 1], 3, 5), "b": Group([0, 1, 2], 0, 7)}
# Around an odd cycle, the LP's own vertices are halves.
CYCLE = {
    name: Group(pair, 0, 5) for name, pair in zip("abc", ([0, 1], [1, 2], [0, 2]), strict=True)
}


def few_units(seed, groups, max_demand=8.0):
    """Rounding the LP's plan loses much here, and with a bound on demand λ has to be searched."""
    rng = np.random.default_rng(seed)
    return {
        "scenarios": rng.uniform(0, 5, (5, 4)),
        "unmet_cost": rng.uniform(2, 8, 4),
        "overserve_cost": rng.uniform(1, 6, 4),
        "max_demand": max_demand,
        "radius": rng.uniform(2, 9),
        "budget": 10,
        "groups": groups,
        "move_cost": rng.uniform(0, 1, 4),
        "holdings": rng.uniform(0, 4, 4),
        "whole_units": True,
    }


@pytest.mark.parametrize("seed", range(500, 530))
def test_a_plan_equals_exhaustive_search_and_all_that_it_reports_is_true(seed):
    problem = oracle.random_problem(seed, whole=True, size=5)
    plan = allocate(**problem, gap=0)
    checks.assert_optimal(problem, plan.allocation)
    checks.assert_losses(problem, plan)
    checks.assert_prices(problem, plan)
    checks.assert_worst_case(problem, plan)
    assert plan.gap == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", [600, 601])
@pytest.mark.parametrize("feature", [*oracle.FEATURES, "all"])
def test_both_formulations_and_quick_allocation_are_optimal_under_each_limit(feature, seed):
    features = ["floors", "caps", "groups", "moving"] if feature == "all" else [feature]
    problem = oracle.random_problem(seed, [*features, "bounds"], whole=True, regions=3)
    checks.assert_optimal(problem, allocate(**problem, gap=0).allocation)
    checks.assert_optimal(problem, allocate(**problem, gap=0, formulation="full").allocation)
    checks.assert_optimal(problem, quick_allocation(make_instance(**problem), gap=0))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("groups", [{}, NESTED], ids=["none", "nested"])
def test_branching_on_the_price_finds_the_optimum_and_never_overstates_its_bound(groups, seed):
    problem = few_units(seed, groups)
    least, instance = oracle.least_whole_loss(problem), make_instance(**problem)
    steps = list(itertools.islice(branch_and_bound.branch_on_price(instance, 1.0, np.inf), 60))
    bounds = [bound for _, bound in steps]
    assert max(bounds) <= least * (1 + 1e-12)
    assert bounds[-1] == approx(least, rel=1e-4)
    checks.assert_optimal(problem, allocate(**problem, gap=0).allocation)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("max_demand", [8.0, np.inf])
@pytest.mark.parametrize("formulation", ["reduced", "full"])
def test_crossing_groups_are_solved_exactly(seed, max_demand, formulation):
    problem = few_units(seed, CYCLE, max_demand)
    plan = allocate(**problem, gap=0, formulation=formulation)
    checks.assert_optimal(problem, plan.allocation)
    assert plan.gap == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_the_solver_finishes_what_branching_on_the_price_leaves_open(monkeypatch, seed):
    monkeypatch.setattr(branch_and_bound, "MAX_CANDIDATES", 0)
    problem = few_units(seed, NESTED)
    plan = allocate(**problem, gap=0)
    checks.assert_optimal(problem, plan.allocation)
    assert plan.gap == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("groups", [{}, CYCLE], ids=["none", "crossing"])
@pytest.mark.parametrize("stop", [{"gap": 0.02}, {"gap": 0, "time_limit": 1e-9}])
def test_a_search_cut_short_keeps_every_limit_and_states_a_true_gap(groups, seed, stop):
    problem = few_units(seed, groups)
    plan, least = allocate(**problem, **stop), oracle.least_whole_loss(problem)
    assert oracle.keeps_limits(problem, plan.allocation)
    assert (plan.allocation == plan.allocation.round()).all()
    checks.assert_losses(problem, plan)
    assert plan.worst_case_loss * (1 - plan.gap) <= least + 1e-9
    assert plan.gap > 0 if "time_limit" in stop else plan.gap <= 0.02


def test_a_time_limit_that_ends_inside_the_solver_still_gives_a_plan(monkeypatch):
    # A clock that stands still leaves HiGHS to meet the limit by itself.
    monkeypatch.setattr(search, "monotonic", lambda: 0.0)
    problem = few_units(0, CYCLE)
    plan = allocate(**problem, gap=0, time_limit=1e-9)
    assert oracle.keeps_limits(problem, plan.allocation)
    assert plan.gap > 0
    assert plan.worst_case_loss * (1 - plan.gap) <= oracle.least_whole_loss(problem) + 1e-9


def test_whole_units_are_not_rounded_fractions():
    # 2.1 would round down, but a shortfall of 0.1 costs 10 and a surplus of 0.9 costs 0.9.
    plan = allocate([[2.1]], unmet_cost=100, overserve_cost=1, budget=9, whole_units=True)
    assert (plan.allocation.tolist(), plan.worst_case_loss) == ([3], approx(0.9))


def test_floors_round_up_and_caps_down_but_not_for_a_rounding_error():
    limits = {"min_allocation": [1.2, 0, 0], "max_allocation": [9, 2.9, 99], "budget": 0.29 * 100}
    plan = allocate(
        [[0, 50, 50]], unmet_cost=[1, 9, 5], overserve_cost=1, whole_units=True, **limits
    )
    assert plan.allocation.tolist() == [2, 2, 25]


def test_trillions_of_units_stay_whole_and_within_the_budget():
    scenarios = np.array([[1, 2, 3], [2, 3, 5]]) * 1e12 + 0.5
    plan = allocate(scenarios, unmet_cost=5, overserve_cost=1, budget=8e12 + 1, whole_units=True)
    assert (plan.allocation % 1 == 0).all()
    assert plan.allocation.sum() == 8e12 + 1
    assert plan.allocation == approx([1.5e12, 2.5e12, 4e12], abs=2)


def test_the_solver_can_branch_when_no_row_or_cost_involves_lambda():
    problem = oracle.random_problem(597, whole=True)  # crossing groups, in the type-∞ ball
    checks.assert_optimal(problem, allocate(**problem, gap=0).allocation)
