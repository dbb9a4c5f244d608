"""A run's steps, called directly, on each database."""

from statistics import NormalDist

import pytest

from mrdro import InputError
from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.plans import current_plan_run, regions_of
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem
from tests.season import REGIONS, apply, current_plan, day, fill, forecast, insert, observe, sql


def certain(database, number, source="drone", **means):
    rows = [
        {"source": source, "region": region, "period": day(number), "mean": mean, "sd": 0}
        for region, mean in means.items()
    ]
    insert(database, "forecasts", *rows)


def regions(database, result):
    problem = load_problem(database, "fire").problem
    return regions_of(database, problem, read_run(database, result.run))


def warnings(database, result):
    return {w.code: w.message for w in read_run(database, result.run).warnings}


def test_an_ample_budget_gives_the_newsvendor_quantile(database):
    apply(database, regions=["north"], budget=1000, scenarios=2000)
    cell = {"source": "drone", "region": "north", "period": day(0)}
    insert(database, "forecasts", cell | {"mean": 150, "sd": 8})
    [result] = plan_problem(database, "fire")
    [row] = regions(database, result)
    assert row.allocation == pytest.approx(NormalDist(150, 8).inv_cdf(5 / 6), abs=0.02)
    assert row.shortfall_chance == pytest.approx(1 / 6, abs=1e-3)
    surplus = row.expected_surplus - row.expected_shortfall
    assert surplus == pytest.approx(row.allocation - 150, abs=1e-3)
    run = read_run(database, result.run)
    assert run.expected_loss == pytest.approx(5 * row.expected_shortfall + row.expected_surplus)
    assert run.budget_price == 0
    assert {"read_inputs", "update_trust", "solve_allocation"} <= run.timings.keys()


def test_a_periods_own_budget_binds_and_has_a_price(database):
    apply(database)
    certain(database, 0, east=50, north=50, south=100)
    insert(database, "budgets", {"period": day(0), "budget": 40})
    [result] = plan_problem(database, "fire")
    assert current_plan(database, 0) == pytest.approx({"east": 10, "north": 10, "south": 20})
    assert "one more would save 5 " in warnings(database, result)["budget-binds"]


def test_unchanged_inputs_publish_nothing_and_changed_ones_keep_the_earlier_run(database):
    apply(database)
    fill(database, 2)
    [first] = plan_problem(database, "fire")
    before = current_plan(database, 2)
    forecast(database, 2)  # the same rows again
    apply(database, schedule="0 7 * * *")
    [again] = plan_problem(database, "fire")
    assert (again.status, again.run) == ("unchanged", first.run)
    assert sql(database, "SELECT count(*) FROM runs") == [(1,)]

    certain(database, 2, north=160)
    [changed] = plan_problem(database, "fire")
    assert changed.status == "published"
    assert current_plan(database, 2)["north"] > before["north"]
    kept = {row.region: row.allocation for row in regions(database, first)}
    assert kept == before


def test_every_open_period_is_planned_and_the_earliest_is_shown(database):
    problem = apply(database)
    fill(database, 1)
    forecast(database, 2)
    observe(database, 1, REGIONS[:2])
    assert [result.period for result in plan_problem(database, "fire")] == [day(1), day(2)]
    assert current_plan_run(database, problem, None).period == day(1)
    observe(database, 2, REGIONS[:1])  # any later observation closes a period
    assert [result.period for result in plan_problem(database, "fire")] == [day(2)]
    observe(database, 2)
    assert plan_problem(database, "fire") == []
    assert current_plan_run(database, problem, None).period == day(2)


def test_planning_a_past_period_never_rewrites_what_was_decided(database):
    apply(database)
    fill(database, 1)
    plan_problem(database, "fire")
    decided = current_plan(database, 1)
    observe(database, 1)
    apply(database, budget=100)
    [later] = plan_problem(database, "fire", day(1))
    assert read_run(database, later.run).allocated == pytest.approx(100)
    assert current_plan(database, 1) == decided


def test_a_region_without_a_forecast_keeps_its_last_reference(database):
    apply(database)
    certain(database, 0, east=50, north=60, south=70)
    certain(database, 1, east=55, north=65)
    _, result = plan_problem(database, "fire")
    assert current_plan(database, 1) == pytest.approx({"east": 55, "north": 65, "south": 70})
    assert "south" in warnings(database, result)["carried-forward"]
    assert regions(database, result)[2].carried_from == day(0)


def test_a_region_that_never_had_one_fails_the_run_and_the_plan_stays(database):
    apply(database)
    fill(database, 0)
    plan_problem(database, "fire")
    before = current_plan(database, 0)
    apply(database, regions=(*REGIONS, "west"))
    [result] = plan_problem(database, "fire")
    run = read_run(database, result.run)
    assert run.status == "failed"
    assert "west" in run.error
    assert current_plan(database, 0) == before
    backlog = backlogs(database)["fire"]
    assert (backlog.has_new_input, backlog.retry_at) == (False, None)  # only new input can mend it


def test_adding_a_region_does_not_open_a_decided_period_again(database):
    apply(database)
    fill(database, 0)
    plan_problem(database, "fire")
    observe(database, 0)
    apply(database, regions=(*REGIONS, "west"))
    for number in (0, 1):
        forecast(database, number, (*REGIONS, "west"))
    assert [result.period for result in plan_problem(database, "fire")] == [day(1)]
    assert tuple(current_plan(database, 0)) == REGIONS


def test_adding_a_region_does_not_open_a_period_that_had_no_plan(database):
    apply(database, regions=(*REGIONS, "west"))
    fill(database, 1)
    forecast(database, 1, ["west"])
    assert [result.period for result in plan_problem(database, "fire")] == [day(1)]


def test_a_usual_source_that_is_missing_is_named(database):
    apply(database)
    fill(database, 3)
    observe(database, 3)
    certain(database, 4, east=100, north=100, south=100)
    [result] = plan_problem(database, "fire")
    assert "satellite" in warnings(database, result)["source-missing"]


def test_limits_that_cannot_hold_are_explained_and_the_plan_stays(database):
    floors = {"north": 70, "south": 50}
    with pytest.raises(InputError, match=r"north and south add up to 120.*budget is 100"):
        apply(database, budget=100, min_allocation=floors)
    apply(database, min_allocation=floors)
    fill(database, 1)
    plan_problem(database, "fire")
    before = current_plan(database, 1)
    insert(database, "budgets", {"period": day(1), "budget": 100})
    [result] = plan_problem(database, "fire")
    assert "add up to 120" in result.error
    assert current_plan(database, 1) == before


def test_moving_is_priced_from_holdings_else_from_the_previous_plan(database):
    # A move costs more than a surplus and less than a shortfall: regions only ever gain.
    apply(database, move_cost=2, holdings={"east": 80})
    certain(database, 0, east=50, north=60, south=70)
    certain(database, 1, east=60, north=40, south=90)
    _, second = plan_problem(database, "fire")
    assert current_plan(database, 0) == pytest.approx({"east": 80, "north": 60, "south": 70})
    assert current_plan(database, 1) == pytest.approx({"east": 80, "north": 60, "south": 90})
    assert read_run(database, second.run).moving_cost == pytest.approx(2 * 20)


def test_an_old_plan_made_in_hindsight_is_nobodys_holdings(database):
    apply(database, move_cost=2)
    fill(database, 4)
    plan_problem(database, "fire")
    plan_problem(database, "fire", day(0))
    assert plan_problem(database, "fire")[0].status == "unchanged"
    plan_problem(database, "fire", day(3))
    assert plan_problem(database, "fire")[0].status == "published"


def test_a_source_that_is_switched_off_opens_no_period(database):
    apply(database, sources={"rumour": {"enabled": False}})
    fill(database, 0)
    certain(database, 1, "rumour", north=5)
    assert [result.period for result in plan_problem(database, "fire")] == [day(0)]


def test_a_retired_region_keeps_its_history_and_returns_with_it(database):
    apply(database)
    fill(database, 4)
    [first] = plan_problem(database, "fire")
    before = current_plan(database, 4)
    apply(database, regions=REGIONS[:2])
    plan_problem(database, "fire")
    assert list(current_plan(database, 4)) == list(REGIONS[:2])
    assert len(regions(database, first)) == 3
    apply(database)
    plan_problem(database, "fire")
    assert current_plan(database, 4) == before


def test_a_fault_while_publishing_leaves_no_part_of_the_plan(database):
    apply(database)
    fill(database, 1)
    sql(database, "ALTER TABLE trust RENAME TO elsewhere")  # the last table that a run writes
    [result] = plan_problem(database, "fire")
    assert (result.status, result.worth_retrying) == ("failed", True)
    assert sql(database, "SELECT count(*) FROM allocations") == [(0,)]
    assert backlogs(database)["fire"].retry_at is not None
    sql(database, "ALTER TABLE elsewhere RENAME TO trust")
    assert plan_problem(database, "fire")[0].status == "published"
    assert backlogs(database)["fire"].retry_at is None
