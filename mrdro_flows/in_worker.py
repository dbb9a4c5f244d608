"""Keep a flow from waiting for a lock in a worker's slot, which other problems need."""

from datetime import timedelta
from typing import Any

from prefect.runtime import deployment, flow_run
from prefect.states import AwaitingRetry

from mrdro_db.database import Database, configured_database, now

LONGEST_WAIT_SECONDS = 30


def database_of_flow() -> Database:
    """Return the database. In a deployment's flow run, it raises `Busy` rather than wait."""
    database = configured_database()
    return database.waiting_at_most(0) if deployment.id else database


def back_in_the_queue() -> Any:
    """Return the state with which a flow run whose problem is busy ends, to start again later."""
    later = now() + timedelta(seconds=min(2 ** min(flow_run.run_count, 10), LONGEST_WAIT_SECONDS))
    return AwaitingRetry(
        scheduled_time=later, message="It waits for the problem's run in progress to end."
    )
