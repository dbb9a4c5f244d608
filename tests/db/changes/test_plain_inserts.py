"""What other systems write with plain SQL: refused by the table, set aside, or used."""

from contextlib import suppress
from datetime import date, timedelta
from itertools import product

import pytest

from mrdro_db.changes.withdrawals import withdraw_rows
from mrdro_db.errors import DatabaseError
from mrdro_db.inputs.rows import list_rows
from mrdro_db.inputs.unused_rows import rows_set_aside
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem
from tests.season import REGIONS, apply, current_plan, day, fill, insert, sql

FORECAST = "forecasts (problem, source, region, period, mean, sd)"
OBSERVATION = "observations (problem, region, period, value)"
HOLDINGS = "holdings (problem, region, period, value)"
REFUSED = [
    (FORECAST, "'flood', 'drone', 'north', '2024-01-01', 150, 8"),
    (FORECAST, "'fire', '', 'north', '2024-01-01', 150, 8"),
    (FORECAST, "'fire', 'drone', NULL, '2024-01-01', 150, 8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-02-30', 150, 8"),
    (FORECAST, "'fire', 'drone', 'north', 'soon', 150, 8"),
    (FORECAST, "'fire', 'drone', 'north', 20240101, 150, 8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-01-01', 150, -8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-01-01', 'NaN', 8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-01-01', 1e999, 8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-01-01', 'many', 8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-01-01', NULL, 8"),
    (FORECAST, "'fire', 'drone', 'north', '2024-01-01', NULL, NULL"),
    (OBSERVATION, "'fire', 'north', '2024-01-01', -1"),
    (OBSERVATION, "'fire', 'north', '2024-01-01', NULL"),
    (OBSERVATION, "'fire', 'north', '2024-01-01', ''"),
    ("budgets (problem, period, budget)", "'fire', '2024-01-01', -5"),
    (HOLDINGS, "'flood', 'north', '2024-01-01', 1"),
    (HOLDINGS, "'fire', '', '2024-01-01', 1"),
    (HOLDINGS, "'fire', 'north', '2024-02-30', 1"),
    (HOLDINGS, "'fire', 'north', '2024-01-01', -1"),
    (HOLDINGS, "'fire', 'north', '2024-01-01', 1e999"),
]


def test_constraints_refuse_what_they_can(database):
    apply(database)
    sql(database, f"INSERT INTO {FORECAST} VALUES ('fire', 'drone', 'north', '2024-01-01', 150, 8)")
    sql(database, f"INSERT INTO {OBSERVATION} VALUES ('fire', 'north', '2024-01-01', 143)")
    for table, values in REFUSED:
        with pytest.raises(DatabaseError):
            sql(database, f"INSERT INTO {table} VALUES ({values})")
    assert backlogs(database)["fire"].waiting == 2


def test_any_time_that_sqlite_lets_in_can_be_read(sqlite):
    apply(sqlite, regions=["north"])
    joins, clocks = (
        ("", " ", "T", "  ", "TT"),
        ("", "10:00", "24:00", "9:00", "23:59:59.1234567890"),
    )
    accepted = 0
    for parts in product(joins, clocks, ("", "Z", "z", " ", " +14:59", "-00:00 ")):
        with suppress(DatabaseError):
            insert(sqlite, "forecasts", bare(1, issued_at="2024-01-01" + "".join(parts)))
            accepted += 1
    assert accepted > 10
    assert plan_problem(sqlite, "fire")[0].status == "published"


def test_a_bad_row_is_set_aside_with_its_reason_and_blocks_nothing(database):
    for name in ("fire", "clean"):
        apply(database, name=name)
        fill(database, 2, problem=name)
    cell = {"source": "drone", "region": "north", "period": day(2)}
    insert(database, "forecasts", cell | {"region": "Nroth", "mean": 500})
    for text in ("{oops", '{"0.1": 90, "0.9": 50}', '{"1.5": 3}', '{"0.5": NaN}', "[1, 2]", "7"):
        insert(database, "forecasts", cell | {"quantiles": text})
    for text in ("[]", '["a"]', '{"a": 1}', "[" * 100_000):
        insert(database, "forecasts", cell | {"samples": text})
    future = date.today() + timedelta(3)
    insert(database, "observations", {"region": "north", "period": future, "value": 1})

    [result], _ = plan_problem(database, "fire"), plan_problem(database, "clean")

    assert current_plan(database, 2) == current_plan(database, 2, "clean") != {}
    reasons = [row["reason"] for row in rows_set_aside(database, "fire", 99)]
    assert len(reasons) == 12
    assert any('Did you mean "north"?' in reason for reason in reasons)
    assert any("in the future" in reason for reason in reasons)
    assert "rows-set-aside" in [w.code for w in read_run(database, result.run).warnings]
    assert not backlogs(database)["fire"].has_new_input


def test_rows_set_aside_count_once_their_region_is_added(database):
    apply(database)
    fill(database, 1, (*REGIONS, "west"))
    plan_problem(database, "fire")
    assert "west" not in current_plan(database, 1)
    apply(database, regions=(*REGIONS, "west"))
    plan_problem(database, "fire")
    assert current_plan(database, 1)["west"] > 0
    assert rows_set_aside(database, "fire", 9) == []


def test_holdings_wake_a_run_and_can_be_set_aside_or_withdrawn(database):
    apply(database)
    plan_problem(database, "fire")
    held = {"region": "north", "period": date.today() + timedelta(3), "value": 120}
    insert(database, "holdings", held, held | {"region": "Nroth"}, held | {"value": 90})
    assert backlogs(database)["fire"].has_new_input
    plan_problem(database, "fire")
    assert not backlogs(database)["fire"].has_new_input
    withdraw_rows(database, "fire", "holdings", [3], "")
    assert backlogs(database)["fire"].has_new_input
    statuses = [row["status"] for row in list_rows(database, "fire", None, 9)]
    assert statuses == ["withdrawn", "set aside", "taken in"]


def bare(mean, **more):
    return {"source": "drone", "region": "north", "period": day(0), "mean": mean, "sd": 0} | more


def test_the_latest_forecast_stands_and_the_highest_id_breaks_ties(database):
    apply(database, regions=["north"])

    def planned_after(row):
        insert(database, "forecasts", row)
        plan_problem(database, "fire")
        return current_plan(database, 0)["north"]

    assert planned_after(bare(100, issued_at="2023-12-31 12:00:00+00:00")) == pytest.approx(100)
    assert planned_after(bare(110, issued_at="2023-12-31 13:00:00+02:00")) == pytest.approx(100)
    assert planned_after(bare(120, issued_at="2023-12-31 14:00:00+02:00")) == pytest.approx(120)
    assert planned_after(bare(130)) == pytest.approx(130)


def test_a_slow_transaction_with_a_lower_id_is_still_planned(postgres):
    apply(postgres, regions=["north", "south"])
    insert(postgres, "forecasts", bare(100))
    with postgres.engine.begin() as slow:
        slow.exec_driver_sql(
            f"INSERT INTO {FORECAST} VALUES ('fire', 'drone', 'north', '2024-01-01', 140, 0)"
        )
        insert(postgres, "forecasts", bare(90, region="south"))
        plan_problem(postgres, "fire")
        assert current_plan(postgres, 0) == pytest.approx({"north": 100, "south": 90})
        assert not backlogs(postgres)["fire"].has_new_input
    assert backlogs(postgres)["fire"].has_new_input
    plan_problem(postgres, "fire")
    assert current_plan(postgres, 0) == pytest.approx({"north": 140, "south": 90})


def test_names_that_look_like_sql_stay_text(database):
    name = "x'; DROP TABLE runs; --"
    apply(database, name=name, regions=[name])
    insert(database, "forecasts", bare(7, source=name, region=name), problem=name)
    plan_problem(database, name)
    assert current_plan(database, 0, name) == pytest.approx({name: 7})
