"""Plans in fractions of a unit, against a term-by-term LP and worked answers."""

import doctest
import inspect
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from highspy import Highs
from pytest import approx

from mrdro import Group, Plan, SolveError, allocate
from mrdro.allocation import with_highs
from mrdro.allocation.instance import make_instance
from mrdro.allocation.solve import quick_allocation
from tests.mrdro.allocation import checks, oracle

COSTS = {"unmet_cost": 5, "overserve_cost": 1}
TENS = np.arange(10.0, 101, 10)[:, None]


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_is_optimal_and_all_that_it_reports_is_true(seed):
    problem = oracle.random_problem(seed)
    plan = allocate(**problem)
    checks.assert_optimal(problem, plan.allocation)
    checks.assert_losses(problem, plan)
    checks.assert_prices(problem, plan)
    checks.assert_worst_case(problem, plan)
    assert plan.gap == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(100, 104))
@pytest.mark.parametrize("feature", oracle.FEATURES)
def test_both_formulations_and_quick_allocation_give_one_plan(feature, seed):
    problem = oracle.random_problem(seed, {feature, "bounds"}, regions=5)
    reduced, full = allocate(**problem), allocate(**problem, formulation="full")
    checks.assert_optimal(problem, full.allocation)
    for figure in ("allocation", "worst_case_loss", "budget_price", "radius_price"):
        assert getattr(reduced, figure) == checks.near(getattr(full, figure), 1e-6)
    assert quick_allocation(make_instance(**problem)) == checks.near(full.allocation, 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_rows_are_generated_until_a_larger_problem_is_solved(seed):
    rng = np.random.default_rng(seed)
    problem = oracle.random_problem(2 * seed + 1, ["groups", "moving"], regions=8)
    problem |= {"scenarios": rng.uniform(0, 6, (25, 8)), "max_demand": 7.0, "radius": 3.0}
    checks.assert_optimal(problem, allocate(**problem).allocation)


def test_with_plenty_a_region_gets_its_critical_quantile():
    # 5/6 of ten scenarios rounds up to the ninth. Eight lie below 90 by 360, and one 10 above.
    plan = allocate(TENS, **COSTS, budget=1000)
    assert plan.allocation == approx([90])
    assert plan.worst_case_loss == plan.expected_loss == approx((360 + 5 * 10) / 10)
    assert plan.budget_price == 0


def test_no_budget_gives_nothing_and_prices_the_first_unit():
    plan = allocate([[10, 20]], unmet_cost=[5, 7], overserve_cost=1, budget=0)
    assert plan.allocation.tolist() == [0, 0]
    assert (plan.worst_case_loss, plan.budget_price) == approx((190, 7))


def test_one_scenario_is_served_dearest_first():
    plan = allocate([[10, 20, 30]], unmet_cost=[2, 9, 4], overserve_cost=1, budget=35)
    assert plan.allocation == approx([0, 20, 15])


def test_weights_count_as_repeated_scenarios():
    settings = {**COSTS, "budget": 9, "radius": 1, "max_demand": 12}
    weighted = allocate([[1, 8], [6, 2]], weights=[3, 1], **settings)
    repeated = allocate([[1, 8], [1, 8], [1, 8], [6, 2]], **settings)
    assert weighted.allocation == approx(repeated.allocation)
    assert weighted.worst_case_loss == approx(repeated.worst_case_loss)


def test_without_an_upper_bound_the_radius_only_adds_loss():
    plan = allocate(TENS, **COSTS, budget=1000, radius=30)
    assert plan.allocation == approx([90])
    assert plan.worst_case_loss - plan.expected_loss == approx(30 * 5)


def test_a_vast_radius_guards_against_either_bound():
    # 5(120 − x) = x − 0
    plan = allocate(TENS, **COSTS, budget=1000, radius=1e6, max_demand=120)
    assert (plan.allocation[0], plan.worst_case_loss, plan.radius_price) == approx((100, 100, 0))


@pytest.mark.parametrize("relative, reach", [(False, [3, 3]), (True, [6, 12])])
def test_a_margin_moves_the_plan_in_step_with_the_radius(relative, reach):
    # The deviations are 2 and 4, and the margin is (cu − co)/(cu + co) of each reach.
    margin = {"ambiguity": "wasserstein-inf", "radius": 3, "relative_radius": relative}
    plan = allocate([[48, 96], [52, 104]], **COSTS, budget=1000, **margin)
    assert plan.allocation == approx(np.array([52, 104]) + np.array(reach) * 4 / 6)


@pytest.mark.parametrize("move_cost, expected", [(2.4, [10, 0]), (2.6, [4, 6])])
def test_units_move_only_when_that_saves_more_than_it_costs(move_cost, expected):
    # A move is paid for at both ends, and saves 5.
    moving = {"move_cost": move_cost, "holdings": [4, 6]}
    plan = allocate([[10, 0]], unmet_cost=5, overserve_cost=0, budget=10, **moving)
    assert plan.allocation == approx(expected)


@pytest.mark.parametrize("seed", range(200, 204))
@pytest.mark.parametrize("demand, cost", [(1e-9, 1e12), (1e12, 1e-9), (1e-9, 1e-9), (1e12, 1e12)])
def test_the_units_of_measure_do_not_matter(seed, demand, cost):
    problem = oracle.random_problem(seed, ["bounds", "groups", "moving", "floors"], regions=4)
    plan = allocate(**oracle.in_units(problem, demand, cost))
    checks.assert_optimal(problem, plan.allocation / demand)
    assert plan.worst_case_loss / demand / cost == checks.near(oracle.least_loss(problem))


def test_a_small_region_is_served_beside_a_vast_one():
    plan = allocate(TENS * [1e-3, 1e10], **COSTS, budget=1e13)
    assert plan.allocation == approx([0.09, 9e11], rel=1e-12)


def test_a_cheap_region_is_served_beside_a_priceless_one():
    plan = allocate(TENS * [1, 1], unmet_cost=[1e12, 5], overserve_cost=1, budget=150)
    assert plan.allocation == approx([100, 50])


@pytest.mark.parametrize("bound", [1e6, 1e11, 1e15])
@pytest.mark.parametrize("formulation", ["reduced", "full"])
def test_a_distant_bound_on_demand_is_as_none(bound, formulation):
    plan = allocate(TENS, **COSTS, budget=70, radius=2, max_demand=bound, formulation=formulation)
    assert plan.allocation == approx([70])
    assert plan.worst_case_loss == approx((210 + 5 * 60) / 10 + 2 * 5)


def test_threads_get_their_own_plans():
    problems = [oracle.random_problem(seed, whole=seed % 3 == 0) for seed in range(300, 312)]
    with ThreadPoolExecutor(6) as pool:
        plans = list(pool.map(lambda problem: allocate(**problem, gap=0), problems))
    for problem, plan in zip(problems, plans, strict=True):
        checks.assert_optimal(problem, plan.allocation)


def test_the_solver_writes_nothing_to_the_terminal(capfd):
    # Rows with coefficients this small draw a warning from HiGHS.
    crossing = {"a": Group([0, 1], 0, 30), "b": Group([1, 2], 0, 40)}
    settings = {"unmet_cost": [1e12, 5, 4], "overserve_cost": 1, "groups": crossing}
    allocate(TENS * [0.1, 1, 1], **settings, budget=1000)
    assert capfd.readouterr() == ("", "")


def test_output_is_not_captured_while_the_solver_runs(monkeypatch, capfd, caplog):
    run, stream, solves = Highs.run, sys.stdout, []

    def run_while_others_write(self):
        solves.append(sys.stdout is stream)
        os.write(1, b"out ")
        os.write(2, b"err ")
        return run(self)

    monkeypatch.setattr(Highs, "run", run_while_others_write)
    with caplog.at_level("INFO"):
        allocate(TENS, **COSTS, budget=70)
    assert set(solves) == {True}
    assert capfd.readouterr() == ("out " * len(solves), "err " * len(solves))
    assert not caplog.records


def test_a_solve_that_stops_short_is_an_error(monkeypatch):
    unlimited = Highs.run

    def cut_short(self):
        self.clearSolver()
        self.setOptionValue("presolve", "off")
        self.setOptionValue("simplex_iteration_limit", 0)
        return unlimited(self)

    monkeypatch.setattr(Highs, "run", cut_short)
    with pytest.raises(SolveError, match="there is no plan"):
        allocate(TENS * [1, 2], **COSTS, budget=100)


@pytest.mark.parametrize("wrong, fault", [(60.0, "from optimal"), (71.0, "breaks a limit")])
def test_a_wrong_plan_is_refused(monkeypatch, wrong, fault):
    monkeypatch.setattr(with_highs, "break_lp_ties", lambda *_: np.array([wrong]))
    with pytest.raises(SolveError, match=fault):
        allocate(TENS, **COSTS, budget=70)


def test_a_plan_below_a_groups_floor_is_refused(monkeypatch):
    # Its loss is lower than the optimum's, so only the check of the limits can catch it.
    monkeypatch.setattr(with_highs, "break_lp_ties", lambda *_: np.array([90.0]))
    with pytest.raises(SolveError, match="breaks a limit"):
        allocate(TENS, **COSTS, budget=200, groups={"a": Group([0], min_allocation=120)})


@pytest.mark.parametrize("public, examples", [(allocate, 1), (Group, 4), (Plan, 5)])
def test_the_docstring_example_holds(public, examples):
    assert doctest.testmod(inspect.getmodule(public)) == (0, examples)


def test_the_example_in_the_manual_holds():
    page = Path(__file__).parents[3] / "docs" / "model.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted > failed == 0
