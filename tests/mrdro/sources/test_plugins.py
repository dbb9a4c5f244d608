"""Forecasters and trust rules that are given to `mrdro.run` and `mrdro.backtest`."""

import sys
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mrdro
from mrdro.dataframes import forecasters
from mrdro.trust import RULES
from tests.mrdro.histories import problem_of

DATES = pd.date_range("2024-01-01", periods=8)
HISTORY = pd.DataFrame({"period": DATES, "region": "r0", "value": 100.0 + np.arange(8)})
ALONE = problem_of(builtin_sources=False, calibrate=False)


def last_value(observations, periods, plus=0):
    value = observations["value"].iloc[-1] + plus
    return pd.DataFrame({"period": periods, "region": "r0", "mean": value, "sd": 0.0})


def test_a_forecaster_gets_its_options_and_only_the_past():
    problem = ALONE.changed(sources={"mine": {"options": {"plus": 0.5}}})
    given = {"observations": HISTORY, "forecasters": {"mine": last_value}}
    assert mrdro.run(problem, **given).plan["allocation"].tolist() == [107.5]
    replay = mrdro.backtest(problem, lead_days=2, **given).replays["only:mine"]
    assert replay.days == list(DATES[5:].date)
    assert np.ravel(replay.allocations).tolist() == [102.5, 103.5, 104.5]


def test_a_backtest_says_what_a_forecaster_adds_and_ranks_on_the_periods_that_all_planned():
    def late(observations, periods):
        return last_value(observations, periods if len(observations) > 5 else [], plus=-30)

    problem = problem_of(calibrate=False)
    alone = {"alone": {"builtin_sources": False}}
    test = mrdro.backtest(
        problem, observations=HISTORY, forecasters={"mine": late}, strategies=alone
    )
    plain = mrdro.backtest(problem, observations=HISTORY).summaries["learned"]
    assert test.summaries["without:mine"].loss == pytest.approx(plain.loss)
    assert "without mine" in test.conclusion
    assert (test.summaries["alone"].periods, plain.periods) == (2, 5)
    assert [note for note in test.notes if note.startswith("The totals of alone")]
    order = [each.strategy for each in test.ranked()]
    assert order.index("alone") > order.index("learned")
    sole = mrdro.backtest(ALONE, observations=HISTORY, forecasters={"mine": last_value})
    assert "without:mine" not in sole.summaries


def test_the_past_is_forecast_from_the_reports_of_the_time():
    first = HISTORY.assign(reported_at=DATES + pd.Timedelta(hours=30))
    revised = HISTORY.assign(value=200.0, reported_at=DATES + pd.Timedelta(hours=54))[:-1]
    seen = []

    def note(observations, periods):
        seen.append(observations["value"].tolist())
        return last_value(observations, periods)

    mrdro.run(ALONE, observations=pd.concat([first, revised]), forecasters={"mine": note})
    assert seen == [[200.0] * k + [100.0 + k] for k in range(7, 1, -1)]


@pytest.mark.parametrize(
    ("forecaster", "why"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: sys.exit(3), "SystemExit"),
        (lambda *_: threading.Event().wait(5), "no answer in 0.5 seconds"),
        (lambda *_: None, "NoneType"),
        (lambda *_: pd.DataFrame(), "Its answer is empty."),
        (lambda *given: last_value(*given, plus=np.inf), "inf"),
        (lambda *given: last_value(*given).assign(region="moon"), "moon"),
        (lambda seen, _: last_value(seen, DATES[:1]), "no forecast for 2024-01-09"),
    ],
)
def test_one_that_fails_hangs_or_talks_nonsense_is_a_missing_source(forecaster, why):
    problem = problem_of(sources={"bad": {"timeout_seconds": 0.5}})
    result = mrdro.run(problem, observations=HISTORY, forecasters={"bad": forecaster})
    assert why in dict(result.warnings)["forecaster-failed"]
    assert result.plan.equals(mrdro.run(problem, observations=HISTORY).plan)


def test_a_slow_one_goes_back_only_as_far_as_trust_needs(monkeypatch):
    monkeypatch.setattr(forecasters, "PERIODS_FOR_TRUST", 2)
    monkeypatch.setattr(forecasters, "SECONDS_FOR_THE_REST", 0)
    result = mrdro.backtest(ALONE, observations=HISTORY, forecasters={"mine": last_value})
    assert result.replays["only:mine"].days == list(DATES[6:].date)
    assert "It is slow, so it forecast only 2 past periods. To choose how many" in result.notes[-1]
    for past in (1, 4):
        chosen = ALONE.changed(sources={"mine": {"past_periods": past}})
        result = mrdro.backtest(chosen, observations=HISTORY, forecasters={"mine": last_value})
        assert result.replays["only:mine"].days == list(DATES[-past:].date)


def failing_at(*lengths):
    return {"mine": lambda seen, days: 1 / 0 if len(seen) in lengths else last_value(seen, days)}


def test_one_that_fails_on_the_newest_period_keeps_its_past_forecasts():
    given = {"observations": HISTORY, "forecasters": failing_at(8)}
    assert mrdro.backtest(ALONE, **given).replays["only:mine"].days == list(DATES[3:].date)
    result = mrdro.run(ALONE.changed(periods_ahead=2), **given)
    assert result.plan["allocation"].tolist() == [106]  # as forecast a day earlier
    assert "Only the forecasts that it made earlier" in dict(result.warnings)["forecaster-failed"]


@pytest.mark.parametrize("use", [mrdro.run, mrdro.backtest])
def test_if_nothing_can_be_planned_its_failure_is_the_first_reason(use):
    with pytest.raises(mrdro.InputError, match=r'^Forecaster "mine" failed. ZeroDivisionError'):
        use(ALONE, observations=HISTORY, forecasters=failing_at(*range(9)))


def test_a_failure_on_a_past_period_is_told():
    warnings = dict(mrdro.run(ALONE, observations=HISTORY, forecasters=failing_at(5)).warnings)
    assert "up to 2024-01-05. ZeroDivisionError" in warnings["forecaster-gaps"]
    assert "forecaster-failed" not in warnings


def test_an_empty_answer_for_a_past_period_is_no_failure():
    def needs_six(seen, days):
        return last_value(seen, days if len(seen) >= 6 else [])

    result = mrdro.backtest(ALONE, observations=HISTORY, forecasters={"mine": needs_six})
    assert result.replays["only:mine"].days == list(DATES[6:].date)
    assert not any("Forecaster" in note for note in result.notes)


class FollowTheLeader:
    def trust(self, state, candidates):
        errors = state.by_source.get("errors", np.zeros(candidates.usable.shape))
        return errors == errors.min(axis=0)

    def learn(self, state, candidates, outcome):
        errors = abs(candidates.forecasts.median - outcome.observed)
        return replace(state, by_source={"errors": state.by_source.get("errors", 0) + errors})


def test_a_trust_rule_may_be_an_object():
    two = {"near": last_value, "far": lambda *given: last_value(*given, plus=20)}
    result = mrdro.run(ALONE, None, HISTORY, forecasters=two, trust_rule=FollowTheLeader())
    assert result.trust.set_index("source")["trust"].to_dict() == {"near": 1, "far": 0}

    class Negative(FollowTheLeader):
        def trust(self, state, candidates):
            return -np.ones(candidates.usable.shape)

    with pytest.raises(mrdro.InputError, match=r"Negative.*numbers from 0 up"):
        mrdro.run(problem_of(), None, HISTORY, trust_rule=Negative())


@pytest.mark.parametrize("name", RULES)
def test_a_built_in_rule_plugs_in_like_any_other(name):
    by_name = mrdro.run(problem_of(trust_rule=name), None, HISTORY)
    given = mrdro.run(problem_of(), None, HISTORY, trust_rule=RULES[name])
    pd.testing.assert_frame_equal(given.trust, by_name.trust)


def test_a_function_may_not_take_the_place_of_an_installed_forecaster():
    problem = ALONE.changed(sources={"mine": {"forecaster": "chronos"}})
    with pytest.raises(mrdro.InputError, match='already has the installed forecaster "chronos"'):
        mrdro.run(problem, None, HISTORY, forecasters={"mine": last_value})


def test_a_function_may_not_take_the_place_of_a_source_in_the_forecasts():
    said = last_value(HISTORY, DATES).assign(source="ward")
    with pytest.raises(mrdro.InputError, match='already have a source "ward"'):
        mrdro.run(problem_of(), said, HISTORY, forecasters={"ward": last_value})
