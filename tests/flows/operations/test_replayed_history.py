"""What the service would have done in the past is cached, and always equals a backtest."""

from datetime import UTC, datetime, time

import numpy as np
import pytest

from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.plans import latest_plans, regions_of, rows_of
from mrdro_flows.operations.backtest import replay_history, run_backtest
from mrdro_flows.operations.plan import plan_problem
from tests import season
from tests.season import day, insert, sql


def run(database):
    plan_problem(database, "fire", read=(read := {}))
    replay_history(database, "fire", read)


def replayed(database):
    plans = latest_plans(database, load_problem(database, "fire").problem, 99)
    return {plan.period: plan for plan in reversed(plans) if plan.replayed}


def assert_equals_the_backtest(database, numbers):
    run(database)
    figures = replayed(database)
    assert list(figures) == [day(number) for number in numbers]
    learned = run_backtest(database, "fire", {}, as_reported=True)[1].replays["learned"]
    for period, found in figures.items():
        k = learned.days.index(period)
        rows = regions_of(database, load_problem(database, "fire").problem, found)
        assert [row.allocation for row in rows] == pytest.approx(learned.allocations[k])
        assert [row.q95 for row in rows] == pytest.approx(learned.ranges[k][:, 2])
        assert found.score.loss == pytest.approx(learned.scores[k].loss)
        assert found.worst_case_loss == pytest.approx(learned.stated[k].worst_case_loss)


def report(database, number, on, times=1.0):
    when = str(datetime.combine(day(on), time(), UTC))
    rows = [
        {"region": region, "period": day(number), "value": value * times, "reported_at": when}
        for region, value in season.demand(number).items()
    ]
    insert(database, "observations", *rows)


@pytest.mark.parametrize("lock", [{}, {"lock_at": "06:00", "lock_days_before": 2}])
@pytest.mark.slow
def test_the_replay_follows_new_input_revisions_deletions_and_settings(database, lock):
    settings = {"radius": "learned", "move_cost": 1, "scenarios": 20, **lock}
    season.apply(database, **settings)
    insert(database, "holdings", {"region": "east", "period": day(1), "value": 5})
    for number in range(6):
        season.forecast(database, number)
        report(database, number, on=number + 1, times=0.7)
        report(database, number, on=number + 3)
    assert_equals_the_backtest(database, range(6))
    assert sql(database, "SELECT count(*) FROM current_plan") == [(0,)]
    assert sql(database, "SELECT count(*) FROM scores") == [(0,)]

    season.forecast(database, 6)
    report(database, 6, on=7)
    season.forecast(database, 7)  # open, so this run caches states for the next replay to use
    assert_equals_the_backtest(database, range(7))
    report(database, 5, on=8, times=1.5)
    report(database, 4, on=6, times=1.2)
    assert_equals_the_backtest(database, range(7))

    sql(database, "DELETE FROM observations WHERE period = :day", {"day": str(day(2))})
    report(database, 7, on=8)  # its published plan takes the place of a replay
    assert_equals_the_backtest(database, [0, 1, 3, 4, 5, 6])
    season.apply(database, **settings, max_allocation=100)
    assert_equals_the_backtest(database, [0, 1, 3, 4, 5, 6])


def test_one_regions_rows_have_each_sources_own_forecast(sqlite):
    problem = season.apply(sqlite)
    season.fill(sqlite, 3)
    run(sqlite)
    plans = [replayed(sqlite)[day(number)] for number in (0, 2)]
    found = rows_of(sqlite, problem, plans, "north")
    assert [(period, row.region) for period, ([row], _) in found.items()] == [
        (day(0), "north"),
        (day(2), "north"),
    ]
    trust = [row for rows in found.values() for row in rows.trust]
    sent = "SELECT mean FROM forecasts WHERE region = 'north' AND period IN (:a, :b) ORDER BY id"
    means = np.ravel(sql(sqlite, sent, {"a": str(day(0)), "b": str(day(2))}))
    assert [row.median for row in trust] == pytest.approx(means)
    drone, satellite = trust[2:]
    assert drone.pinball_loss == pytest.approx(satellite.others_pinball_loss)
    assert drone.pinball_loss < satellite.pinball_loss / 2


def test_a_past_budget_that_cannot_hold_does_not_fail_the_run(sqlite):
    season.apply(sqlite, min_allocation=50)
    season.fill(sqlite, 3)
    insert(sqlite, "budgets", {"period": day(1), "budget": 10})
    run(sqlite)
    assert list(replayed(sqlite)) == [day(0), day(2)]
    assert season.current_plan(sqlite, 3)
    [(note,)] = sql(sqlite, "SELECT note FROM revisions WHERE kind = 'replay'")
    assert str(day(1)) in note


def test_periods_without_forecasts_are_replayed_only_while_a_later_one_has_some(sqlite):
    season.apply(sqlite, scenarios=20)
    for number in range(5):
        season.observe(sqlite, number)
        if number < 3:
            season.forecast(sqlite, number)
    assert_equals_the_backtest(sqlite, range(3))
    season.forecast(sqlite, 5)
    assert_equals_the_backtest(sqlite, range(5))
    sql(sqlite, "DELETE FROM forecasts WHERE period = :day", {"day": str(day(5))})
    assert_equals_the_backtest(sqlite, range(3))


def test_the_replay_follows_a_change_in_the_time_of_the_cut_off(sqlite):
    season.apply(sqlite, scenarios=20, lock_at="06:00")
    season.forecast(sqlite, 0)
    report(sqlite, 0, on=1)
    at_nine = str(datetime.combine(day(0), time(9), UTC))
    reissued = {"source": "late", "region": "east", "mean": 150, "sd": 5, "issued_at": at_nine}
    insert(sqlite, "forecasts", reissued | {"period": day(0)})
    assert_equals_the_backtest(sqlite, [0])
    before = replayed(sqlite)[day(0)].total_median
    season.apply(sqlite, scenarios=20, lock_at="12:00")
    assert_equals_the_backtest(sqlite, [0])
    assert replayed(sqlite)[day(0)].total_median != before
