from dataclasses import astuple
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mrdro import InputError, Problem, backtest
from mrdro.backtesting.intervals import interval
from mrdro.problem.settings import TRUST_RULES, Fusion
from mrdro_flows.operations.backtest import run_backtest
from mrdro_flows.operations.plan import plan_problem
from tests import season as stored
from tests.mrdro.histories import day, history_of, period_of, plans, problem_of, season

THREE = problem_of(3, budget=450)
METHODS = [(rule, "quantile") for rule in TRUST_RULES]
METHODS += [("pooled", fusion) for fusion in get_args(Fusion) if fusion != "quantile"]


def test_scores_match_a_hand_calculation():
    problem = problem_of(2, budget=100, calibrate=False)
    history = [
        # Plan (30, 40): 10 short and 15 over. Hindsight loses nothing.
        period_of(problem, 0, [30, 40], [40, 25]),
        # Plan (50, 50): 30 short and 10 over. Hindsight is 20 short too.
        period_of(problem, 1, [60, 60], [80, 40]),
        # Plan (20, 20), of which one is observed, and exactly right.
        period_of(problem, 2, [20, 20], [20, np.nan]),
        period_of(problem, 3, [20, 20], [np.nan, np.nan]),
    ]
    summary = backtest(problem, history).summaries["learned"]
    expected = (3, 65 + 160, 65 + 60, 40, 25, 1 / 5, 1 / 5, 0, 0)
    assert astuple(summary)[1:10] == pytest.approx(expected)
    assert summary.difference_low is None


def test_coverage_counts_demand_inside_the_central_ranges():
    """The 50% range is 100 ± 6.7, and the 90% range 100 ± 16.4."""
    problem = problem_of(calibrate=False)
    history = [period_of(problem, n, [100], v, sd=10) for n, v in enumerate([94, 107, 84, 117])]
    summary = backtest(problem, history).summaries["learned"]
    assert (summary.coverage_50, summary.coverage_90) == (0.25, 0.75)


def test_each_strategy_plans_as_its_name_says():
    robust = {"ambiguity": "wasserstein-inf", "radius": 6}  # a margin of 6·(5 − 1)/(5 + 1)
    problem = problem_of(trust_rule="fixed", sources={"a": {"prior": 4}}, calibrate=False, **robust)
    history = [
        period_of(problem, 0, [100, 130, 160], 100),
        period_of(problem, 1, [np.nan, 130, 160], 100),
    ]
    result = backtest(problem, history, strategies={"poor": {"budget": 50}})
    found = {name: np.ravel(each.allocations).round(6) for name, each in result.replays.items()}
    assert {name: plan.tolist() for name, plan in found.items()} == {
        "learned": [119, 149],
        "equal": [134, 149],
        "no-robustness": [115, 145],
        "uncalibrated": [119, 149],
        "only:a": [104, 149],
        "only:b": [134, 134],
        "only:c": [164, 164],
        "poor": [50, 50],
    }
    assert result.summaries["only:a"].gaps_filled == 0.5
    assert result.summaries["only:b"].gaps_filled == 0
    assert result.summaries["equal"].difference == pytest.approx(15)


def test_a_period_may_have_its_own_budget():
    problem = problem_of()
    history = [period_of(problem, 0, [100], 100), period_of(problem, 1, [100], 100, budget=60)]
    assert_allclose(plans(problem, history).ravel(), [100, 60])


@pytest.mark.parametrize(("rule", "fusion"), METHODS)
def test_no_observation_moves_a_plan_for_its_own_or_an_earlier_period(rule, fusion):
    problem = THREE.changed(trust_rule=rule, fusion=fusion)
    means, demand = season([0.8, 1.1, 1.3], periods=6)
    before = plans(problem, history_of(problem, means, demand, bare=True))
    for changed in range(6):
        other = demand.copy()
        other[changed] *= [0.5, 2, 3]
        after = plans(problem, history_of(problem, means, other, bare=True))
        assert_array_equal(after[: changed + 1], before[: changed + 1])
        assert changed == 5 or not np.allclose(after, before)


@pytest.mark.parametrize(("rule", "fusion"), METHODS)
@pytest.mark.slow
def test_daily_runs_from_stored_trust_give_the_backtests_plans(sqlite, rule, fusion):
    stored.apply(sqlite, trust_rule=rule, fusion=fusion, scenarios=20)
    for number in range(6):
        stored.forecast(sqlite, number)
        if number >= 2:
            late_joiner = {"source": "crew", "region": "east", "mean": 90 + number}
            stored.insert(sqlite, "forecasts", late_joiner | {"period": stored.day(number)})
        plan_problem(sqlite, "fire")
        stored.observe(sqlite, number)
    daily = [[stored.current_plan(sqlite, n)[r] for r in stored.REGIONS] for n in range(6)]
    _, result = run_backtest(sqlite, "fire", {})
    assert_allclose(result.replays["learned"].allocations, daily, rtol=1e-7)


def test_as_reported_learns_from_each_report_only_once_it_is_out():
    """Period 1 is first reported at half its size, and revised on day 4. Period 2 is late.

    Calibration is off, since it would also learn from the revision that reports grow.
    """
    problem = THREE.changed(calibrate=False)
    means, final = season([0.6, 1.0, 1.3], periods=7)
    first = final.copy()
    first[1], first[2] = final[1] / 2, np.nan
    revised = np.where(np.isnan(first), np.nan, final)

    def reported(number):
        versions = {1: {2: first, 4: final}, 2: {5: final}}.get(number, {number + 1: final})
        return {
            day(when): dict(zip(THREE.regions, values[number], strict=True))
            for when, values in versions.items()
        }

    history = [
        period_of(THREE, n, means[n], final[n], 0.05 * means[n], reported=reported(n))
        for n in range(7)
    ]
    found = backtest(problem, history, as_reported=True).replays["learned"]
    for number, known in enumerate([first] * 4 + [revised] + [final] * 2):
        as_then = np.vstack([known[:number], final[number:]])
        clean = backtest(problem, history_of(THREE, means, as_then)[: number + 1]).replays[
            "learned"
        ]
        assert_allclose(found.allocations[number], clean.allocations[-1])
        # The score is against the final observation all the same.
        assert found.scores[number].loss == pytest.approx(clean.scores[-1].loss)
    assert not np.allclose(found.allocations[3], plans(problem, history)[3])


def test_learned_trust_clearly_beats_equal_trust_when_a_source_is_biased():
    problem = problem_of(3, calibrate=False)
    history = history_of(problem, *season([1.0, 1.6], periods=30))
    equal = backtest(problem, history[::-1]).summaries["equal"]
    assert 0 < equal.difference_low < equal.difference < equal.difference_high


@pytest.mark.parametrize("periods", [6, 12, 27, 100])
def test_the_interval_seldom_sells_luck_as_skill(periods):
    """Differences that are all noise, and in which neighbours share some of it."""
    noise = np.random.default_rng(periods).normal(size=(300, periods + 1))
    intervals = [interval(row[1:] + 0.3 * row[:-1], draws=400) for row in noise]
    assert np.mean([low < 0 < high for low, high in intervals]) > 0.9


def test_a_long_interval_is_as_wide_as_theory_says():
    noise = np.random.default_rng(0).normal(size=900)
    low, high = interval(noise + 1)
    assert (high - low) / 2 == pytest.approx(1.96 * 30, rel=0.15)
    assert (high + low) / 2 == pytest.approx(noise.sum() + 900, abs=5)


@pytest.mark.parametrize(
    ("strategies", "words"),
    [
        ({"equal": {}}, 'name "equal" is taken'),
        ({"mine": {"regions": ["x"]}}, "cannot change the regions"),
        ({"mine": {"fusoin": "normal"}}, 'Strategy "mine": fusoin is not a setting'),
        ({"mine": {"sources": {"a": {"enabled": False}}}}, "leaves no forecast"),
    ],
)
def test_a_strategy_that_cannot_run_is_refused(strategies, words):
    problem = problem_of()
    with pytest.raises(InputError, match=words):
        backtest(problem, [period_of(problem, 0, [1], 1)], strategies=strategies)


def test_a_history_needs_observed_periods_and_each_only_once():
    problem = problem_of()
    with pytest.raises(InputError, match="has 0 periods"):
        backtest(problem, [period_of(problem, 0, [1], np.nan)])
    with pytest.raises(InputError, match="a period twice"):
        backtest(problem, [period_of(problem, 0, [1], 1)] * 2)


def test_a_source_of_bare_values_is_judged_with_the_spread_of_its_errors():
    """Taken as certain, it would have no safety margin, and so flatter every other strategy."""
    random, days = np.random.default_rng(0), pd.date_range("2026-03-01", periods=100)
    seen = pd.DataFrame({"period": days, "region": "a", "value": random.normal(100, 20, 100)})
    said = seen.assign(source="good", value=seen["value"] + random.normal(0, 8, 100))
    costs = {"unmet_cost": 9, "overserve_cost": 1}
    problem = Problem(name="p", regions=["a"], budget=999, calibrate=False, **costs)
    alone = backtest(problem, forecasts=said, observations=seen).summaries["only:good"]
    assert alone.coverage_90 == pytest.approx(0.9, abs=0.12)
    errors = seen["value"] - said["value"]
    # The loss with the best margin, which needs the true spread, and the loss with no margin.
    best, bare = (np.maximum(9 * (errors - by), by - errors).sum() for by in (1.2816 * 8, 0))
    assert best < alone.loss < (best + bare) / 2
