"""A year of daily inputs, through both changes of the clocks, on a simulated clock.

Prefect's own reading of the schedule starts the scheduled checks, and the watcher's debouncer
starts any others. `benchmarks/daily.py` shows that the runs do not slow down.
"""

import asyncio
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from prefect.server.schemas.schedules import CronSchedule

from mrdro_db import database as clock
from mrdro_db import tables
from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.backlog import backlogs
from mrdro_db.results.cached_state import KEEP_WITHIN
from mrdro_flows.operations.health import check_health
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.service.debounce import Debouncer
from mrdro_flows.service.deployments import plan_schedules
from tests.season import apply, day, forecast, insert, observe, sql

DAYS, STEP = 366, timedelta(minutes=15)
START = datetime(2024, 1, 1, tzinfo=UTC)
# The inputs and their journal, and what is kept for each plan and each run.
MAY_GROW = {*tables.INPUTS, "revisions", "runs", "allocations", "moves", "current_runs", "scores"}


def rows_beyond_current_plans(database):
    counts = {}
    for name in tables.metadata.tables.keys() - MAY_GROW:
        superseded = "WHERE run_id NOT IN (SELECT run_id FROM current_runs)"
        which = superseded if name in ("trust", "reference_distributions") else ""
        [(counts[name],)] = sql(database, f"SELECT count(*) FROM {name} {which}")
    return counts


@pytest.mark.xdist_group("year")
@pytest.mark.slow
def test_a_year_has_one_scheduled_check_a_day_and_does_not_swell(sqlite, monkeypatch):
    now = START
    monkeypatch.setattr(clock, "datetime", type("Clock", (), {"now": lambda _: now}))
    problem = apply(
        sqlite, schedule="30 2 * * *", timezone="Europe/Paris", keep_days=7, scenarios=20
    )
    [given] = plan_schedules([problem])
    schedule = CronSchedule(**given.schedule.model_dump())
    scheduled = {each.timestamp() for each in asyncio.run(schedule.get_dates(DAYS, START))}
    debouncer, checks, sizes = Debouncer(), Counter(), {}
    plan_problem(sqlite, "fire")
    backlog = backlogs(sqlite)["fire"]

    for step in range(timedelta(DAYS) // STEP):
        now = START + step * STEP
        today = (now - START).days
        if (now.hour, now.minute) == (12, 0):
            forecast(sqlite, today + 1)
            observe(sqlite, today)
            backlog = backlogs(sqlite)["fire"]
        elif (now.hour, now.minute) == (15, 0) and today % 7 == 0:
            insert(sqlite, "budgets", {"period": day(today + 1), "budget": 300})
            backlog, sizes[today] = backlogs(sqlite)["fire"], rows_beyond_current_plans(sqlite)
        if now.timestamp() in scheduled or debouncer.is_due(problem, backlog, now):
            plan_problem(sqlite, "fire")
            if not backlog.has_new_input:
                checks[now.astimezone(problem.zone).date()] += 1
            backlog = backlogs(sqlite)["fire"]
        if (now.month, now.day) in ((3, 31), (10, 27)) and now.hour < 4:
            status = check_health(sqlite, load_problem(sqlite, "fire"))
            assert (status.missed_run_at, status.next_run_at > now) == (None, True)

    assert checks == {day(number): 1 for number in range(DAYS)}
    assert sizes[364] == sizes[364 - 7 * KEEP_WITHIN // 2]
    assert sql(sqlite, "SELECT count(*) FROM scores") == [(DAYS - 1,)]
