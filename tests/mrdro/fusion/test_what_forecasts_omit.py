"""A forecast is not taken to say more than it does. A unit short costs 5, and one over costs 1."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from mrdro import Forecast, Period, run
from tests.mrdro.histories import day, period_of, problem_of, replayed, trusts

AMPLE = {"budget": 5000, "scenarios": 200}
SERVED = norm.ppf(5 / 6)  # the plan is this many deviations above the mean


def one_day(said, seen=(), **settings):
    """Plan a day from these rows of forecasts, after the demand `seen` on the days before it."""
    forecasts = pd.DataFrame(said).assign(period=day(9), region="r0")
    observed = pd.DataFrame({"period": map(day, range(len(seen))), "region": "r0", "value": seen})
    return run(problem_of(**AMPLE | settings), forecasts, observed if seen else None)


def test_a_bare_value_takes_its_spread_from_how_demand_has_varied():
    result = one_day([{"source": "a", "mean": 100}], [60, 150, 90])
    half = norm.ppf(0.95) * np.std([60, 150, 90], ddof=1)
    assert result.plan[["q05", "q95"]].to_numpy()[0] == pytest.approx([100 - half, 100 + half])
    assert not result.warnings


def test_one_near_hit_does_not_make_a_bare_value_sure():
    problem, demand = problem_of(**AMPLE), [60, 150, 90, 101]
    history = [Period.of(problem, day(n), [], {"r0": seen}) for n, seen in enumerate(demand[:3])]
    history += [period_of(problem, n, [100], [101], None) for n in (3, 4)]
    assert np.ptp(replayed(problem, history).ranges[-1]) > 2 * np.std(demand)


@pytest.mark.parametrize("seen", [[], [60, 60]])
def test_a_bare_value_with_nothing_to_go_by_claims_no_range_and_no_chance(seen):
    result = one_day([{"source": "a", "mean": 100}], seen)
    assert [warning.code for warning in result.warnings] == ["spread-unknown"]
    assert result.plan.allocation.item() == 100
    for claim in ("%", "Covered", "q05", "shortfall", "100 to 100"):
        assert claim not in repr(result)


def test_a_stated_deviation_of_0_means_certain():
    result = one_day([{"source": "a", "mean": 100, "sd": 0}], [60, 150, 90])
    assert (result.plan.q05.item(), result.plan.q95.item(), result.warnings) == (100, 100, [])


def test_a_certain_forecast_shows_its_range_beside_a_bare_one():
    said = {"source": "a", "period": day(0), "region": ["r0", "r1"], "mean": 7, "sd": [0, None]}
    result = run(problem_of(2, **AMPLE), pd.DataFrame(said))
    rows = {line[:2]: line for line in repr(result).splitlines()}
    assert result.spread_unknown == ["r1"]
    assert "NaN" in rows["r1"] and "NaN" not in rows["r0"]


def test_a_bare_value_takes_its_spread_from_the_sources_that_state_one():
    result = one_day([{"source": "a", "mean": 100, "sd": 20}, {"source": "b", "mean": 100}])
    assert result.plan.allocation.item() == pytest.approx(100 + 20 * SERVED, abs=0.3)


def test_one_range_and_a_centre_are_read_as_a_smooth_distribution():
    said = {"source": "a", "mean": 100, "lower_95": 80.4, "upper_95": 119.6}
    assert one_day([said]).plan.allocation.item() == pytest.approx(100 + 10 * SERVED, abs=0.1)


@pytest.mark.parametrize(
    ("sources", "least", "most"), [({}, 0, 0.1), ({"b": {"prior": 1}}, 0.4, 0.6)]
)
def test_a_newcomer_has_to_earn_its_share_unless_it_has_a_prior(sources, least, most):
    problem, random = problem_of(3, sources=sources), np.random.default_rng(0)
    history = [period_of(problem, n, [100] * 3, random.normal(100, 5, 3), 5) for n in range(50)]
    history += [period_of(problem, n, [[100] * 3, [130] * 3], [130] * 3, 5) for n in range(50, 56)]
    found = trusts(problem, history)
    assert least < found[50].weights[1].mean() < most
    assert least < (replayed(problem, history).ranges[50][:, 1].mean() - 100) / 30 < most
    assert found[-1].weights[1].mean() > 0.5


def sampled(problem, number, samples, seen):
    return Period.of(problem, day(number), [Forecast("a", "r0", samples=samples)], {"r0": seen})


@pytest.mark.parametrize("seed", range(3))
def test_demand_that_is_mostly_zero_keeps_its_step(seed):
    problem, samples = problem_of(**AMPLE), [0] * 75 + [10] * 25
    demand = np.random.default_rng(seed).permutation([0] * 45 + [10] * 15)
    replay = replayed(
        problem, [sampled(problem, n, samples, seen) for n, seen in enumerate(demand)]
    )
    assert replay.allocations[-1] == pytest.approx(10)
    assert np.max(replay.ranges) == pytest.approx(10)


def test_a_rare_demand_that_varies_is_not_taken_for_a_step_at_zero():
    problem, samples = problem_of(**AMPLE, unmet_cost=49), [0] * 92 + [*range(10, 18)]
    history = [sampled(problem, n, samples, 0) for n in range(2)]
    assert replayed(problem, history).allocations[-1] >= 10


def test_a_stated_least_leaves_the_upper_tail():
    said = [{"source": "a", "quantile": q, "value": v} for q, v in [(0, 0), (0.5, 100), (0.9, 120)]]
    assert one_day(said).plan.q95.item() == pytest.approx(100 + 20 * norm.ppf(0.95) / norm.ppf(0.9))


def test_a_step_gives_way_once_demand_has_passed_it():
    problem, samples = problem_of(**AMPLE), [0] * 75 + [10] * 25
    history = [sampled(problem, n, samples, 30 * (n % 3 == 0)) for n in range(30)]
    assert replayed(problem, history).ranges[-1][0, 2] > 20


@pytest.mark.parametrize(("stray", "end"), [(28, 2), (172, 0)])
def test_one_stray_sample_does_not_widen_the_other_side(stray, end):
    problem, random = problem_of(**AMPLE), np.random.default_rng(0)
    samples = np.linspace(97, 103, 10)
    history = [sampled(problem, n, samples, random.uniform(97, 103)) for n in range(59)]
    odd = [stray, *(samples[1:] if stray < 100 else samples[:-1])]
    ranges = replayed(problem, [*history, sampled(problem, 59, odd, 100)]).ranges[-1][0]
    assert abs(ranges[end] - 100) < 15


def test_a_region_that_never_has_demand_is_not_corrected_with_the_others():
    problem, random = problem_of(3, whole_units=True, **AMPLE), np.random.default_rng(0)
    cells = [pd.DataFrame({"region": problem.regions, "period": day(n)}) for n in range(31)]
    said = pd.concat(each.assign(source="a", mean=[0, 100, 200], sd=[0, 5, 10]) for each in cells)
    seen = pd.concat(
        each.assign(value=[0, 110, 220] * random.normal(1, 0.03, 3)) for each in cells[:-1]
    )
    result = run(problem, said, seen)
    assert (result.plan.shortfall_chance["r0"], result.plan.q95["r0"]) == (0, 0)
    assert result.situation == "covered"
    assert result.plan["median"]["r2"] == pytest.approx(220, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("said", ["bare", "one deviation", "a true deviation"])
def test_ranges_hold_as_often_on_each_weekday(said):
    """Demand is 100 on weekdays and 30 at weekends, give or take a tenth."""
    problem, random, history = problem_of(12), np.random.default_rng(0), []
    for number in range(7 * 30):
        usual = np.full(12, 30.0 if day(number).weekday() > 4 else 100.0)
        sd = {"bare": None, "a true deviation": 0.1 * usual}.get(said, 9.0)
        history.append(period_of(problem, number, usual, random.normal(usual, 0.1 * usual), sd))
    inside = np.reshape([score.inside_90 for score in replayed(problem, history).scores], (30, 7))
    assert inside[10:].mean(axis=0) / 12 == pytest.approx(0.9, abs=0.065)
