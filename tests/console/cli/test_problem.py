"""Pausing, resuming, renaming and deleting a problem."""

from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from mrdro.threads import in_background
from mrdro_db import tables
from mrdro_db.activity import list_activity
from mrdro_db.changes import lifecycle
from mrdro_db.errors import Busy
from mrdro_db.inputs import load_problem
from mrdro_db.locks import problem_lock
from mrdro_db.queries.backlog import backlogs
from mrdro_flows.operations.backtest import replay_history, run_backtest
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.service.debounce import Debouncer
from tests.console.dashboard.seasons import API, serving
from tests.season import apply, current_plan, day, fill, forecast, insert, observe, sql


@pytest.fixture
def two(database, mrdro, monkeypatch):
    """The problems "calm" and "fire", with the same rows in nearly every table."""
    monkeypatch.setenv(*next(iter(database.environment().items())))
    for name in ("calm", "fire"):
        apply(database, name=name, scenarios=20, region={"east": {"label": "East"}})
        fill(database, 2, problem=name)
        insert(database, "holdings", {"period": day(2), "region": "east", "value": 9}, problem=name)
        plan_problem(database, name)
        mrdro("override", "east", 50, "--reason", "a test", "--problem", name)
        sql(database, "UPDATE observations SET value = value + 1 WHERE problem = :p", {"p": name})
        observe(database, 2, problem=name)
        forecast(database, 3, problem=name)
        plan_problem(database, name)
        replay_history(database, name)
        run_backtest(database, name, {})
    return database


def counts(database):
    names = tables.metadata.tables.keys() - {"activity_log"}
    return {name: sql(database, f"SELECT count(*) FROM {name}")[0][0] for name in names}


def actions(database, name):
    return [each.action for each in list_activity(database, name, 99)]


def test_after_a_rename_every_run_verifies_and_is_scored_by_its_own_demand(two, mrdro):
    before, logged = counts(two), actions(two, "fire")
    assert "problem file" in mrdro("problem", "rename", "fire", "Łódź fire").err
    assert counts(two) == before
    assert actions(two, "Łódź fire") == ["rename", *logged]
    apply(two, name="fire")  # a new problem takes the old name, and none of its past
    assert actions(two, "fire") == ["apply"]

    for name in ("calm", "Łódź fire"):
        sql(two, "UPDATE observations SET value = value + 5 WHERE problem = :p", {"p": name})
        plan_problem(two, name)
    assert current_plan(two, 3, "Łódź fire") == current_plan(two, 3, "calm") != {}
    [calm, renamed] = sql(two, "SELECT loss FROM scores")
    assert calm == renamed
    for (run,) in sql(two, "SELECT id FROM runs"):
        mrdro("runs", run, "--verify")


def test_a_rename_that_cannot_be_made_changes_nothing(sqlite, mrdro):
    for name in ("calm", "fire"):
        apply(sqlite, name=name)
    assert "already a problem" in mrdro("problem", "rename", "fire", "calm", code=1).err
    assert "a name cannot" in mrdro("problem", "rename", "fire", " x", code=1).err
    assert "no problem" in mrdro("problem", "rename", "fier", "x", code=1).err
    assert "two names" in mrdro("problem", "rename", "fire", code=1).err
    assert sorted(backlogs(sqlite)) == ["calm", "fire"]


def test_a_deletion_says_what_goes_needs_yes_and_leaves_the_log(two, mrdro):
    before, [(entries,)] = counts(two), sql(two, "SELECT count(*) FROM activity_log")
    said = mrdro("problem", "delete", "fire", code=1).err
    assert "24 forecasts, 9 observations, 1 holding, 1 override" in said
    assert counts(two) == before

    mrdro("problem", "delete", "fire", "--yes")
    assert counts(two) == {table: count // 2 for table, count in before.items()}
    assert sql(two, "SELECT count(*) FROM activity_log") == [(entries + 1,)]
    assert list_activity(two, "calm", 1)[0].detail.startswith('Deleted "fire": its settings, 24')
    for (run,) in sql(two, "SELECT id FROM runs"):
        mrdro("runs", run, "--verify")

    apply(two, name="fire")  # its pages must not take the old one's changes for its own
    assert "override" in actions(two, "fire")
    assert list_activity(two, "fire", 1, 0, "override", day(2)) == []
    assert list_activity(two, "calm", 1, 0, "override", day(2)) != []


def test_renaming_and_deleting_wait_for_the_lock_and_pausing_does_not(database):
    apply(database)
    impatient = database.waiting_at_most(0)
    with problem_lock(database, "fire"):
        with pytest.raises(Busy):
            lifecycle.rename_problem(impatient, "fire", "flood")
        with pytest.raises(Busy):
            lifecycle.delete_problem(impatient, "fire")
        assert lifecycle.set_paused(impatient, "fire", True)


def test_a_row_that_is_being_inserted_goes_with_the_rename(postgres):
    apply(postgres)
    with postgres.engine.begin() as writer:
        writer.execute(
            sa.text("INSERT INTO budgets (problem, period, budget) VALUES ('fire', now(), 1)")
        )
        renaming = in_background(lambda: lifecycle.rename_problem(postgres, "fire", "flood"))
        with pytest.raises(TimeoutError):
            renaming.result(0.5)
    renaming.result()
    assert sql(postgres, "SELECT problem FROM budgets") == [("flood",)]


def test_a_paused_problem_takes_input_but_neither_runs_nor_alerts(sqlite, mrdro):
    def is_due():
        debouncer, backlog = Debouncer(), backlogs(sqlite)["fire"]
        problem = load_problem(sqlite, "fire").problem
        return [
            debouncer.is_due(problem, backlog, datetime(y, 1, 1, tzinfo=UTC)) for y in (2100, 2101)
        ][1]

    apply(sqlite)
    insert(sqlite, "forecasts", {"source": "a", "region": "east", "period": day(0), "mean": 1})
    assert [each.status for each in plan_problem(sqlite, "fire")] == ["failed"]
    with serving(sqlite) as client:
        mrdro("problem", "pause", "fire")
        forecast(sqlite, 0)
        assert "is paused" in mrdro("run", "--direct", code=1).err
        status = client.get(f"{API}/status").json()
        assert (status["paused"], status["health"], is_due()) == (True, "new", False)
        assert [each["code"] for each in status["findings"]] == ["paused"]
        metrics = [line for line in client.get("/metrics").text.splitlines() if '"fire"' in line]
        assert metrics == ['mrdro_paused{problem="fire"} 1.0']

        mrdro("problem", "resume", "fire")
        assert (client.get(f"{API}/status").json()["health"], is_due()) == ("failing", True)
    assert "published" in mrdro("run", "--direct").out
    assert actions(sqlite, "fire") == ["resume", "pause", "apply"]


def test_whoever_reads_a_paused_problems_plan_is_told_that_no_newer_one_will_come(sqlite, mrdro):
    apply(sqlite)
    fill(sqlite, 1)
    plan_problem(sqlite, "fire")
    mrdro("problem", "pause", "fire")
    apply(sqlite, budget=100)
    assert "is paused" in mrdro("plan").err
    with serving(sqlite) as client:
        today, overview = (client.get(page).text for page in ("/problems/fire/today", "/"))
    assert ("is paused" in today, "Working out" in today) == (True, False)
    assert ">Paused<" in overview
