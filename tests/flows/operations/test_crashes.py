"""Runs that are killed, and runs that race."""

import multiprocessing
import os
import random
import signal
import time

import pytest
import sqlalchemy as sa

from mrdro_db.locks import problem_lock
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.runs import read_run
from mrdro_db.results.runs import find_dead
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.conftest import opened
from tests.season import REGIONS, apply, current_plan, day, fill, forecast, insert, observe, sql

KILLS = 50


@pytest.fixture(scope="module")
def processes():
    """Each starts with the solver loaded, and with no connection or thread of ours."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "mrdro.allocation.with_highs", "psycopg"])
    return context


def _run(url, name, die_at=None, barrier=None, counted=None):
    """A run that kills itself at the `die_at`-th of its statements and commits."""
    steps = 0

    def step(*_):
        nonlocal steps
        if (steps := steps + 1) == die_at:
            os.kill(os.getpid(), signal.SIGKILL)

    with opened(url) as database:
        for event in ("after_cursor_execute", "commit"):
            sa.event.listen(database.engine, event, step)
        if barrier:
            barrier.wait()
        assert "failed" not in [result.status for result in plan_problem(database, name)]
    if counted:
        counted.value = steps


def started(processes, database, name, **options):
    url = database.environment()["MRDRO_DATABASE_URL"]
    process = processes.Process(target=_run, args=(url, name), kwargs=options)
    process.start()
    return process


def exit_code(process):
    process.join()
    return process.exitcode


def outputs(database, name):
    """For each run: its status, and how many rows it has in each table of outputs."""
    counts = ", ".join(
        f"(SELECT count(*) FROM {table} WHERE run_id = runs.id)"
        for table in ("allocations", "moves", "reference_distributions", "trust")
    )
    return set(sql(database, f"SELECT status, {counts} FROM runs WHERE problem = :p", {"p": name}))


def current_trust(database, name):
    query = """SELECT period, region, source, trust FROM trust JOIN current_runs USING (run_id)
               WHERE problem = :p"""
    return sorted(sql(database, query, {"p": name}))


@pytest.mark.slow
def test_a_run_killed_at_any_moment_leaves_nothing_behind(database, processes):
    for name in ("fire", "calm"):
        apply(database, name=name, scenarios=20, keep_days=0)
        fill(database, 1, problem=name)
        plan_problem(database, name)
    moments, statuses, steps = random.Random(4), set(), processes.Value("i")
    for number in range(1, KILLS + 1):
        for name in ("fire", "calm"):
            observe(database, number, problem=name)
            forecast(database, number + 1, problem=name)
            held = [{"region": each, "period": day(number + 1), "value": 50} for each in REGIONS]
            insert(database, "holdings", *held, problem=name)
            correct = (
                "UPDATE observations SET value = value + 1 WHERE problem = :p AND period = :day"
            )
            sql(database, correct, {"p": name, "day": str(day(number - 1))})
        if number == 1:
            assert exit_code(started(processes, database, "calm", counted=steps)) == 0
        plan_problem(database, "calm")

        die_at = moments.randint(1, steps.value) if number > 1 else steps.value
        assert exit_code(started(processes, database, "fire", die_at=die_at)) == -signal.SIGKILL
        assert current_plan(database, number + 1) in (
            {},
            current_plan(database, number + 1, "calm"),
        )
        backlog = backlogs(database)["fire"]
        assert backlog.has_new_input or backlog.retry_at or current_plan(database, number + 1)
        with problem_lock(database, "fire"):  # would wait for ever on a stuck lock
            pass
        find_dead(database, "fire")
        # Only the first run had no holdings to move from.
        whole = {("published", 3, 3, 3, 6), ("published", 3, 0, 3, 6), ("died", 0, 0, 0, 0)}
        assert outputs(database, "fire") <= whole

        statuses.add(plan_problem(database, "fire")[0].status)
        assert current_plan(database, number + 1) == current_plan(database, number + 1, "calm")
    assert current_trust(database, "fire") == current_trust(database, "calm")
    # The kills fell before, during and after publishing.
    assert statuses == {"published", "unchanged"}
    assert ("died", 0, 0, 0, 0) in outputs(database, "fire")
    retired = "SELECT problem, count(replaced_in) FROM old_observations GROUP BY problem"
    assert dict(sql(database, retired)) == {"fire": 3 * KILLS, "calm": 3 * KILLS}


def test_pruning_that_is_killed_drops_all_of_a_runs_rows_or_none(database, processes):
    apply(database)
    fill(database, 1)
    for budget in (300, 310):
        insert(database, "budgets", {"period": day(1), "budget": budget})
        plan_problem(database, "fire")
    apply(database, keep_days=0)
    url = database.environment()["MRDRO_DATABASE_URL"]
    (process := processes.Process(target=_prune_and_die, args=(url,))).start()
    assert exit_code(process) == -signal.SIGKILL
    assert outputs(database, "fire") == {("published", 3, 0, 3, 6)}
    assert sql(database, "SELECT count(pruned_at) FROM runs") == [(0,)]


def _prune_and_die(url):
    def die(connection, cursor, statement, *_):
        if statement.startswith("DELETE FROM trust "):
            os.kill(os.getpid(), signal.SIGKILL)

    with opened(url) as database:
        sa.event.listen(database.engine, "before_cursor_execute", die)
        plan_problem(database, "fire")


def test_rows_that_are_edited_under_racing_runs_leave_every_run_verifiable(database, processes):
    for name in ("fire", "calm"):
        apply(database, name=name)
        fill(database, 2, problem=name)
    plan_problem(database, "fire")
    barrier = processes.Barrier(5)
    runs = [started(processes, database, "fire", barrier=barrier) for _ in range(4)]
    barrier.wait()
    while any(run.is_alive() for run in runs):
        sql(database, "UPDATE observations SET value = value + 0.125")
        sql(database, "UPDATE forecasts SET mean = mean + 0.125 WHERE period = '2024-01-03'")
        time.sleep(0.02)
    assert [exit_code(run) for run in runs] == [0] * 4
    for name in ("fire", "calm"):
        plan_problem(database, name)
    assert current_trust(database, "fire") == current_trust(database, "calm")
    assert current_plan(database, 2) == current_plan(database, 2, "calm")
    for (run,) in sql(database, "SELECT id FROM runs"):
        assert recompute(database, read_run(database, run)).same_inputs
        assert sql(database, f"SELECT count(*) FROM run_observations WHERE run_id = {run}") == [
            (6,)
        ]


def test_eight_runs_started_together_publish_one_plan(database, processes):
    apply(database)
    fill(database, 5)
    barrier = processes.Barrier(8)
    runs = [started(processes, database, "fire", barrier=barrier) for _ in range(8)]
    assert [exit_code(run) for run in runs] == [0] * 8
    assert sql(database, "SELECT status FROM runs") == [("published",)]
