import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mrdro.problem.settings import TRUST_RULES as RULES
from tests.mrdro.histories import history_of, period_of, problem_of, season, trusts, weights

pytestmark = pytest.mark.filterwarnings("error")

LEARNING = [rule for rule in RULES if rule != "fixed"]


def after(rule, *periods, **settings):
    """Trust in one region after these (forecasts, observation), once every source is back."""
    problem = problem_of(trust_rule=rule, **settings)
    periods = [*periods, ([100] * len(periods[0][0]), np.nan)]
    history = [period_of(problem, n, said, seen) for n, (said, seen) in enumerate(periods)]
    return trusts(problem, history)[-1].weights.ravel()


def test_fixed_keeps_the_priors():
    sources = {"a": {"prior": 2}, "c": {"prior": 5}}
    assert_allclose(after("fixed", ([100, 120, 140], 100), sources=sources), [2 / 8, 1 / 8, 5 / 8])


@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        # The plan is 75. Short: g = −5·(50, 100)/(5·100), so ½ + (0.05, 0.1), less 0.075 each.
        (90, [0.475, 0.525]),
        # Over: g = (50, 100)/(5·100), so ½ − (0.01, 0.02), plus 0.015 each.
        (60, [0.505, 0.495]),
        (75, [0.5, 0.5]),
    ],
)
def test_loss_steps_against_the_gradient(demand, expected):
    assert_allclose(after("loss", ([50, 100], demand)), expected)


def test_loss_stops_at_the_edge_of_the_simplex():
    # ⅓ + (0.5, 0.75, 1)·2 = (4/3, 11/6, 7/3). Less 19/12, the first is negative.
    assert_allclose(after("loss", ([50, 75, 100], 90), trust_step=2), [0, 0.25, 0.75])


def test_loss_uses_the_quantile_that_the_plan_served():
    """Two scenarios, at ∓0.6745 deviations. Shortage is dear, so the plan serves the upper."""
    problem = problem_of(trust_rule="loss", scenarios=2)
    history = [period_of(problem, n, [100, 100], 200, sd=[[0], [100]]) for n in range(2)]
    moved = 0.1 * (1 - 100 / 167.44898) / 2
    assert_allclose(weights(problem, history)[1].ravel(), [0.5 - moved, 0.5 + moved])


@pytest.mark.parametrize(
    ("said", "step", "moves"),
    [
        ([100, 110, 60], None, [0.05, 0, -0.05]),
        ([90, 110, 60], None, [0.025, 0.025, -0.05]),
        ([90, 110, 90], None, [0, 0, 0]),
        ([100, 110, 60], 0.9, [1 / 3, 0, -1 / 3]),
    ],
)
def test_min_max_moves_a_step_from_the_worst_to_the_best(said, step, moves):
    found = after("min-max", (said, 100), trust_step=step)
    assert_allclose(found, 1 / 3 + np.array(moves), atol=1e-12)


def test_exponential_decays_by_relative_error():
    # The errors are (0, 10, 40)/40 and then (20, 10, 0)/20.
    stakes = np.exp(-2 * np.array([0 + 1, 0.25 + 0.5, 1 + 0]))
    found = after("exponential", ([100, 110, 60], 100), ([120, 90, 100], 100), trust_step=2)
    assert_allclose(found, stakes / stakes.sum())


def test_variable_share_hands_a_share_to_the_others():
    a, b, c = np.array([1, math.exp(-0.5), math.exp(-1)]) / (1 + math.exp(-0.5) + math.exp(-1))
    # With α = 0.36, b gives 1 − √0.64 = 0.2 of its trust, and c gives 0.36.
    expected = [a + 0.1 * b + 0.18 * c, 0.8 * b + 0.18 * c, 0.64 * c + 0.1 * b]
    assert_allclose(after("variable-share", ([100, 120, 60], 100), trust_share=0.36), expected)


@pytest.mark.parametrize("rule", ["loss", "min-max", "exponential", "variable-share"])
def test_an_absent_source_is_neither_paid_nor_punished(rule):
    a, b, c = after(rule, ([100, 150, np.nan], 100))
    assert a > c > b
    assert c == pytest.approx(1 / 3)


@pytest.mark.parametrize("rule", RULES)
def test_trust_adds_up_to_one_over_those_who_forecast(rule):
    means, demand = season([0.7, 1.0, 1.2, 1.5])
    random = np.random.default_rng(1)
    means[1:][random.random(means[1:].shape) < 0.5] = np.nan
    demand[random.random(demand.shape) < 0.2] = np.nan
    problem = problem_of(3, trust_rule=rule)
    found = weights(problem, history_of(problem, means, demand))
    assert found.min() == 0
    assert_allclose(found[np.isnan(means)], 0)
    assert_allclose(found.sum(axis=1), ~np.isnan(means).all(axis=1))


@pytest.mark.parametrize("rule", LEARNING)
def test_every_rule_follows_a_swap_of_quality(rule):
    means, demand = season([1.0, 0.5], periods=60)
    means[20:] = means[20:, ::-1].copy()
    problem = problem_of(3, trust_rule=rule)
    first = weights(problem, history_of(problem, means, demand))[:, 0].mean(axis=1)
    assert first[19] > 0.8
    assert first[-1] < 0.2


@pytest.mark.parametrize("rule", RULES)
def test_a_source_that_is_switched_off_counts_for_nothing(rule):
    means, demand = season([0.9, 1.2, 2.0], periods=5)
    problem = problem_of(3, trust_rule=rule, sources={"c": {"enabled": False}})
    assert_allclose(
        weights(problem, history_of(problem, means, demand)),
        weights(problem, history_of(problem, means[:, :2], demand)),
    )


def test_the_record_shows_recent_error_bias_and_coverage():
    problem = problem_of(error_window=3)
    said = [130, 110, 80, 104, 100]
    history = [period_of(problem, n, [value], 100, sd=10) for n, value in enumerate(said)]
    record = trusts(problem, history)[-1].state.track_record
    assert record.error.item() == pytest.approx((10 + 20 + 4) / 3)
    assert record.bias.item() == pytest.approx((10 - 20 + 4) / 3)
    assert record.coverage.item() == pytest.approx(2 / 3)  # the 90% range is ±16.4


@pytest.mark.parametrize(("latest", "growth"), [(100, 1), (200, 2), (50, 0.5), (900, 4)])
def test_a_bare_value_gets_its_spread_from_past_errors_and_its_level(latest, growth):
    problem = problem_of()
    history = [period_of(problem, n, [v], 100, sd=None) for n, v in enumerate([110, 80, latest])]
    first, _, third = (trust.candidates.forecasts.sd.item() for trust in trusts(problem, history))
    assert first == 0
    assert third == pytest.approx(growth * math.sqrt((0.7 * 10**2 + 20**2) / 1.7))
