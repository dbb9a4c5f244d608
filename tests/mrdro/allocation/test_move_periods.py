import highspy
import numpy as np
import pytest

from mrdro import InputError, allocate
from mrdro.allocation.instance import make_instance
from mrdro.allocation.lp.export import write_model
from mrdro.allocation.solve import quick_allocation
from mrdro.results.budget_curve import budget_curve
from tests.mrdro.allocation import checks, oracle

# Moving a unit saves 5 + 1 a period, and costs 4 at each end.
CREWS = {
    "scenarios": [[0, 10]],
    "unmet_cost": 5,
    "overserve_cost": 1,
    "budget": 10,
    "move_cost": 4,
    "holdings": [10, 0],
}


def test_a_move_that_pays_only_over_two_periods_is_made_and_charged_in_full():
    assert allocate(**CREWS).allocation.tolist() == [10, 0]
    plan = allocate(**CREWS, move_periods=2)
    assert plan.allocation.tolist() == [0, 10]
    assert plan.moving_cost == plan.expected_loss == plan.worst_case_loss == 80
    assert plan.worst_case.loss == 80


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_is_best_at_the_divided_cost_and_states_the_whole(seed):
    problem = oracle.random_problem(seed, ["moving", "bounds", "groups"][: 1 + seed % 3], seed > 7)
    plan = allocate(**problem, move_periods=4, gap=0)
    checks.assert_optimal(problem | {"move_cost": problem["move_cost"] / 4}, plan.allocation)
    checks.assert_losses(problem, plan)
    quick = quick_allocation(make_instance(**problem), gap=0, move_periods=4)
    assert quick == checks.near(plan.allocation)


def test_the_budget_curve_makes_the_move_and_charges_it_in_full():
    curve = budget_curve(make_instance(**CREWS), ["a", "b"], 3, 60, move_periods=2)
    own = next(point for point in curve if point.budget == 10)
    assert (own.expected_shortfall, own.expected_loss, own.worst_case_loss) == (0, 80, 80)


def test_the_exported_objective_charges_the_divided_cost(tmp_path):
    write_model(make_instance(**CREWS), "reduced", path := tmp_path / "model.lp", move_periods=2)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == checks.near(40)


@pytest.mark.parametrize("bad", [0, 0.5, np.nan, np.inf, "4", None])
def test_move_periods_below_one_or_not_a_number_is_refused(bad):
    with pytest.raises(InputError, match="move_periods must be a number of 1 or more"):
        allocate(**CREWS, move_periods=bad)
