import math
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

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

STEPS = list(product((0, 0.35, 0.7, 1.4), (0, 0.125, 0.25, 0.5), (0, 6)))
THREE = problem_of(3)


def logistic(log_odds):
    return 1 / (1 + math.exp(-log_odds))


def test_two_periods_match_a_hand_calculation():
    """a says 10 and b says 30, with certainty, so a pinball loss is half the distance."""
    problem = problem_of(screen_forecasts=False)
    history = [period_of(problem, n, [10, 30], seen) for n, seen in enumerate([0, 40, 0])]
    trait = 1 / (1 + 1 / 6**2)  # b is one usual distance higher than the middle, and a lower

    # Demand 0: the blend 20 is over, the mean loss is 10, and the gains are ±½·10/10.
    higher = 0.5 * 0.5 * -trait + 0.5 * -0.5 * trait
    second = [logistic(shared + local - step * higher * 2 * trait) for shared, local, step in STEPS]
    a = np.mean(second)

    # Demand 40: the blend 30 − 20a is short, and the mean loss is 10 again.
    gain_a, gain_b = -(1 - a), a
    higher = a * gain_a * -trait + (1 - a) * gain_b * trait
    lead = gain_a - gain_b
    third = [
        logistic(shared * (0.9 + lead) + local * (0.98 + lead) - step * higher * 2 * trait)
        for shared, local, step in STEPS
    ]
    chances = [math.exp(-20 * (40 - (30 - 20 * share)) / 2 / 10) for share in second]

    expected = [0.5, a, np.average(third, weights=chances)]
    assert_allclose(weights(problem, history)[:, 0, 0], expected)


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
    for name, credit in learned[10].state.memory.by_source.items():
        assert credit[0].min() > 0
        assert_allclose(learned[30].state.memory.by_source[name][0], credit[0])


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
