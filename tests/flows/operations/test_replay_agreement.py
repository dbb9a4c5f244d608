"""Daily runs, revisions and the backtest all come to the same trust."""

import pytest

from mrdro import InputError
from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries import plans
from mrdro_db.queries.run_inputs import read_inputs
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.backtest import run_backtest
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.season import (
    REGIONS,
    apply,
    current_plan,
    day,
    demand,
    fill,
    forecast,
    insert,
    observe,
    sql,
)


def live(database, days):
    """Plan each day, then observe it."""
    for number in range(days):
        forecast(database, number)
        plan_problem(database, "fire")
        observe(database, number)


def trust_of(database, result):
    problem = load_problem(database, "fire").problem
    rows = plans.trust_of(database, problem, read_run(database, result.run))
    return {(row.region, row.source): row.trust for row in rows}


def revise(database, number, value, problem="fire", **more):
    row = {"region": "north", "period": day(number), "value": value}
    insert(database, "observations", row | more, problem=problem)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"trust_rule": "loss", "fusion": "mixture", "radius": 3},
        {"trust_rule": "variable-share", "fusion": "errors", "sampling": "random"},
        {"whole_units": True, "move_cost": 0.4, "min_allocation": {"east": 105}},
        {"ambiguity": "wasserstein-inf", "radius": 0.5, "relative_radius": True},
    ],
    ids=lambda settings: "-".join(settings) or "defaults",
)
def test_daily_runs_and_the_backtest_give_the_same_plans_and_scores(sqlite, settings):
    apply(sqlite, **settings)
    live(sqlite, 8)
    published = [current_plan(sqlite, number) for number in range(8)]
    _, result = run_backtest(sqlite, "fire", {})
    replayed = result.replays["learned"]
    assert replayed.days == [day(number) for number in range(8)]
    for plan, allocation in zip(published, replayed.allocations, strict=True):
        assert [plan[region] for region in REGIONS] == pytest.approx(allocation, abs=1e-5)
    losses = sql(sqlite, "SELECT loss FROM scores ORDER BY period")
    assert [loss for (loss,) in losses] == pytest.approx([s.loss for s in replayed.scores])


def test_they_agree_after_a_period_without_forecasts(sqlite):
    apply(sqlite, move_cost=2)
    for number in range(4):
        if number == 2:
            insert(sqlite, "budgets", {"period": day(2), "budget": 50})
        else:
            forecast(sqlite, number)
        plan_problem(sqlite, "fire")
        observe(sqlite, number)
    replayed = run_backtest(sqlite, "fire", {})[1].replays["learned"]
    assert list(current_plan(sqlite, 3).values()) == pytest.approx(replayed.allocations[3])


def test_a_backtest_names_the_period_whose_limits_cannot_hold(sqlite):
    apply(sqlite, min_allocation=10)
    fill(sqlite, 3)
    insert(sqlite, "budgets", {"period": day(1), "budget": 5})
    with pytest.raises(InputError, match=r"2024-01-02: .*budget is 5"):
        run_backtest(sqlite, "fire", {})


def test_a_revised_forecast_that_was_carried_into_an_observed_period_is_news(sqlite):
    apply(sqlite, trust_rule="loss")
    forecast(sqlite, 0)
    forecast(sqlite, 1, REGIONS[:2])
    observe(sqlite, 1)
    forecast(sqlite, 2)
    plan_problem(sqlite, "fire")
    insert(
        sqlite, "forecasts", {"source": "drone", "region": "south", "period": day(0), "mean": 300}
    )
    assert plan_problem(sqlite, "fire")[0].status == "published"


def test_new_holdings_keep_the_stored_trust(sqlite):
    apply(sqlite, move_cost=1)
    fill(sqlite, 3)
    plan_problem(sqlite, "fire")
    cached = sql(sqlite, "SELECT * FROM trust_states")
    apply(sqlite, move_cost=1, holdings={"north": 90})
    assert sql(sqlite, "SELECT * FROM trust_states") == cached != []
    apply(sqlite, fusion="normal")
    assert sql(sqlite, "SELECT count(*) FROM trust_states") == [(0,)]


def test_a_backtest_is_stored_and_changes_no_plan_or_trust(database):
    apply(database)
    fill(database, 5)
    plan_problem(database, "fire")
    tables = ("runs", "allocations", "trust", "trust_states", "current_runs")
    before = [sql(database, f"SELECT * FROM {table}") for table in tables]
    _, result = run_backtest(database, "fire", {"wide": {"fusion": "mixture"}})
    assert [sql(database, f"SELECT * FROM {table}") for table in tables] == before
    stored = dict(sql(database, "SELECT strategy, loss FROM backtest_summaries"))
    assert stored == {name: summary.loss for name, summary in result.summaries.items()}
    assert {"learned", "equal", "wide"} < stored.keys()


def test_no_observation_moves_a_plan_for_its_own_or_an_earlier_period(sqlite):
    apply(sqlite)
    fill(sqlite, 5)
    for changed in range(5):
        for number in range(6):
            plan_problem(sqlite, "fire", day(number))
        before = [current_plan(sqlite, number) for number in range(6)]
        revise(sqlite, changed, 1.5 * demand(changed)["north"])
        for number in range(6):
            plan_problem(sqlite, "fire", day(number))
        after = [current_plan(sqlite, number) for number in range(6)]
        assert after[: changed + 1] == before[: changed + 1]
        assert after[changed + 1] != before[changed + 1]


@pytest.mark.parametrize("revised", [2, 19, 38])
def test_a_revision_gives_the_trust_of_a_clean_replay(database, revised):
    for name in ("fire", "clean"):
        apply(database, name=name)
        fill(database, 40, problem=name)
    [before] = plan_problem(database, "fire")
    for name in ("fire", "clean"):
        revise(database, revised, 1.4 * demand(revised)["north"], name)
    [after], [clean] = plan_problem(database, "fire"), plan_problem(database, "clean")
    assert trust_of(database, after) == trust_of(database, clean) != trust_of(database, before)


def test_a_daily_run_reads_only_the_periods_since_the_last(database):
    problem = apply(database)
    fill(database, 30)
    plan_problem(database, "fire")
    observe(database, 30)
    forecast(database, 31)
    sql(database, "UPDATE forecasts SET mean = 1 WHERE period < :day", {"day": str(day(30))})
    [result] = plan_problem(database, "fire")
    assert trust_of(database, result)["north", "drone"] > 0.8
    revision = load_problem(database, "fire").revision
    assert read_inputs(database, problem, day(31), revision)[0].history == []


def test_trust_that_other_code_stored_is_learned_again(sqlite):
    apply(sqlite)
    fill(sqlite, 3)
    plan_problem(sqlite, "fire")
    sql(sqlite, "UPDATE trust_states SET version = 'another', state = x'00'")
    assert plan_problem(sqlite, "fire")[0].status == "unchanged"


def test_a_plan_is_scored_when_demand_is_observed_and_again_when_revised(database):
    apply(database, regions=["north"])
    row = {"source": "drone", "region": "north", "period": day(0), "mean": 100, "sd": 0}
    insert(database, "forecasts", row)
    plan_problem(database, "fire")
    query = "SELECT loss, avoidable_loss, unmet, surplus FROM scores"
    assert sql(database, query) == []
    for value, expected in (
        (110, (50, 50, 10, 0)),
        (93, (7, 7, 0, 7)),
        (400, (1500, 1150, 300, 0)),
    ):
        revise(database, 0, value)
        plan_problem(database, "fire")
        assert tuple(sql(database, query)[0]) == pytest.approx(expected)


def test_an_older_report_never_overrides_a_newer_one(database):
    apply(database, regions=["north"])
    row = {"source": "drone", "region": "north", "period": day(0), "mean": 100, "sd": 0}
    insert(database, "forecasts", row)
    plan_problem(database, "fire")
    revise(database, 0, 110, reported_at="2024-01-09")
    revise(database, 0, 150, reported_at="2024-01-02")
    plan_problem(database, "fire")
    assert sql(database, "SELECT unmet FROM scores")[0][0] == pytest.approx(10)


def test_a_run_is_recomputed_from_its_own_inputs_whatever_came_later(database):
    apply(database, move_cost=0.3)
    live(database, 4)
    forecast(database, 4)
    [result] = plan_problem(database, "fire")
    revise(database, 1, 300)
    apply(database, budget=200, fusion="normal")
    plan_problem(database, "fire")
    check = recompute(database, read_run(database, result.run))
    assert (check.same_inputs, check.same_plan) == (True, True)

    sql(database, "UPDATE forecasts SET mean = mean + 20 WHERE region = 'north'")
    check = recompute(database, read_run(database, result.run))
    assert (check.same_inputs, check.same_plan) == (True, True)

    sql(database, "UPDATE old_forecasts SET mean = mean + 20 WHERE region = 'north'")
    check = recompute(database, read_run(database, result.run))
    assert (check.same_inputs, check.same_plan) == (False, False)


def test_a_source_that_refits_on_known_demand_gains_no_trust_and_draws_a_warning(sqlite):
    def trust_and_warnings():
        [result] = plan_problem(sqlite, "fire")
        query = "SELECT trust FROM trust WHERE run_id = :run ORDER BY region, source"
        codes = [warning.code for warning in read_run(sqlite, result.run).warnings]
        return sql(sqlite, query, {"run": result.run}), codes

    apply(sqlite)
    fill(sqlite, 4)
    before, _ = trust_and_warnings()
    refit = [
        {"source": "satellite", "region": region, "period": day(number), "mean": value, "sd": 1}
        for number in range(4)
        for region, value in demand(number).items()
    ]
    insert(sqlite, "forecasts", *refit)
    after, codes = trust_and_warnings()
    assert after == before
    assert "forecast-hindsight" in codes
