import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mrdro.trust import pooled
from tests.mrdro.histories import (
    avoidable,
    history_of,
    period_of,
    plans,
    problem_of,
    season,
    trusts,
    weights,
)

pytestmark = pytest.mark.filterwarnings("error")

THREE = problem_of(3)


def logistic(log_odds):
    return 1 / (1 + math.exp(-log_odds))


@pytest.fixture
def steps(monkeypatch):
    """Set the rule's constants to round numbers, so that no test repeats the real ones."""
    for name, value in {"DECAY": 0.5, "LOCAL_DECAY": 0.25, "OUTLIER_DISTANCE": 1.0}.items():
        monkeypatch.setattr(pooled, name, value)
    monkeypatch.setattr(pooled, "LEARNING_RATE", 2.0)
    return lambda *rows: monkeypatch.setattr(pooled, "STEP_SIZES", np.array(rows, float))


def trust_in_a(demands):
    """a says 10 and b says 30, with certainty, so a pinball loss is half the distance."""
    problem = problem_of(screen_forecasts=False)
    history = [period_of(problem, n, [10, 30], seen) for n, seen in enumerate([*demands, 0])]
    return weights(problem, history)[:, 0, 0]


@pytest.mark.parametrize(("step", "kept"), [((1, 0, 0), 0.5), ((0, 1, 0), 0.25)])
def test_shared_and_local_credit_match_a_hand_calculation(steps, step, kept):
    steps(step)
    # Demand 0: the blend 20 is over, the mean loss is 10, and the gains are ±½·10/10.
    a = logistic(0.5 - -0.5)
    # Demand 40: the blend 30 − 20a is short, so a gains −(1 − a) and b gains a.
    assert_allclose(trust_in_a([0, 40]), [0.5, a, logistic(kept * 1 - (1 - a) - a)])


def test_the_higher_trait_matches_a_hand_calculation(steps):
    """b is one usual distance above the middle and a one below, so their traits are ±½."""
    steps((0, 0, 4))
    first = 0.5 * 0.5 * -0.5 + 0.5 * -0.5 * 0.5
    a = logistic(-4 * first)
    second = a * -(1 - a) * -0.5 + (1 - a) * a * 0.5  # the first period's credit is not kept
    assert_allclose(trust_in_a([0, 40]), [0.5, a, logistic(-4 * second)])


def test_step_sizes_count_by_their_own_loss(steps):
    steps((0, 0, 0), (1, 0, 0))
    # At the second demand of 0, a trust of t in a loses (30 − 20t)/2, over a mean loss of 10.
    tried = np.array([0.5, logistic(1)])
    chances = np.exp(-2 * (30 - 20 * tried) / 20)
    expected = np.average([0.5, logistic(0.5 * 1 + 1)], weights=chances)
    assert_allclose(trust_in_a([0, 0]), [0.5, tried.mean(), expected])

    # The third demand adds its loss to half of the second's.
    losses = 0.5 * (30 - 20 * tried) / 20 + (30 - 20 * np.array([0.5, logistic(1.5)])) / 20
    expected = np.average([0.5, logistic(0.5 * 1.5 + 1)], weights=np.exp(-2 * losses))
    assert trust_in_a([0, 0, 0])[3] == pytest.approx(expected)


def test_one_period_earns_a_credit_of_at_most_one(steps):
    """Demand is 0, and the blend 10. Each of nine at 0 gains ½·10/5, and the last −½·90/5."""
    steps((0, 1, 0))
    problem = problem_of(screen_forecasts=False)
    history = [period_of(problem, n, [0] * 9 + [100], 0) for n in range(2)]
    assert weights(problem, history)[1, 9, 0] == pytest.approx(1 / (1 + 9 * math.exp(1 - -1)))


def test_shared_credit_counts_regions_by_the_size_of_their_losses(steps):
    """a gains ½ in a region with losses of 10, and −½ in one with losses of 30."""
    steps((1, 0, 0))
    problem = problem_of(2, screen_forecasts=False)
    history = [period_of(problem, n, [[10, 90], [30, 30]], [0, 0]) for n in range(2)]
    assert_allclose(weights(problem, history)[1, 0], logistic(2 * (0.5 * 10 - 0.5 * 30) / 40))


@pytest.mark.parametrize(("demands", "winner"), [([40, 160] * 3, 3), ([100] * 6, 2)])
def test_a_newcomer_gains_from_a_width_that_has_paid_off(demands, winner):
    """All forecast 100. Narrow a and wide b then give way to narrow c and wide d."""
    problem, gone, widths = problem_of(), np.nan, [[5], [40], [5], [40]]
    history = [
        period_of(problem, n, [100, 100, gone, gone], seen, widths)
        for n, seen in enumerate(demands)
    ]
    history.append(period_of(problem, 6, [gone, gone, 100, 100], 100, widths))
    assert trusts(problem, history)[-1].weights[winner, 0] > 0.6


def test_trust_starts_at_the_priors():
    problem = problem_of(sources={"a": {"prior": 3}})
    assert_allclose(weights(problem, [period_of(problem, 0, [10, 30], 0)]).ravel(), [0.75, 0.25])


def test_finds_the_mix_whose_biases_cancel_in_each_region():
    means, demand = season([[1.1, 0.6, 1.3], [0.7, 1.2, 0.7]], periods=60)
    learned = weights(THREE, history_of(THREE, means, demand))
    assert_allclose(learned[30:, 0].mean(axis=0), [3 / 4, 1 / 3, 1 / 2], atol=0.06)


@pytest.mark.parametrize("settled", [15, 300])
def test_trust_follows_when_two_sources_swap_quality(settled):
    means, demand = season([1.0, 1.5], periods=settled + 15)
    means[settled:] = means[settled:, ::-1].copy()
    first = weights(THREE, history_of(THREE, means, demand))[:, 0]
    assert first[settled - 5 : settled].mean() > 0.85
    assert first[settled + 5 :].mean() < 0.15


def test_a_source_that_turns_bad_is_dropped_and_returns_when_it_recovers():
    means, demand = season([1.0, 1.2, 1.3], periods=60)
    means[20:40, 0] *= 2
    first = weights(THREE, history_of(THREE, means, demand))[:, 0]
    assert first[10:20].mean() > 0.8
    assert first[25:40].mean() < 0.05
    assert first[50:].mean() > 0.8


def test_a_good_source_that_joins_late_takes_the_lead():
    means, demand = season([1.3, 1.4, 1.0], periods=45)
    means[:30, 2] = np.nan
    late = trusts(THREE, history_of(THREE, means, demand))[38:]
    assert np.mean([trust.weights[2] for trust in late]) > 0.8


def test_a_silent_source_has_no_say_and_keeps_its_credit():
    means, demand = season([1.0, 1.3, 1.4], periods=31)
    means[10:30, 0] = np.nan
    learned = trusts(THREE, history_of(THREE, means, demand))
    assert_allclose(learned[20].weights[0], 0)
    assert_allclose(learned[20].weights.sum(axis=0), 1)
    for name, credit in learned[10].state.rule_state.by_source.items():
        assert credit[0].min() > 0
        assert_allclose(learned[30].state.rule_state.by_source[name][0], credit[0])


def test_a_region_without_observations_borrows_from_the_others():
    means, demand = season([1.0, 1.5])
    demand[:, 2] = np.nan
    assert weights(THREE, history_of(THREE, means, demand))[10:, 0, 2].mean() > 0.8


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_demand_does_not_matter(unit, bare):
    means, demand = season([0.8, 1.1, 1.4], periods=12)
    means[5, 1] *= 1000
    scaled = THREE.changed(budget=THREE.budget * unit)
    assert_allclose(
        plans(scaled, history_of(scaled, means * unit, demand * unit, bare)) / unit,
        plans(THREE, history_of(THREE, means, demand, bare)),
        rtol=1e-6,
    )


def test_the_order_of_names_does_not_matter():
    means, demand = season([0.8, 1.1, 1.4], periods=12)
    mirrored = weights(THREE, history_of(THREE, means[:, ::-1, ::-1], demand[:, ::-1]))
    straight = weights(THREE, history_of(THREE, means, demand))
    assert_allclose(mirrored[:, ::-1, ::-1], straight, atol=1e-9)


def test_zero_demand_that_all_foresee_teaches_nothing():
    history = history_of(THREE, np.zeros((5, 2, 3)), np.zeros((5, 3)))
    assert_allclose(weights(THREE, history), 0.5)
    assert_allclose(plans(THREE, history), 0)


def test_zero_demand_favours_the_source_that_foresees_it():
    problem = problem_of()
    history = [period_of(problem, number, [0, 20], 0) for number in range(12)]
    assert weights(problem, history)[-1, 0, 0] > 0.95


def test_one_absurd_observation_is_soon_forgotten():
    means, demand = season([1.0, 1.4], periods=25)
    demand[15, 0] *= 1000
    assert weights(THREE, history_of(THREE, means, demand))[18:, 0].mean() > 0.85


def test_learning_costs_little_where_there_is_nothing_to_learn():
    history = history_of(THREE, *season([1.0, 1.0, 1.0], periods=100))
    equal = THREE.changed(trust_rule="fixed")
    assert avoidable(THREE, history).sum() < 1.1 * avoidable(equal, history).sum()
