import numpy as np
import pytest
from numpy.testing import assert_allclose

from mrdro import Forecast, Period
from tests.mrdro.histories import day, period_of, plans, problem_of, replayed, simulated

LATER = slice(30, 80)


def coverage(replay, periods=LATER):
    scores = replay.scores[periods]
    return sum(score.inside_90 for score in scores) / sum(score.regions for score in scores)


def loss(replay):
    return sum(score.loss for score in replay.scores)


@pytest.mark.parametrize(
    "fault",
    [
        {"sureness": 3},
        {"sureness": 6},
        {"sureness": 1 / 3},
        {"bias": 2},
        {"bias": -2},
        {"bias": -8, "sureness": 2.5},
    ],
)
@pytest.mark.slow
def test_the_90_percent_range_comes_to_hold_whatever_is_wrong_with_the_sources(fault):
    problem = problem_of(20)
    history = simulated(problem, **fault)
    assert not 0.86 <= coverage(replayed(problem.changed(calibrate=False), history)) <= 0.94
    assert 0.86 <= coverage(replayed(problem, history)) <= 0.94


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_calibration_costs_little_where_the_sources_are_already_right(seed):
    problem = problem_of(20, budget=1e6)
    history = simulated(problem, seed=seed)
    calibrated = replayed(problem, history)
    assert loss(calibrated) <= 1.03 * loss(replayed(problem.changed(calibrate=False), history))
    assert 0.86 <= coverage(calibrated) <= 0.94


def test_errors_that_persist_are_carried_into_the_next_plan():
    """Errors follow e' = 0.9·e + noise, so knowing the last one leaves √(1 − 0.81) of the loss."""
    problem = problem_of(20, budget=1e6)
    history = simulated(problem, persistence=0.9, periods=50)
    gain = loss(replayed(problem, history)) / loss(
        replayed(problem.changed(calibrate=False), history)
    )
    assert 0.44 < gain < 0.8


def test_without_observations_only_the_tails_change():
    """The normal through (50%, 100) and (90%, 120) has its 95% point at 100 + 20 × 1.645/1.282."""
    problem = problem_of(unmet_cost=19, scenarios=2000)
    said = [Forecast("a", "r0", quantiles={0.1: 80, 0.5: 100, 0.9: 120})]
    history = [Period.of(problem, day(0), said, {"r0": 100})]
    assert plans(problem, history).item() == pytest.approx(125.7, abs=0.1)
    assert replayed(problem, history).ranges[0][0, 1] == 100
    assert plans(problem.changed(calibrate=False), history).item() == 120


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_demand_does_not_matter(unit):
    problem = problem_of(4, radius="learned", ambiguity="wasserstein-inf")
    scaled = problem.changed(budget=problem.budget * unit)
    expected = plans(problem, simulated(problem, sureness=2, periods=12))
    found = plans(scaled, simulated(scaled, sureness=2, periods=12, unit=unit))
    assert_allclose(found / unit, expected, rtol=1e-5)


def test_one_wild_observation_hardly_moves_later_plans():
    problem = problem_of(20, budget=1e6)
    history = simulated(problem, periods=24)
    before = plans(problem, history)
    history[20].observed[3] *= 1000
    assert_allclose(plans(problem, history)[21:], before[21:], rtol=0.1)


def test_zero_demand_that_every_source_foresees_stays_zero():
    problem = problem_of(3, radius="learned")
    replay = replayed(problem, [period_of(problem, n, [0, 0, 0], [0, 0, 0]) for n in range(5)])
    assert not np.any(replay.allocations)
    assert not np.any(replay.ranges)


def test_forecasts_of_zero_width_gain_a_range_from_their_errors():
    problem, random = problem_of(20), np.random.default_rng(0)
    history = [period_of(problem, n, [100] * 20, random.normal(100, 10, 20)) for n in range(50)]
    assert 0.86 <= coverage(replayed(problem, history), slice(20, 50)) <= 0.94


def test_gaps_and_a_region_that_joins_late_get_the_others_calibration():
    problem = problem_of(10, budget=1e6)
    random, history = np.random.default_rng(1), []
    for number in range(30):
        said, seen = np.full(10, 100.0), random.normal(100, 15, 10)
        seen[random.random(10) < 0.3] = np.nan
        if number < 29:
            said[0] = seen[0] = np.nan
        history.append(period_of(problem, number, said, seen * (np.nan if number == 9 else 1), 5))
    low, _, high = replayed(problem, history).ranges[-1][0]
    assert high - low == pytest.approx(2 * 1.645 * 15, rel=0.25)


@pytest.mark.parametrize("seed", range(8))
def test_quantiles_stay_in_order_and_within_the_bounds_on_any_history(seed):
    random = np.random.default_rng(seed)
    sampling = ["quantiles", "random"][seed % 2]
    problem = problem_of(3, min_demand=1, max_demand=400, sampling=sampling, radius="learned")

    def draw(*shape):
        values = random.lognormal(3, 2, shape) * (random.random(shape) < 0.8)
        return np.where(random.random(shape) < 0.15, np.nan, values)

    history = [
        period_of(problem, n, draw(2, 3), draw(3), np.nan_to_num(draw(2, 3))) for n in range(12)
    ]
    replay = replayed(problem, history)
    ranges = np.concatenate(replay.ranges)
    ranges = ranges[~np.isnan(ranges[:, 0])]
    assert (np.diff(ranges) >= 0).all()
    assert 1 <= ranges.min() <= ranges.max() <= 400
    assert np.isfinite([stated[:6] for stated in replay.stated]).all()
