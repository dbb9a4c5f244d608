"""Rows that other systems update, delete, replace or reload with SQL."""

import uuid

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from mrdro.errors import InputError
from mrdro_db import tables
from mrdro_db.changes.intake import take_in
from mrdro_db.changes.repair import repair
from mrdro_db.database import reads
from mrdro_db.errors import DatabaseError
from mrdro_db.inputs.history import read_timeline
from mrdro_db.inputs.problems import load_problem
from mrdro_db.inputs.unused_rows import count_waiting, rows_set_aside
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.runs import read_run
from mrdro_db.results.current_plans import lock
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.conftest import opened
from tests.processes import code_blocks, run
from tests.season import apply, current_plan, day, fill, forecast, insert, observe, sql

DRONE = "source = 'drone' AND region = 'north' AND period = '2024-01-02'"
PAST = "SELECT * FROM current_plan WHERE period < '2024-01-06' ORDER BY period, region"


def plan(database):
    return plan_problem(database, "fire")


def trust(database, number):
    query = """
        SELECT region, source, trust FROM trust JOIN current_runs USING (run_id)
        WHERE period = :day ORDER BY region, source"""
    return sql(database, query, {"day": str(day(number))})


def all_runs_verify(database):
    runs = sql(database, "SELECT id FROM runs WHERE status = 'published'")
    checks = [recompute(database, read_run(database, number)) for (number,) in runs]
    return checks and all(check.same_inputs and check.same_plan for check in checks)


@pytest.fixture
def season(database):
    """Three observed periods, and a plan for the fourth."""
    apply(database)
    fill(database, 3)
    plan(database)
    return database


def upserts(database):
    """Return every way in which this database can set budget row 1 to :budget."""
    into = "INTO budgets (id, problem, period, budget) VALUES (1, 'fire', '2024-01-04', :budget)"
    ways = [f"INSERT {into} ON CONFLICT (id) DO UPDATE SET budget = excluded.budget"]
    if database.file:
        return [*ways, f"REPLACE {into}"]
    merge = "MERGE INTO budgets USING (SELECT 1 AS n) given ON id = n"
    return [*ways, f"{merge} WHEN MATCHED THEN UPDATE SET budget = :budget"]


def test_each_kind_of_edit_wakes_a_run_and_the_views_show_what_each_run_saw(season):
    insert(season, "budgets", {"period": day(3), "budget": 200})
    expected = {plan(season)[0].run: 200}
    edits = ["UPDATE budgets SET budget = :budget", *upserts(season)]
    for budget, edit in enumerate(edits, 201):
        sql(season, edit, {"budget": budget})
        assert backlogs(season)["fire"].has_new_input
        assert count_waiting(season, "fire") == 1
        expected[plan(season)[0].run] = budget
        assert sum(current_plan(season, 3).values()) == pytest.approx(budget)
    sql(season, "DELETE FROM budgets")
    assert backlogs(season)["fire"].has_new_input
    assert sorted(sql(season, "SELECT run_id, budget FROM run_budgets")) == [*expected.items()]
    assert read_run(season, plan(season)[0].run).budget == 330
    assert sorted(sql(season, "SELECT run_id, budget FROM run_budgets")) == [*expected.items()]
    assert all_runs_verify(season)


def test_an_edit_that_changes_nothing_leaves_no_trace(season):
    insert(season, "budgets", {"period": day(3), "budget": 200})
    plan(season)
    before = sql(season, "SELECT * FROM budgets"), load_problem(season, "fire").revision
    ignored = (
        "INSERT INTO budgets (id, problem, period, budget) VALUES (1, 'fire', '2024-01-04', 5)"
    )
    for edit in (*upserts(season), f"{ignored} ON CONFLICT DO NOTHING"):
        sql(season, edit, {"budget": 200})
        revision = take_in(season, "fire").revision
        assert (sql(season, "SELECT * FROM budgets"), revision) == before
    assert sql(season, "SELECT * FROM old_budgets") == []


@pytest.mark.parametrize("recursive", ["ON", "OFF"])
def test_sqlites_replace_keeps_each_row_once(sqlite, recursive):
    apply(sqlite)
    insert(sqlite, "budgets", *({"period": day(3), "budget": each} for each in (1, 2, 3)))
    take_in(sqlite, "fire")
    with sqlite.transaction(write=True) as connection:
        connection.exec_driver_sql(f"PRAGMA recursive_triggers = {recursive}")
        connection.execute(sa.text(upserts(sqlite)[1]), {"budget": 4})
        connection.exec_driver_sql("UPDATE OR REPLACE budgets SET id = 2 WHERE id = 3")
    assert sql(sqlite, "SELECT budget FROM old_budgets ORDER BY 1") == [(1,), (2,), (3,)]


def test_a_row_that_is_spoilt_is_set_aside_until_it_is_mended(season):
    before = current_plan(season, 3)
    which = "source = 'drone' AND period = '2024-01-04'"
    for text in ("'oops'", "'null'"):
        sql(season, f"UPDATE forecasts SET quantiles = {text} WHERE {which}")
        assert plan(season)[0].status != "failed"
        assert len(rows_set_aside(season, "fire", 9)) == 3
        assert current_plan(season, 3) != before
    sql(season, f"UPDATE forecasts SET quantiles = NULL WHERE {which}")
    plan(season)
    assert (rows_set_aside(season, "fire", 9), current_plan(season, 3)) == ([], before)
    assert all_runs_verify(season)
    with pytest.raises(DatabaseError):
        sql(season, "UPDATE forecasts SET problem = 'flood'")


def test_a_copy_of_a_row_that_was_taken_in_is_new(season):
    columns = "problem, source, region, mean, sd, received_at, taken_in"
    sql(
        season,
        f"""INSERT INTO forecasts (period, {columns})
        SELECT '2024-01-05', {columns} FROM forecasts WHERE period = '2024-01-04'""",
    )
    assert backlogs(season)["fire"].waiting == 6
    assert [result.status for result in plan(season)] == ["unchanged", "published"]
    assert sql(season, "SELECT count(*) FROM run_forecasts WHERE run_id = 1") == [(24,)]


@pytest.mark.parametrize(
    "edits",
    [
        [f"UPDATE forecasts SET mean = 900 WHERE {DRONE}"] * 2,
        [f"UPDATE forecasts SET mean = mean + 50 WHERE {DRONE}"] * 2,
        [f"DELETE FROM forecasts WHERE {DRONE}", None],
    ],
)
def test_a_forecast_changed_in_hindsight_leaves_its_earlier_version_counting(season, edits):
    before = trust(season, 3)
    for edit in edits:
        if edit:
            sql(season, edit)
        else:
            again = {"source": "drone", "region": "north", "period": day(1), "mean": 900, "sd": 9}
            insert(season, "forecasts", again)
        plan(season)
    # Nor does correcting the demand make the changed forecast one that came before it.
    for change in ("+ 1", "- 1"):
        sql(season, f"UPDATE observations SET value = value {change}")
        plan(season)
    assert trust(season, 3) == before
    assert all_runs_verify(season)


def test_a_forecast_that_is_dated_or_changed_in_time_counts(season):
    sql(season, f"UPDATE forecasts SET mean = 190, issued_at = '2024-01-01' WHERE {DRONE}")
    sql(season, "UPDATE forecasts SET mean = 120 WHERE period = '2024-01-04'")
    plan(season)
    observe(season, 3)
    problem, revision = apply(season), take_in(season, "fire").revision
    history = read_timeline(season, problem, revision).periods
    assert history[1].forecasts.mean[0, 1] == 190
    assert (history[3].forecasts.mean == 120).all()


@pytest.mark.parametrize("keep_ids", [False, True])
@pytest.mark.slow
def test_emptying_and_reloading_a_table_changes_nothing(database, keep_ids):
    apply(database, move_cost=0.1)
    fill(database, 2)
    for number in range(2, 5):
        insert(database, "budgets", {"period": day(number), "budget": 300})
        insert(database, "holdings", {"period": day(number), "region": "east", "value": 90})
        plan(database)
        observe(database, number)
        forecast(database, number + 1)
    plan(database)
    lock(database, "fire", day(3))

    def state():
        scores = sql(database, "SELECT * FROM scores ORDER BY period")
        return sql(database, PAST), scores, trust(database, 5), current_plan(database, 5)

    before = state()
    for names in (*([name] for name in tables.INPUTS), [*tables.INPUTS]):
        saved = {}
        for name in names:
            saved[name] = [
                row._asdict() for row in sql(database, f"SELECT * FROM {name} ORDER BY id")
            ]
            sql(database, f"{'DELETE FROM' if database.file else 'TRUNCATE'} {name}")
        plan(database)
        assert sql(database, PAST) == before[0]
        for name in reversed(names):
            ours = () if keep_ids else ("id", "received_at", "taken_in")
            rows = [{key: row[key] for key in row if key not in ours} for row in saved[name]]
            insert(database, name, *rows)
            plan(database)
        assert state() == before
    assert all_runs_verify(database)
    # The reload is over, so deleting the last observations opens their period again.
    sql(database, "DELETE FROM observations WHERE period = '2024-01-05'")
    assert [result.period for result in plan(database)] == [day(4), day(5)]
    assert current_plan(database, 4) == {row[2]: row[3] for row in before[0] if row[4] == 3}


def test_deleting_a_periods_forecasts_drops_its_open_plan(season):
    sql(season, "DELETE FROM forecasts WHERE period = '2024-01-04'")
    assert (plan(season), current_plan(season, 3)) == ([], {})


def test_a_writer_needs_rights_on_the_input_table_alone(postgres):
    apply(postgres)
    role = f"writer_{uuid.uuid4().hex}"
    with postgres.engine.connect() as connection:  # rolled back, and the role with it
        execute = connection.exec_driver_sql
        execute("INSERT INTO budgets (problem, period, budget) VALUES ('fire', '2024-01-01', 1)")
        execute("SET LOCAL mrdro.own_writes = 'on'; UPDATE budgets SET taken_in = 1")
        execute(f"SET LOCAL mrdro.own_writes = 'off'; CREATE ROLE {role}")
        execute(f"GRANT INSERT, UPDATE, DELETE ON budgets TO {role}")
        execute(f"GRANT USAGE ON budgets_id_seq TO {role}; SET LOCAL ROLE {role}")
        execute("UPDATE budgets SET budget = 2; DELETE FROM budgets")
        execute("INSERT INTO budgets (problem, period, budget) VALUES ('fire', '2024-01-01', 3)")
        execute("RESET ROLE")
        assert execute("SELECT budget FROM old_budgets").all() == [(1,)]


def test_an_open_transaction_that_edits_rows_holds_up_no_run(postgres):
    apply(postgres, regions=["north"])
    cell = {"source": "drone", "region": "north", "period": day(0), "sd": 0}
    insert(postgres, "forecasts", cell | {"mean": 100})
    plan(postgres)
    insert(postgres, "forecasts", cell | {"mean": 110})
    with postgres.engine.begin() as slow:
        slow.exec_driver_sql("UPDATE forecasts SET mean = mean + 20")
        plan(postgres)
        assert current_plan(postgres, 0) == pytest.approx({"north": 100})
    plan(postgres)
    assert current_plan(postgres, 0) == pytest.approx({"north": 130})
    assert all_runs_verify(postgres)


def test_a_table_that_is_truncated_under_a_reader_is_read_again(postgres):
    problem = apply(postgres)
    fill(postgres, 2)
    revision, tries = take_in(postgres, "fire").revision, []

    @reads
    def read(connection):
        tries.append(load_problem(connection, "fire"))
        if len(tries) == 1:
            sql(postgres, "TRUNCATE forecasts")
        return read_timeline(connection, problem, revision).periods

    assert [period.forecasts.present.sum() for period in read(postgres)] == [6, 6, 6]


@pytest.mark.parametrize("name", ["forecasts", "observations", "holdings"])
def test_a_table_that_pandas_replaced_is_refused_and_can_be_repaired(season, name):
    insert(season, "holdings", {"period": day(3), "region": "east", "value": 90})
    plan(season)
    before, url = current_plan(season, 3), season.environment()
    frame = pd.read_sql_table(name, season.engine)
    with season.engine.begin() as connection:
        if not season.file:  # PostgreSQL itself refuses to drop a table that a view needs
            connection.exec_driver_sql(f"DROP VIEW run_{name}")
        frame.assign(problem="flood").to_sql(name, connection, if_exists="replace")
    with pytest.raises(DatabaseError, match=f"{name} was dropped.*mrdro repair"):
        plan(season)
    with pytest.raises(InputError, match=f"rows of {name} are not valid.*Nothing was changed"):
        repair(season)
    with season.engine.begin() as connection:
        connection.exec_driver_sql(f"UPDATE {name} SET problem = 'fire'")
    if name == "holdings":
        assert "its 1 row." in run(".", url, "mrdro", "repair").stderr
    else:
        assert repair(season) == {name: len(frame)}
    with opened(*url.values()) as again, again.transaction(write=False) as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    plan(season)
    assert current_plan(season, 3) == before
    sql(season, f"DELETE FROM {name}")
    assert count_waiting(season, "fire") == len(frame)


def test_repair_takes_the_locks_of_more_problems_than_the_pool_has_connections(postgres):
    for number in range(20):
        apply(postgres, name=f"p{number}")
    sql(postgres, "DROP TABLE budgets CASCADE")
    assert repair(postgres) == {"budgets": 0}


@pytest.mark.parametrize("repaired", [False, True])
def test_changes_made_as_logical_replication_makes_them_are_revisions(postgres, repaired):
    apply(postgres)
    if repaired:
        sql(postgres, "DROP TABLE forecasts CASCADE")
        repair(postgres)
    fill(postgres, 1)
    plan(postgres)
    for change in (
        f"UPDATE forecasts SET mean = 10 WHERE {DRONE}",
        f"DELETE FROM forecasts WHERE {DRONE}",
    ):
        with postgres.engine.begin() as connection:
            connection.exec_driver_sql(f"SET LOCAL session_replication_role = replica; {change}")
        assert backlogs(postgres)["fire"].has_new_input
        assert [result.status for result in plan(postgres)] == ["published"]
    assert all_runs_verify(postgres)


def test_the_manuals_grants_let_a_writer_insert_correct_and_delete(postgres):
    [grants] = [text for _, kind, text in code_blocks("operations.md") if "GRANT" in text]
    apply(postgres)
    rows = {
        "forecasts": "source, region, mean) VALUES ('fire', '2024-01-01', 'a', 'north', 1)",
        "observations": "region, value) VALUES ('fire', '2024-01-01', 'north', 1)",
        "holdings": "region, value) VALUES ('fire', '2024-01-01', 'north', 1)",
        "budgets": "budget) VALUES ('fire', '2024-01-01', 1)",
    }
    role = f"writer_{uuid.uuid4().hex}"

    def as_writer(statement):
        with postgres.engine.begin() as connection:
            connection.exec_driver_sql(f"SET LOCAL ROLE {role}")
            return connection.exec_driver_sql(statement).rowcount

    sql(postgres, f"CREATE ROLE {role}; {grants.replace('agency', role)}")
    try:
        for table, rest in rows.items():
            assert as_writer(f"INSERT INTO {table} (problem, period, {rest}") == 1
            take_in(postgres, "fire")
            assert (
                as_writer(f"UPDATE {table} SET period = '2024-01-02' WHERE problem = 'fire'") == 1
            )
            assert as_writer(f"DELETE FROM {table} WHERE problem = 'fire'") == 1
            assert sql(postgres, f"SELECT count(*) FROM old_{table}") == [(1,)]
    finally:
        sql(postgres, f"DROP OWNED BY {role}; DROP ROLE {role}")
