"""Locking a plan, and withdrawing inputs."""

from datetime import timedelta

import pytest

from mrdro import InputError
from mrdro.readers import read_files
from mrdro_db.changes.imports import import_rows
from mrdro_db.changes.withdrawals import withdraw_import, withdraw_rows
from mrdro_db.database import now
from mrdro_db.inputs.revisions import list_revisions
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.runs import read_run
from mrdro_db.results.current_plans import lock, unlock
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.season import apply, current_plan, day, fill, insert, observe, sql


def raise_north(database, period, mean=170):
    row = {"source": "drone", "region": "north", "period": period, "mean": mean, "sd": 5}
    insert(database, "forecasts", row)
    return plan_problem(database, "fire")[-1]


def test_a_locked_plan_survives_new_forecasts_until_it_is_unlocked(database):
    apply(database)
    fill(database, 2)
    [first] = plan_problem(database, "fire")
    locked = current_plan(database, 2)
    assert lock(database, "fire", day(2)) == first.run
    later = raise_north(database, day(2))
    assert later.status == "published"
    assert current_plan(database, 2) == locked
    assert unlock(database, "fire", day(2)) == later.run
    assert current_plan(database, 2)["north"] > locked["north"]


def test_the_locked_run_is_the_one_that_is_scored(database):
    apply(database)
    fill(database, 2)
    [first] = plan_problem(database, "fire")
    raise_north(database, day(2))
    lock(database, "fire", day(2), first.run)
    observe(database, 2)
    plan_problem(database, "fire")
    assert sql(database, "SELECT run_id FROM scores") == [(first.run,)]


def test_only_a_published_plan_of_the_period_can_be_locked(sqlite):
    apply(sqlite)
    fill(sqlite, 2)
    with pytest.raises(InputError, match="no plan for 2024-01-03"):
        lock(sqlite, "fire", day(2))
    [other], _ = plan_problem(sqlite, "fire", day(1)), plan_problem(sqlite, "fire")
    with pytest.raises(InputError, match="not a published plan for 2024-01-03"):
        lock(sqlite, "fire", day(2), other.run)


def test_a_plan_locks_at_its_cut_off_and_not_before(database):
    apply(database, regions=["north"], lock_at="06:00", timezone="Asia/Tokyo")
    for period, locks in ((day(0), True), (day(100_000), False)):
        first = raise_north(database, period, 100)
        raise_north(database, period, 200)
        run = read_run(database, first.run)
        assert (run.current, run.locked_at is not None) == (locks, locks)


def test_a_cut_off_that_has_passed_cannot_be_taken_back(database):
    apply(database, regions=["north"])
    first = raise_north(database, day(0), 100)
    apply(database, regions=["north"], lock_at="06:00")
    apply(database, regions=["north"])
    raise_north(database, day(0), 200)
    assert read_run(database, first.run).current


def test_withdrawing_a_mistyped_period_takes_its_plan_away(database):
    apply(database)
    fill(database, 1)
    mistaken = raise_north(database, day(7000))
    [(row,)] = sql(database, "SELECT max(id) FROM forecasts")
    withdraw_rows(database, "fire", "forecasts", [row], "")
    assert [result.period for result in plan_problem(database, "fire")] == [day(1)]
    assert current_plan(database, 7000) == {}
    assert recompute(database, read_run(database, mistaken.run)).same_plan
    raise_north(database, day(7000))
    assert len(current_plan(database, 7000)) == 3


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("forecasts", "source,region,period,mean,sd\ndrone,north,2024-01-04,170,5\n"),
        ("observations", "region,period,value\nnorth,2024-01-02,190\n"),
        ("budgets", "period,budget\n2024-01-04,100\n"),
    ],
    ids=["forecasts", "observations", "budgets"],
)
def test_withdrawing_an_import_restores_the_earlier_plan(database, tmp_path, kind, text):
    problem = apply(database)
    fill(database, 3)
    plan_problem(database, "fire")
    earlier = current_plan(database, 3)
    (file := tmp_path / "mistake.csv").write_text(text)
    number = import_rows(database, problem, kind, read_files(kind, [file], problem).rows).number
    [mistaken] = plan_problem(database, "fire")
    assert current_plan(database, 3) != earlier

    assert withdraw_import(database, "fire", number, "wrong week").rows == 1
    assert backlogs(database)["fire"].has_new_input
    plan_problem(database, "fire")
    assert current_plan(database, 3) == earlier
    assert list_revisions(database, "fire", 1)[0]["note"] == f"Withdrew import {number}: wrong week"
    assert recompute(database, read_run(database, mistaken.run)).same_plan
    with pytest.raises(InputError, match="already withdrawn"):
        withdraw_import(database, "fire", number, "")


def test_withdrawing_an_observation_opens_its_period_and_drops_its_score(database):
    apply(database)
    fill(database, 0)
    plan_problem(database, "fire")
    observe(database, 0)
    assert plan_problem(database, "fire") == []
    ids = [number for (number,) in sql(database, "SELECT id FROM observations")]
    with pytest.raises(InputError, match=r"no row 999.*Nothing was withdrawn"):
        withdraw_rows(database, "fire", "observations", [*ids, 999], "")
    assert sql(database, "SELECT count(*) FROM scores") == [(1,)]
    withdraw_rows(database, "fire", "observations", ids, "")
    assert sql(database, "SELECT count(*) FROM scores") == [(0,)]
    assert [result.period for result in plan_problem(database, "fire")] == [day(0)]


@pytest.mark.parametrize(
    ("days_ago", "moved_on", "locks"), [(7, True, True), (7, False, False), (0, True, False)]
)
def test_a_period_that_opens_again_keeps_its_plan_if_people_have_moved_on(
    database, days_ago, moved_on, locks
):
    apply(database, regions=["north"])
    period = now().date() - timedelta(days_ago)
    decided = raise_north(database, period, 100)
    insert(database, "observations", {"region": "north", "period": period, "value": 90})
    if moved_on:
        raise_north(database, period + timedelta(7))
    withdrawn = withdraw_rows(database, "fire", "observations", [1], "")
    assert (withdrawn.reopened, withdrawn.locked) == ([period], [period] * locks)
    raise_north(database, period, 120)
    assert read_run(database, decided.run).current == locks
