"""Holdings, moves, overrides, the fair share, the outlook and labels, against real databases."""

import pytest
from pytest import approx

from mrdro import InputError
from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.plan_history import outlook_of
from mrdro_db.queries.plans import current_plan_run, moves_of
from mrdro_db.queries.runs import read_run
from mrdro_db.results.current_plans import lock, unlock
from mrdro_flows.operations.backtest import run_backtest
from mrdro_flows.operations.overrides import set_override
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.staleness import staleness_warnings
from mrdro_flows.operations.verify import recompute
from mrdro_flows.operations.what_if import solve_what_if
from tests.season import REGIONS, apply, current_plan, day, insert, sql

SURE = {"calibrate": False, "scenarios": 4}


def forecast(database, number, means=(100, 100, 100), sd=0):
    cells = zip(REGIONS, means, strict=True)
    rows = [{"source": "a", "region": region, "mean": mean} for region, mean in cells]
    insert(database, "forecasts", *(row | {"period": day(number), "sd": sd} for row in rows))


def amounts(database, table, number, **values):
    rows = [{"region": key, "period": day(number), "value": each} for key, each in values.items()]
    insert(database, table, *rows)


def run(database):
    return [result.status for result in plan_problem(database, "fire")]


def plan_run(database, number):
    return current_plan_run(database, load_problem(database, "fire").problem, day(number))


def moves(database, number):
    found = moves_of(database, load_problem(database, "fire").problem, plan_run(database, number))
    return {(move.from_region, move.to_region): move.amount for move in found}


def pin(database, region, amount, number=0):
    set_override(database, "fire", region, amount, day(number), "a road is closed", "dispatch")


def all_verify(database):
    runs = sql(database, "SELECT id FROM runs WHERE status = 'published'")
    checks = [recompute(database, read_run(database, number)) for (number,) in runs]
    return all(check.same_plan and check.same_inputs for check in checks)


def test_moves_start_from_holdings_and_then_from_the_last_plan(database):
    apply(database, **SURE, holdings=7)
    forecast(database, 0)
    forecast(database, 1, (90, 100, 110))
    amounts(database, "holdings", 0, east=130, north=60)
    run(database)
    assert moves(database, 0) in (
        {("east", "north"): 30, (None, "north"): 10, (None, "south"): 93},
        {("east", "south"): 30, (None, "north"): 40, (None, "south"): 63},
    )
    # South has no row, so it starts every period from the problem's setting.
    assert moves(database, 1) == {("east", "south"): 10, (None, "south"): 93}

    amounts(database, "holdings", 1, south=110)
    assert run(database) == ["unchanged", "published"]
    assert moves(database, 1) == {("east", None): 10}
    sql(database, "UPDATE holdings SET value = 100 WHERE region = 'south'")
    assert run(database) == ["unchanged", "published"]
    assert moves(database, 1) == {("east", "south"): 10}
    assert all_verify(database)


def test_new_coordinates_make_a_new_plan_and_a_new_label_does_not(sqlite):
    apply(sqlite, **SURE, holdings=[110, 100, 90])
    forecast(sqlite, 0)
    run(sqlite)
    apply(sqlite, **SURE, holdings=[110, 100, 90], label={"east": "Eastern hills"})
    assert staleness_warnings(sqlite, load_problem(sqlite, "fire"), day(0)) == []
    assert run(sqlite) == ["unchanged"]
    assert sql(sqlite, "SELECT from_region, from_label, to_label FROM current_moves") == [
        ("east", "Eastern hills", "south")
    ]
    apply(sqlite, **SURE, holdings=[110, 100, 90], latitude=[0, 5, 1], longitude=0)
    assert run(sqlite) == ["published"]
    by_run = sql(sqlite, "SELECT distance_km FROM moves ORDER BY run_id")
    assert by_run == [(None,), (approx(111.2, abs=0.1),)]  # a degree of latitude


def test_the_backtest_starts_each_period_from_its_row_of_holdings(sqlite):
    apply(sqlite, **SURE, move_cost=1, holdings=0)
    for number in range(2):
        forecast(sqlite, number)
        amounts(sqlite, "observations", number, **dict.fromkeys(REGIONS, 100))
        amounts(sqlite, "holdings", number, east=90 - 50 * number, north=100, south=100)
    replay = run_backtest(sqlite, "fire", {})[1].replays["learned"]
    assert [score.loss for score in replay.scores] == [100 - 90, 100 - 40]


def test_an_override_is_planned_around_priced_and_scored(database):
    apply(database, **SURE, budget=300, unmet_cost=[5, 4, 3], label={"east": "Hills"})
    forecast(database, 0)
    run(database)
    pin(database, "hills", 120)
    assert run(database) == ["published"]
    assert current_plan(database, 0) == approx({"east": 120, "north": 100, "south": 80})
    assert plan_run(database, 0).override_cost == approx(20 * 1 + 20 * 3)
    what_if = solve_what_if(database, plan_run(database, 0), budget=400)
    assert [row["allocation"] for row in what_if.rows] == approx([120, 100, 100])

    amounts(database, "observations", 0, east=130, north=100, south=80)
    run(database)
    # Without it, east is 30 short and south 20 over. Hindsight is 10 short in south, not in east.
    scored = sql(database, "SELECT loss, avoidable_loss, override_gain FROM scores")
    assert scored[0] == approx((50, 50 - 30, 150 + 20 - 50))
    assert all_verify(database)
    assert run_backtest(database, "fire", {})[1].replays["learned"].allocations[0] == approx(100)


def test_clearing_an_override_restores_the_plan_and_keeps_the_record(sqlite):
    apply(sqlite, **SURE)
    forecast(sqlite, 0)
    pin(sqlite, "east", 50)
    run(sqlite)
    pin(sqlite, "east", None)
    run(sqlite)
    assert current_plan(sqlite, 0)["east"] == approx(100)
    log = sql(sqlite, "SELECT amount, set_by FROM overrides ORDER BY id")
    assert log == [(50, "dispatch"), (None, "dispatch")]
    with pytest.raises(InputError, match="no override"):
        pin(sqlite, "east", None)
    assert all_verify(sqlite)


def test_a_locked_plan_stays_and_says_that_an_override_is_waiting(sqlite):
    def codes():
        return [
            each.code for each in staleness_warnings(sqlite, load_problem(sqlite, "fire"), day(0))
        ]

    apply(sqlite, **SURE)
    forecast(sqlite, 0)
    run(sqlite)
    lock(sqlite, "fire", day(0))
    pin(sqlite, "east", 50)
    run(sqlite)
    assert (current_plan(sqlite, 0)["east"], codes()) == (approx(100), ["override-waiting"])
    unlock(sqlite, "fire", day(0))
    assert (current_plan(sqlite, 0)["east"], codes()) == (approx(50), [])


@pytest.mark.parametrize(
    ("amount", "words"),
    [(331, "the budget is 330"), (-1, "not an amount"), (10.5, "whole"), (200, "cannot hold")],
)
def test_an_override_that_cannot_hold_is_refused_and_not_recorded(sqlite, amount, words):
    apply(sqlite, **SURE, whole_units=True, min_allocation={"north": 150})
    forecast(sqlite, 0)
    with pytest.raises(InputError, match=words):
        pin(sqlite, "east", amount)
    assert sql(sqlite, "SELECT * FROM overrides") == []


def test_a_later_budget_that_breaks_an_override_fails_the_run_and_the_plan_stands(sqlite):
    apply(sqlite, **SURE)
    forecast(sqlite, 0)
    pin(sqlite, "east", 200)
    run(sqlite)
    insert(sqlite, "budgets", {"period": day(0), "budget": 150})
    [result] = plan_problem(sqlite, "fire")
    assert result.status == "failed"
    assert "The override of east is 200, and the budget is 150" in result.error
    assert current_plan(sqlite, 0)["east"] == approx(200)


def test_the_fair_share_has_its_cost_and_warns_where_it_gives_way(sqlite):
    """Half of the demand can be met, so a share of 0.8 is 40 each, and east takes the other 30."""
    settings = SURE | {"budget": 150, "unmet_cost": [5, 4, 3], "min_share": 0.8}
    apply(sqlite, **settings)
    forecast(sqlite, 0)
    run(sqlite)
    assert current_plan(sqlite, 0) == approx({"east": 70, "north": 40, "south": 40})
    assert plan_run(sqlite, 0).min_share_cost == approx(30 * 5 + 10 * 4 - 40 * 3)
    apply(sqlite, **settings, max_allocation={"south": 10})
    run(sqlite)
    assert "min-share-lowered" in [each.code for each in plan_run(sqlite, 0).warnings]


def test_the_outlook_has_a_line_for_each_open_period(sqlite):
    """Three regions of deviation 10, at the starting correlation of 0.7, add up to √720 = 26.8."""
    problem = apply(sqlite, budget=360)
    forecast(sqlite, 0, sd=10)
    forecast(sqlite, 1, (100, 200, 100), sd=10)
    run(sqlite)
    today, tomorrow = outlook_of(sqlite, problem)
    assert (today.situation, tomorrow.situation) == ("covered", "short")
    assert tomorrow.total_q90 == approx(400 + 1.2816 * 26.83, abs=0.5)
    assert today.over_budget_chance == approx(0.0127, abs=0.002)


def test_labels_that_could_mislead_are_found(sqlite):
    problem = apply(sqlite, label={"east": "Hills", "north": "Hills", "south": "east"})
    assert problem.ambiguous_labels() == ["Hills", "east"]
    with pytest.raises(InputError, match="could be region east and north"):
        pin(sqlite, "Hills", 5)
    with pytest.raises(InputError, match='It is a label, so write the name "east"'):
        apply(sqlite, label={"east": "Hills"}, groups={"high": {"regions": ["Hills"]}})
