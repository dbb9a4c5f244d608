"""The service plans from observations alone, and agrees with every other way of planning."""

import threading
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

import mrdro
from mrdro import plugins
from mrdro.backtesting.replay import replay
from mrdro.dataframes import forecasters
from mrdro.trust import RULES
from mrdro_db.database import now
from mrdro_db.inputs import load_problem
from mrdro_db.inputs.history import is_past
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.plans import latest_plans, regions_of, why_no_plan
from mrdro_db.queries.runs import read_run
from mrdro_db.results.cached_state import KEEP_WITHIN
from mrdro_flows.operations.backtest import replay_history, run_backtest, run_tuning
from mrdro_flows.operations.plan import inputs_left_out, plan_problem
from mrdro_flows.operations.verify import recompute
from tests.season import apply, current_plan, day, demand, fill, forecast, insert, observe, sql

BUILT_IN = {"recent", "regression", "smoothed"}
PLUGGED_IN = {"sources": {"mine": {"forecaster": "last"}}}


@pytest.fixture
def calls(monkeypatch):
    """What the forecaster "last" was asked. tests/test_installed_plugins.py installs a real one."""
    asked = []

    def last(observations, periods, **options):
        asked.extend((observations["period"].max(), period) for period in periods)
        rows = observations.groupby("region", as_index=False).tail(3).groupby("region")["value"]
        return [rows.mean().reset_index(name="mean").assign(period=p, sd=15) for p in periods]

    monkeypatch.setattr(plugins, "load", lambda group, name: {"last": last}[name])
    return asked


def sources_of(database, result):
    return {
        name for (name,) in sql(database, f"SELECT source FROM trust WHERE run_id = {result.run}")
    }


def reports_on(number):
    """That morning's rows: a first report of the day before, and a revision of an earlier one."""
    at = str(datetime.combine(day(number), time(6), UTC))
    return [
        {"region": region, "period": day(number - age), "value": value * share, "reported_at": at}
        for age, share in ((1, 0.8), (3, 1.0))
        if number - age >= 0
        for region, value in demand(number - age).items()
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("lead", "settings"), [(0, {}), (2, {}), (0, PLUGGED_IN), (1, PLUGGED_IN)])
def test_daily_runs_the_backtest_the_replay_and_the_library_agree(sqlite, calls, lead, settings):
    settings = settings | {"periods_ahead": lead + 1, "scenarios": 20, "budget": 400}
    problem, daily, rows = apply(sqlite, **settings), {}, []
    for number in range(1, 12):
        insert(sqlite, "observations", *reports_on(number))
        rows += reports_on(number)
        results = plan_problem(sqlite, "fire")
        assert [each.period for each in results] == [
            day(number + k) for k in range(lead + 1) if number >= 3
        ]
        daily[day(number + lead)] = list(current_plan(sqlite, number + lead).values())
    checked = recompute(sqlite, read_run(sqlite, results[-1].run))
    assert checked.same_inputs and checked.same_plan
    stored = run_backtest(sqlite, "fire", {}, as_reported=True, lead_days=lead)[1]
    assert len(calls) == len(set(calls))

    table = pd.DataFrame(rows)
    fresh = mrdro.backtest(problem, observations=table, as_reported=True, lead_days=lead)
    for each in (stored.replays["learned"], fresh.replays["learned"]):
        assert each.days == [day(number) for number in range(3 + lead, 11)]
        assert np.array(each.allocations) == pytest.approx(np.array([*map(daily.get, each.days)]))
    last = mrdro.run(problem, observations=table, period=day(11 + lead))
    assert last.plan["allocation"].tolist() == pytest.approx(daily[day(11 + lead)])

    if not lead:
        late = apply(sqlite, **settings, name="late")
        insert(sqlite, "observations", *rows, problem="late")
        plan_problem(sqlite, "late")
        replay_history(sqlite, "late")
        plans = latest_plans(sqlite, late, 20)
        assert len(plans) == 9
        for plan in plans:
            found = [row.allocation for row in regions_of(sqlite, late, plan)]
            assert found == pytest.approx(daily[plan.period])


def test_a_problem_that_has_had_forecasts_keeps_its_plans_even_while_its_table_is_empty(database):
    for name, switch in (("fire", "auto"), ("before", False)):
        apply(database, name=name, builtin_sources=switch)
        fill(database, 4, problem=name)
        plan_problem(database, name)
    assert current_plan(database, 4) == current_plan(database, 4, "before") != {}
    sql(database, "DELETE FROM forecasts")
    assert plan_problem(database, "fire") == []
    assert "builtin_sources = true" in why_no_plan(database, load_problem(database, "fire").problem)


def test_a_feed_of_forecasts_keeps_them_out(sqlite):
    apply(sqlite, feeds={"hub": {"kind": "forecasts", "url_env": "HUB", "query": "SELECT 1"}})
    for number in range(4):
        observe(sqlite, number)
    assert plan_problem(sqlite, "fire") == []


def test_the_first_forecast_switches_them_off_and_earlier_runs_still_verify(sqlite):
    apply(sqlite, periods_ahead=2)
    for number in range(4):
        observe(sqlite, number)
    first, _ = plan_problem(sqlite, "fire")
    forecast(sqlite, 4)
    [second] = plan_problem(sqlite, "fire")
    assert (sources_of(sqlite, first), sources_of(sqlite, second)) == (
        BUILT_IN,
        {"drone", "satellite"},
    )
    assert current_plan(sqlite, 5) == {}
    checked = recompute(sqlite, read_run(sqlite, first.run))
    assert checked.same_inputs and checked.same_plan


def test_a_plug_in_s_forecasts_are_kept_apart_and_follow_corrections(database, calls):
    apply(database, **PLUGGED_IN)
    fill(database, 5)
    [first] = plan_problem(database, "fire")
    assert sources_of(database, first) == {"drone", "satellite", "mine"}
    assert not backlogs(database)["fire"].has_new_input
    run_backtest(database, "fire", {}, lead_days=1)
    asked = len(calls)
    sql(database, "DELETE FROM forecasts")
    for number in range(6):
        forecast(database, number)
    assert [each.status for each in plan_problem(database, "fire")] == ["unchanged"]
    assert len(calls) == asked == len(set(calls))

    sql(database, f"UPDATE observations SET value = value + 30 WHERE period = '{day(4)}'")
    [second] = plan_problem(database, "fire")
    query = "SELECT median FROM trust WHERE source = 'mine' AND region = 'east' ORDER BY run_id"
    (before,), (after,) = sql(database, query)
    assert (second.status, after - before) == ("published", pytest.approx(10))
    checked = recompute(database, read_run(database, first.run))
    assert checked.same_inputs and checked.same_plan


def test_a_mistyped_date_that_is_taken_back_leaves_no_plan_behind(sqlite, calls):
    apply(sqlite, **PLUGGED_IN)
    for number in (0, 1, 2, 3, 300):
        observe(sqlite, number)
    plan_problem(sqlite, "fire")
    sql(sqlite, f"DELETE FROM observations WHERE period = '{day(300)}'")
    assert [each.period for each in plan_problem(sqlite, "fire")] == [day(4)]


def test_a_plug_in_that_is_not_installed_is_a_warning(sqlite):
    apply(sqlite, **PLUGGED_IN)
    for number in range(3):
        observe(sqlite, number)
    [result] = plan_problem(sqlite, "fire")
    warning = read_run(sqlite, result.run).warnings[0]
    assert warning.code == "forecaster-failed" and '"last" is not installed' in warning.message


def history_of(database, periods, own=(), **settings):
    problem = apply(database, sources={"mine": {"forecaster": "last", **dict(own)}}, **settings)
    for number in range(periods):
        observe(database, number)
    return problem


def test_a_failure_is_told_when_the_plan_is_unchanged(sqlite):
    problem = history_of(sqlite, 3)
    assert [plan_problem(sqlite, "fire")[0].status for _ in "12"] == ["published", "unchanged"]
    assert [each.code for each in inputs_left_out(sqlite, problem)] == ["forecaster-failed"]
    sql(sqlite, "UPDATE runs SET warnings = '[]'")  # as if it had worked then
    [result] = plan_problem(sqlite, "fire")
    assert read_run(sqlite, result.run).warnings[0].code == "forecaster-failed"


def test_a_run_that_fails_for_want_of_a_plug_in_says_so_and_recovers(sqlite, request):
    history_of(sqlite, 5, builtin_sources=False)
    [result] = plan_problem(sqlite, "fire")
    assert result.worth_retrying and '"last" is not installed' in result.error.splitlines()[0]
    calls = request.getfixturevalue("calls")
    assert plan_problem(sqlite, "fire")[0].status == "published"
    assert len(calls) == 3


def test_a_timeout_on_a_past_period_is_waited_for_once(sqlite, calls, monkeypatch):
    last, asked, mended = plugins.load("", "last"), [], threading.Event()

    def hangs(observations, periods):
        asked.append(count := observations["period"].nunique())
        mended.wait(5 if count == 4 else 0)
        return last(observations, periods)

    monkeypatch.setattr(plugins, "load", lambda *_: hangs)
    history_of(sqlite, 5, {"timeout_seconds": 0.5})
    [first], [second] = plan_problem(sqlite, "fire"), plan_problem(sqlite, "fire")
    assert "no answer in 0.5 seconds" in read_run(sqlite, first.run).warnings[0].message
    assert (asked, second.status) == ([5, 4], "unchanged")
    mended.set()
    history_of(sqlite, 0, {"timeout_seconds": 9})
    plan_problem(sqlite, "fire")
    assert asked == [5, 4, 4, 3]


@pytest.mark.slow
def test_neither_a_timeout_s_length_nor_speed_nor_a_backtest_changes_a_plan(
    sqlite, calls, monkeypatch
):
    monkeypatch.setattr(forecasters, "PERIODS_FOR_TRUST", 2)
    monkeypatch.setattr(forecasters, "SECONDS_FOR_THE_REST", 0)
    history_of(sqlite, 9)
    plan_problem(sqlite, "fire")
    monkeypatch.setattr(forecasters, "SECONDS_FOR_THE_REST", 60)
    history_of(sqlite, 0, {"timeout_seconds": 9})
    run_backtest(sqlite, "fire", {}, lead_days=2)
    assert [each.status for each in plan_problem(sqlite, "fire")] == ["unchanged"]


def test_a_backtest_that_makes_what_a_plan_lacked_wakes_a_run(sqlite, request):
    history_of(sqlite, 5)
    plan_problem(sqlite, "fire")
    request.getfixturevalue("calls")
    run_backtest(sqlite, "fire", {})
    assert backlogs(sqlite)["fire"].has_new_input


def test_the_order_of_nested_options_does_not_matter(sqlite, calls):
    for periods, rates in ((3, {"a": 1, "b": 2}), (0, {"b": 2, "a": 1})):
        history_of(sqlite, periods, {"options": {"rates": rates}})
        plan_problem(sqlite, "fire")
    assert len(calls) == 1


@pytest.mark.slow
def test_a_daily_run_parses_no_old_forecasts(sqlite, calls):
    history_of(sqlite, 8)
    plan_problem(sqlite, "fire")
    sql(sqlite, f"UPDATE made_forecasts SET columns = 'no JSON' WHERE period < '{day(7)}'")
    observe(sqlite, 8)
    assert plan_problem(sqlite, "fire")[0].status == "published"


def test_the_forecasts_calendar_still_counts_beside_a_plug_in(sqlite):
    problem, this_week = history_of(sqlite, 0), now().date() - timedelta(3)
    for weeks in range(3):
        forecast(sqlite, (this_week - day(0)).days - 7 * weeks)
    plan_problem(sqlite, "fire", this_week)
    assert not is_past(sqlite, problem, this_week)
    assert is_past(sqlite, problem, this_week - timedelta(7))


def test_tuning_tells_of_a_plug_in_that_failed(sqlite):
    def all_alike(tried, *rest):  # replaying every candidate would take too long
        [first] = replay(tried[:1], *rest)
        return [replace(first, strategy=each.name) for each in tried]

    history_of(sqlite, 9)
    [note] = run_tuning(sqlite, "fire", replayer=all_alike).notes
    assert '"last" is not installed' in note


@pytest.mark.slow
def test_a_run_on_a_long_history_verifies_from_its_stored_trust(sqlite, monkeypatch):
    with monkeypatch.context() as installed:
        installed.setattr(plugins, "installed", lambda group: ["gone"])
        installed.setitem(RULES, "gone", RULES["exponential"])
        apply(sqlite, trust_rule="gone", scenarios=20)
        for number in range(KEEP_WITHIN + 6):
            observe(sqlite, number)
            if number >= KEEP_WITHIN + 4:  # the second run starts from a cached state
                [result] = plan_problem(sqlite, "fire")
    checked = recompute(sqlite, read_run(sqlite, result.run))
    assert checked.from_stored_trust and checked.same_inputs and checked.same_plan
    sql(sqlite, "UPDATE trust SET trust = 1 WHERE source = 'recent'")
    assert not recompute(sqlite, read_run(sqlite, result.run)).same_inputs
