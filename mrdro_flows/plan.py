"""The flows that pull a problem's feeds and plan it. No parameter ever holds a database URL."""

import time
from datetime import date
from typing import Any, cast

from prefect import flow, get_run_logger
from prefect.runtime import deployment, flow_run
from prefect.states import Completed

from mrdro.errors import MrdroError
from mrdro.problem import Problem
from mrdro_db.changes.feeds import failures_to_announce
from mrdro_db.database import Database, now
from mrdro_db.errors import Busy
from mrdro_db.inputs import load_problem
from mrdro_flows import notifications
from mrdro_flows.in_worker import database_of_flow, go_back_in_the_queue
from mrdro_flows.operations import plan as operations
from mrdro_flows.operations.backtest import HistoryRead, replay_history
from mrdro_flows.operations.plan import Paused, Result, RunsFailed
from mrdro_flows.tasks import as_task


def _run_name() -> str:
    return f"{flow_run.parameters.get('problem') or 'plan'} at {now():%H:%M:%S} UTC"


@flow(name="plan", flow_run_name=_run_name, persist_result=False)
def plan(
    problem: str | None = None,
    period: date | None = None,
    pull_feeds: bool = True,
    replay: bool = True,
) -> list[Result]:
    """Learn trust, fuse forecasts, allocate and publish, for each open period that has changed."""
    database, read, started = database_of_flow(), HistoryRead(), time.monotonic()
    try:
        with notifications.reporting_failures(problem):
            settings = load_problem(database, problem).problem
            if pull_feeds:
                _pull(database, settings)
            results = operations.plan_problem(
                database, settings.name, period, as_task, flow_run.id, read
            )
    except Busy:
        go_back_in_the_queue()
    except Paused as error:
        if not deployment.id:  # someone is waiting for the plan
            raise
        return cast(Any, Completed(name="Skipped", message=str(error)))
    for result in results:
        about = {"run": result.run}
        get_run_logger().info(
            "%s: %s, run %s", result.period, result.status, result.run, extra=about
        )
        notifications.report_result(database, settings, result)
    notifications.report_stale_sources(database, settings)
    if replay:
        with notifications.reporting_failures(problem):
            as_task(replay_history, database, settings.name, read, time.monotonic() - started)
    if any(result.status == "failed" for result in results):
        raise RunsFailed(results)
    return results


@flow(name="ingest", flow_run_name=_run_name, persist_result=False)
def ingest(problem: str | None = None) -> None:
    """Pull new rows from the problem's feeds. The watcher then has them planned."""
    database = database_of_flow()
    try:
        faults = _pull(database, load_problem(database, problem).problem)
    except Busy:
        go_back_in_the_queue()
    if faults:
        raise MrdroError(" ".join(faults.values()))


def _pull(database: Database, problem: Problem) -> dict[str, str]:
    faults = operations.pull_feeds(database, problem.name, as_task)
    for fault in faults.values():
        get_run_logger().warning("%s", fault)
    for feed, fault in failures_to_announce(database, problem).items() if faults else ():
        notifications.emit("feed.failed", problem.name, fault, feed=feed)
    return faults
