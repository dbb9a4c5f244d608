"""Runs that hang, are interrupted, or lose their lock."""

import signal
import sys
import threading
import time

import psutil
import pytest

from mrdro_db.errors import DatabaseError
from mrdro_db.inputs import load_problem
from mrdro_db.locks import is_locked, problem_lock
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations import backtest
from mrdro_flows.operations.health import check_health
from mrdro_flows.operations.plan import directly, plan_problem, publish
from tests.processes import TIMEOUT_SECONDS, eventually, running
from tests.season import apply, current_plan, day, fill, forecast, sql

END_THE_LOCKS_CONNECTION = """
    SELECT pg_terminate_backend(pid, 60000) FROM pg_locks JOIN pg_database ON database = oid
    WHERE locktype = 'advisory' AND datname = current_database()
"""


def health(database):
    return check_health(database, load_problem(database, "fire")).health


def test_a_run_that_hangs_fails_at_its_deadline_and_can_publish_nothing_afterwards(database):
    apply(database)
    fill(database, 1)
    plan_problem(database, "fire")  # so that the solver is loaded
    before, wake, threads = current_plan(database, 1), threading.Event(), []
    apply(database, budget=100, run_timeout_seconds=2)

    def hanging(step, *arguments):
        threads.append(threading.current_thread())
        if step is publish:
            wake.wait(TIMEOUT_SECONDS)
        return directly(step, *arguments)

    [result] = plan_problem(database, "fire", call=hanging)
    run = read_run(database, result.run)
    assert (result.status, run.status, run.period) == ("failed", "failed", day(1))
    assert "after 2 seconds, its run_timeout_seconds" in run.error
    assert backlogs(database)["fire"].retry_at > run.finished_at
    assert (health(database), is_locked(database, "fire")) == ("failing", False)

    wake.set()
    for thread in threads:
        thread.join()
    assert current_plan(database, 1) == before
    apply(database, budget=100)
    assert [each.status for each in plan_problem(database, "fire")] == ["published"]
    assert health(database) != "failing"


def test_a_run_that_is_blocked_before_it_has_begun_says_so_and_frees_its_connection(postgres):
    apply(postgres, run_timeout_seconds=1)
    fill(postgres, 1)
    blocked = """SELECT count(*) FROM pg_stat_activity
                 WHERE wait_event_type = 'Lock' AND datname = current_database()"""
    with postgres.engine.connect() as holder:
        holder.exec_driver_sql("LOCK TABLE forecasts IN EXCLUSIVE MODE")
        [result] = plan_problem(postgres, "fire")
        assert "run_timeout_seconds" in read_run(postgres, result.run).error
        assert health(postgres) == "failing"
        eventually(lambda: sql(postgres, blocked) == [(0,)])


def test_the_deadline_is_no_input_to_a_plan(sqlite):
    apply(sqlite)
    fill(sqlite, 1)
    plan_problem(sqlite, "fire")
    apply(sqlite, run_timeout_seconds=900)
    assert [each.status for each in plan_problem(sqlite, "fire")] == ["unchanged"]


def test_a_replay_that_is_cut_short_goes_on_from_there(sqlite, monkeypatch):
    figures = "SELECT period, figures FROM replayed_periods WHERE problem = :p ORDER BY period"
    for name in ("fire", "whole"):
        apply(sqlite, name=name, scenarios=20)
        fill(sqlite, 6, problem=name)
        plan_problem(sqlite, name)
    backtest.replay_history(sqlite, "whole")
    replayed, arrays_of = [], backtest.arrays_of

    def until_the_fourth(step):
        replayed.append(step.planned.inputs.period)
        if len(replayed) == 4:
            raise backtest.OutOfTime
        return arrays_of(step)

    monkeypatch.setattr(backtest, "arrays_of", until_the_fourth)
    for _ in range(2):
        backtest.replay_history(sqlite, "fire")
    assert replayed == [day(number) for number in (0, 1, 2, 3, 3, 4, 5)]
    assert sql(sqlite, figures, {"p": "fire"}) == sql(sqlite, figures, {"p": "whole"})


def test_a_run_whose_lock_is_cut_stops_and_leaves_a_later_run_healthy(postgres):
    apply(postgres)
    fill(postgres, 2)
    forecast(postgres, 3)
    steps, threads = [], []

    def overtaken(step, *arguments):
        steps.append(step)
        if step is publish:
            threads.append(threading.current_thread())
            sql(postgres, END_THE_LOCKS_CONNECTION)
            apply(postgres, budget=100)
            plan_problem(postgres, "fire")
        return directly(step, *arguments)

    with pytest.raises(DatabaseError, match="lost its lock"):
        plan_problem(postgres, "fire", call=overtaken)
    threads[0].join()
    assert steps[-1] is publish  # it never began the second period
    assert sum(current_plan(postgres, 2).values()) == pytest.approx(100)
    assert health(postgres) != "failing"


def test_the_lock_outlives_the_servers_limit_on_idle_sessions(postgres):
    sql(postgres, f"ALTER DATABASE {postgres.url.database} SET idle_session_timeout = '200ms'")
    with problem_lock(postgres, "fire") as still_held:
        time.sleep(1)
        assert still_held()
        assert is_locked(postgres, "fire")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sent", "how"), [(signal.SIGINT, ["--direct"]), (signal.SIGTERM, [])], ids=["ctrl-c", "term"]
)
def test_a_run_that_is_interrupted_in_a_solve_has_died_and_is_due_again(sqlite, sent, how):
    regions = [f"r{number}" for number in range(60)]  # the full LP of these takes minutes
    slow = {"formulation": "full", "radius": 5, "scenarios": 400, "max_demand": 400}
    costs = {"unmet_cost": list(range(2, 62)), "budget": 6000, "time_limit": 900}
    apply(sqlite, regions=regions, **slow, **costs)
    forecast(sqlite, 0, regions)
    folder = sqlite.file.parent
    # Says when the solver is called, which nothing outside the process could tell.
    (folder / "watched.py").write_text(
        "import highspy, pathlib\n"
        "from mrdro_console.cli import main\n"
        "run = highspy.Highs.run\n"
        "def watched(self):\n"
        "    pathlib.Path('solving').touch()\n"
        "    run(self)\n"
        "    pathlib.Path('solved').touch()\n"
        "highspy.Highs.run = watched\n"
        "main()\n"
    )
    with running(
        folder, {"HOME": str(folder)}, sys.executable, "watched.py", "run", *how
    ) as process:
        eventually(lambda: (folder / "solving").exists() or process.poll() is not None)
        time.sleep(0.5)
        children = psutil.Process(process.pid).children()  # its own Prefect server, if any
        process.send_signal(sent)
        assert process.wait(TIMEOUT_SECONDS) == 128 + sent
    assert not (folder / "solved").exists()  # it did not wait for the solve to end
    assert not any(each.is_running() for each in children)
    assert "Traceback" not in (folder / "log").read_text()
    assert sql(sqlite, "SELECT status FROM runs") == [("died",)]
    assert backlogs(sqlite)["fire"].retry_at
