import numpy as np
import pytest

from mrdro import InputError
from mrdro.backtesting.replay import replay
from mrdro.backtesting.strategies import Strategy
from mrdro.backtesting.tuning import CURRENT, candidates_for, choose
from mrdro.timeline.inputs import Timeline
from tests.mrdro.histories import avoidable, day, history_of, period_of, problem_of, season


def between_budgets(demands):
    """The forecast is 100. The current settings plan that, and their rival only 60."""
    problem = problem_of(calibrate=False)
    strategies = [Strategy(CURRENT, problem), Strategy("less", problem.changed(budget=60))]
    history = [period_of(problem, n, [100], value) for n, value in enumerate(demands)]
    return choose(strategies, replay(strategies, Timeline.of(strategies[0].problem, history)))


def test_chooses_on_the_earlier_periods_and_reports_on_the_later():
    tuning = between_budgets([50] * 9 + [60] * 6)
    found = [(each.name, each.earlier, each.later) for each in tuning.candidates]
    assert found == [("less", 9 * 10, 0), (CURRENT, 9 * 50, 6 * 40)]
    assert tuning.first_later == day(9)
    assert tuning.later_interval == pytest.approx((-240, -240))
    assert tuning.improves


def tuned(problem, history, names):
    strategies = [each for each in candidates_for(problem) if each.name in {CURRENT, *names}]
    return choose(strategies, replay(strategies, Timeline.of(strategies[0].problem, history)))


def test_a_leader_that_does_worse_later_is_no_improvement():
    problem = problem_of()
    history = [period_of(problem, n, [100], v, sd=10) for n, v in enumerate([130] * 6 + [100] * 4)]
    tuning = tuned(problem, history, ["pooled, quantile, margin 1.0 sd"])
    assert tuning.candidates[0].settings["radius"] == 1
    assert not tuning.improves


def test_the_current_settings_win_a_tie():
    problem = problem_of()
    history = [period_of(problem, n, [100], 90 + n, sd=10) for n in range(8)]
    tuning = tuned(problem, history, ["fixed, quantile, radius 0", "loss, quantile, radius 0"])
    assert tuning.candidates[0].name == CURRENT
    assert len(tuning.candidates) == 3
    assert not tuning.improves


@pytest.mark.slow
def test_finds_the_fusion_that_corrects_a_bias_that_all_sources_share():
    problem = problem_of(2, calibrate=False)
    history = history_of(problem, *season([0.6, 0.7], periods=8, regions=2))
    strategies = candidates_for(problem)
    tuning = choose(strategies, replay(strategies, Timeline.of(strategies[0].problem, history)))
    best = tuning.candidates[0]
    assert tuning.improves
    assert best.settings["fusion"] == "errors"
    pasted = avoidable(problem.changed(**best.settings), history)
    assert pasted.sum() == pytest.approx(best.earlier + best.later)


@pytest.mark.parametrize(("radius", "count"), [(0, 13 * 5 + 1), (3, 13 * 6 + 1)])
def test_each_promising_rule_fusion_and_radius_is_tried_once(radius, count):
    """Each radius goes with 4 × 3 rules and fusions, and once more without calibration."""
    tried = [each.problem.model_dump_json() for each in candidates_for(problem_of(radius=radius))]
    assert len(tried) == len(set(tried)) == count


def test_a_rule_that_is_never_the_best_is_tried_only_where_it_is_in_use():
    tried = candidates_for(problem_of(trust_rule="min-max"))
    rules = {each.problem.trust_rule for each in tried[1:]}
    assert "min-max" in rules and "exponential" not in rules


def test_a_short_history_is_refused():
    with pytest.raises(InputError, match=r"has 5 periods .* needs 6"):
        between_budgets(np.full(5, 100))
