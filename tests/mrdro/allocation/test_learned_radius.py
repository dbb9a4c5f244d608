from dataclasses import replace

import numpy as np
import pytest

from mrdro.allocation.instance import make_instance
from mrdro.allocation.learned_radius import LossRecord, learned_radius
from mrdro.allocation.worst_case import worst_case
from tests.mrdro.histories import period_of, problem_of, replayed, simulated

RELATIVE = {"ambiguity": "wasserstein-inf", "relative_radius": True}


def two_scenarios(**more):
    """Demand is 10 or 20. The plan is 20, and its expected loss is 5."""
    return make_instance([[10], [20]], unmet_cost=5, overserve_cost=1, budget=100, **more)


def test_with_unbounded_demand_the_radius_has_a_closed_form():
    """r = (60 + 3 × 5)/(10 + 3 × 5) = 3, and ε = (1.2 × 3 − 1) × 5 / 5."""
    radius = learned_radius(two_scenarios(), LossRecord(2, realised=60, expected=10))
    assert (radius.value, radius.loss_ratio) == pytest.approx((2.6, 3))


def test_losses_below_those_expected_still_leave_the_margin():
    radius = learned_radius(two_scenarios(), LossRecord(2, realised=1, expected=10))
    assert (radius.value, radius.loss_ratio) == pytest.approx((0.2, 1))


def test_in_the_type_infinity_ball_each_scenario_moves_by_the_radius():
    """The plan rises by 2ε/3, and each scenario then loses 5ε/3 more. The margin is 0.2 × 5."""
    radius = learned_radius(two_scenarios(ambiguity="wasserstein-inf"), LossRecord())
    assert radius.value == pytest.approx(3 / 5, rel=1e-5)


def test_the_bounds_on_demand_stop_the_radius_where_the_loss_stops_rising():
    """All that can happen is for 20 to fall to 10, which takes ε = 5 and doubles the loss."""
    bounded = two_scenarios(min_demand=10, max_demand=20)
    radius = learned_radius(bounded, LossRecord(2, realised=60, expected=10))
    assert (radius.value, radius.capped) == (pytest.approx(5, rel=1e-4), True)
    assert worst_case(
        replace(bounded, radius=radius.value), np.array([20.0])
    ).loss == pytest.approx(10, rel=1e-4)


def test_a_forecast_of_zero_width_takes_its_worst_case_from_the_past_losses():
    problem = problem_of(calibrate=False, radius="learned")
    stated = replayed(problem, [period_of(problem, n, [100], 110) for n in range(3)]).stated
    assert [each.worst_case_loss for each in stated] == pytest.approx([0, 60, 60])


@pytest.mark.parametrize("sureness", [1, 3])
@pytest.mark.parametrize(
    "settings", [{}, {"max_demand": 1000}, {"ambiguity": "wasserstein-inf"}, RELATIVE]
)
@pytest.mark.slow
def test_over_a_season_the_worst_case_holds_without_being_far_off(settings, sureness):
    problem = problem_of(20, calibrate=False, radius="learned", **settings)
    replay = replayed(problem, simulated(problem, sureness=sureness))
    realised = sum(score.loss for score in replay.scores[30:])
    assert 0.7 <= realised / sum(stated.worst_case_loss for stated in replay.stated[30:]) <= 1


def test_limits_moving_costs_and_fair_shares_do_not_change_the_radius():
    problem = problem_of(4, radius="learned", budget=500, **RELATIVE)
    limits = {"min_allocation": 20, "max_allocation": 150, "whole_units": True, "min_share": 0.5}
    limited = problem.changed(
        move_cost=2, groups={"g": {"regions": ["r0"], "max_allocation": 90}}, **limits
    )
    history = simulated(problem, sureness=2, periods=5)
    free, bound = ([s.radius for s in replayed(p, history).stated] for p in (problem, limited))
    assert bound == free
    assert len(set(free)) == 5


def test_one_wild_observation_does_not_blow_the_radius_up():
    problem = problem_of(20, radius="learned")
    history = simulated(problem, periods=32)
    before = replayed(problem, history).stated[-1].worst_case_loss
    history[30].observed[0] *= 1e6
    assert before < replayed(problem, history).stated[-1].worst_case_loss < 2 * before
