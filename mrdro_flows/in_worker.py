"""Keep a flow from waiting for a lock in a worker's slot, which other problems need."""

from datetime import timedelta
from typing import Any, NoReturn
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.exceptions import Pause
from prefect.runtime import deployment, flow_run
from prefect.states import AwaitingRetry

from mrdro_db.database import Database, configured_database, now

LONGEST_WAIT_SECONDS = 30


def database_of_flow() -> Database:
    """Return the database. In a deployment's flow run, it raises `Busy` rather than wait."""
    database = configured_database()
    return database.waiting_at_most(0) if deployment.id else database


def go_back_in_the_queue() -> NoReturn:
    """End a flow run whose problem is busy, and schedule it to start again a little later."""
    later = now() + timedelta(seconds=min(2 ** min(flow_run.run_count, 10), LONGEST_WAIT_SECONDS))
    state: Any = AwaitingRetry(
        scheduled_time=later, message="It waits for the problem's run in progress to end."
    )
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(UUID(flow_run.id), state)
    # Prefect's engine leaves the state alone on this signal. Had the flow returned that state,
    # the engine would exit with an error, and the worker would mark the run as crashed.
    raise Pause(state=state)
