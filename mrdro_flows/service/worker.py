"""mrdro's Prefect worker: the process worker, with quick starts and no slot lost to a hung run."""

import asyncio
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from multiprocessing import forkserver
from typing import Any, cast

import anyio
import httpx
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled
from prefect.workers.process import ProcessJobConfiguration, ProcessWorker, ProcessWorkerResult

from mrdro.errors import MrdroError
from mrdro_db.database import configured_database
from mrdro_db.inputs import load_problem
from mrdro_flows import plan
from mrdro_flows.logs import Format, Level, Logs
from mrdro_flows.notifications import report_result
from mrdro_flows.operations.plan import record_timeout
from mrdro_flows.service import deployments
from mrdro_flows.service.engine import LOGS_VARIABLE
from mrdro_flows.service.flow_process import FLOWS, FORKS, FlowProcess

LONG_RUN_SECONDS = 10  # after this long, a run gives up its slot and goes on beside the others
LONG_RUNS_PER_SLOT = 2
CHECK_SECONDS = 5
# A run ends itself at its deadline. One that is still there this much later is frozen.
FROZEN_AFTER_SECONDS = 30
log = logging.getLogger(__name__)


class _Job(ProcessJobConfiguration):
    """A flow run's job variables, and its entry point if a `FlowProcess` can execute it."""

    _entrypoint: str | None = None

    def prepare_for_flow_run(
        self, flow_run: FlowRun, deployment: Any = None, *args: Any, **kwargs: Any
    ) -> None:
        same_python = self.command in (None, deployments.COMMAND)
        same_place = not self.working_dir and self.env.items() <= os.environ.items()
        if same_python and same_place and deployment and deployment.entrypoint in FLOWS:
            self._entrypoint = deployment.entrypoint
        super().prepare_for_flow_run(flow_run, deployment, *args, **kwargs)


class Worker(ProcessWorker):
    """Runs plans in processes that it keeps, and all else on its pool as a process worker would."""

    job_configuration = _Job

    @classmethod
    def __dispatch_key__(cls) -> str:
        """Its type is "process", but that name is taken in Prefect's register of workers."""
        return "mrdro"

    def __init__(self, pool: str, slots: int, logs: Logs) -> None:
        super().__init__(pool, limit=slots, prefetch_seconds=0, heartbeat_interval_seconds=10)
        self.logs, self.long_runs = logs, anyio.Semaphore(slots * LONG_RUNS_PER_SLOT)
        self.idle: list[FlowProcess] = []

    async def get_and_submit_flow_runs(self) -> list[FlowRun]:
        """While there is work, look for more as soon as a slot is free, not at the next poll."""
        while await super().get_and_submit_flow_runs():
            with anyio.move_on_after(CHECK_SECONDS):
                await anyio.sleep(0.1)
                while self.limiter.available_tokens < 1:
                    await anyio.sleep(0.05)
        await self._retire_idle()
        return []

    async def _retire_idle(self) -> None:
        while spent := next((each for each in self.idle if not each.is_reusable), None):
            self.idle.remove(spent)
            await spent.end()

    async def run(
        self, flow_run: FlowRun, configuration: ProcessJobConfiguration, task_status: Any = None
    ) -> ProcessWorkerResult:
        entrypoint = cast(_Job, configuration)._entrypoint
        making_room = asyncio.create_task(self._make_room_if_long())
        try:
            if entrypoint:
                return await self._run_quickly(entrypoint, flow_run, task_status)
            return await super().run(flow_run, configuration, task_status)
        finally:
            making_room.cancel()

    async def _make_room_if_long(self) -> None:
        """Add a slot for as long as a long run lasts, unless too many already have."""
        await anyio.sleep(LONG_RUN_SECONDS)
        async with self.long_runs:
            self.limiter.total_tokens += 1
            try:
                await anyio.sleep_forever()
            finally:
                self.limiter.total_tokens -= 1

    async def _run_quickly(
        self, entrypoint: str, flow_run: FlowRun, task_status: Any
    ) -> ProcessWorkerResult:
        await self._retire_idle()
        child = self.idle.pop() if self.idle else await asyncio.to_thread(FlowProcess, self.logs)
        try:
            child.begin(entrypoint, flow_run)
            task_status.started(child.process.pid)
            started = time.monotonic()
            while not await child.has_finished(CHECK_SECONDS):
                if await self._is_cancelled(flow_run):
                    await child.end()
                    await self.client.set_flow_run_state(flow_run.id, Cancelled(), force=True)
                    return ProcessWorkerResult(status_code=0, identifier=str(child.process.pid))
                is_plan, seconds = FLOWS[entrypoint] is plan.plan, time.monotonic() - started
                if await asyncio.to_thread(_fail_if_frozen, flow_run, is_plan, seconds):
                    break
        finally:
            if child.busy:
                await child.end()
            else:
                self.idle.append(child)
        code = child.process.exitcode if child.busy else 0
        return ProcessWorkerResult(status_code=code, identifier=str(child.process.pid))

    async def _is_cancelled(self, flow_run: FlowRun) -> bool:
        with suppress(httpx.HTTPError, ObjectNotFound):
            state = (await self.client.read_flow_run(flow_run.id)).state
            return bool(state and (state.is_cancelling() or state.is_cancelled()))
        return False


def _fail_if_frozen(flow_run: FlowRun, is_plan: bool, seconds: float) -> bool:
    """Return whether a flow run has long outlasted its deadline, and if so fail a plan's run.

    That comes before its process is ended, since the watcher would then take it to have died.
    """
    database, frozen = configured_database(), False
    with suppress(MrdroError):
        stored = load_problem(database, flow_run.parameters.get("problem"))
        problem = stored.problem
        for_pulls = sum(feed.timeout_seconds for feed in problem.feeds.values())
        frozen = seconds > for_pulls + problem.run_timeout_seconds + FROZEN_AFTER_SECONDS
        if frozen and is_plan:
            report_result(database, problem, record_timeout(database, stored, str(flow_run.id)))
    return frozen


def work(pool: str, slots: int, logs: Logs, with_healthcheck: bool = False) -> None:
    """Take flow runs from the pool, `slots` at a time, until SIGTERM or Ctrl-C."""
    logs.start()
    # The watcher deletes surplus flow runs, so it is no fault if one has gone by its turn.
    logging.getLogger("prefect.flow_runs.worker").addFilter(
        lambda record: not (record.exc_info and isinstance(record.exc_info[1], ObjectNotFound))
    )
    # For the flows that start a Python of their own. Only our command reads the first.
    os.environ[LOGS_VARIABLE] = " ".join(logs)
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "WARNING")
    FORKS.set_forkserver_preload([FlowProcess.__module__])
    forkserver.ensure_running()

    async def until_stopped() -> None:
        worker = Worker(pool, slots, logs)
        task = asyncio.create_task(worker.start(False, with_healthcheck, log.debug))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        try:
            with suppress(asyncio.CancelledError):
                await task
        finally:
            for child in worker.idle:
                await child.end()

    asyncio.run(until_stopped())


if __name__ == "__main__":
    pool, slots, level, form = sys.argv[1:]
    work(pool, int(slots), Logs(cast(Level, level), cast(Format, form)))
