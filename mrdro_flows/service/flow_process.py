"""A process that executes one flow run after another, so that only its first pays for a start.

Loading Prefect, pandas and Pyomo takes several times as long as a small problem's plan, and their
first use as long again. So these processes are forked from a server that has imported this module,
and are kept for as long as there is work.
"""

import gc
import multiprocessing
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

import anyio
from prefect.client.schemas.objects import FlowRun
from prefect.engine import handle_engine_signals
from prefect.events.worker import EventsWorker
from prefect.exceptions import Pause
from prefect.flow_engine import run_flow
from prefect.logging.handlers import APILogWorker

from mrdro.threads import any_unfinished
from mrdro_flows import plan
from mrdro_flows.logs import Logs, problem_in_logs
from mrdro_flows.service.deployments import entrypoint_of

# A backtest lasts long enough for its start not to matter, and may start processes of its own.
FLOWS: dict[str, Any] = {entrypoint_of(flow): flow for flow in (plan.plan, plan.ingest)}
FORKS = multiprocessing.get_context("forkserver")
# A process is replaced after this many runs or this long without one, which frees its memory.
MOST_RUNS, MOST_IDLE_SECONDS = 100, 60
SECONDS_TO_END = 5

for module in ("mrdro.allocation.with_highs", "mrdro.allocation.transport"):
    import_module(module)
gc.freeze()  # or each child's garbage collector would touch, and so copy, all of that memory


class FlowProcess:
    """The worker's side of one such process. Creating it waits until the process has started."""

    def __init__(self, logs: Logs) -> None:
        self._pipe, theirs = FORKS.Pipe()
        self.process = FORKS.Process(target=_execute_each, args=(theirs, logs))
        with theirs:
            self.process.start()
        self._runs, self._free_since = 0, time.monotonic()
        self.busy = False

    @property
    def is_reusable(self) -> bool:
        fresh = self._runs < MOST_RUNS and time.monotonic() - self._free_since < MOST_IDLE_SECONDS
        return fresh and not self.busy and self.process.is_alive()

    def begin(self, entrypoint: str, flow_run: FlowRun) -> None:
        self._runs, self.busy = self._runs + 1, True
        self._pipe.send((entrypoint, flow_run))

    async def has_finished(self, seconds: float) -> bool:
        """Wait this long for the flow run to end. If its process ended with it, it stays `busy`."""
        with anyio.move_on_after(seconds):
            await anyio.wait_readable(self._pipe.fileno())
        if not self._pipe.poll():
            return not self.process.is_alive()
        try:
            self._pipe.recv()
        except (EOFError, ConnectionError):
            await self._has_exited()
        else:
            self.busy, self._free_since = False, time.monotonic()
        return True

    async def end(self) -> int | None:
        """End the process, by force if need be, and return its exit code."""
        self._pipe.close()  # which ends an idle one
        with anyio.CancelScope(shield=True):  # also while the worker is being stopped
            if self.busy and self.process.is_alive():
                self.process.terminate()
            if not await self._has_exited():
                self.process.kill()
                await self._has_exited()
        return self.process.exitcode

    async def _has_exited(self) -> bool:
        with anyio.move_on_after(SECONDS_TO_END):
            if self.process.is_alive():
                await anyio.wait_readable(self.process.sentinel)
        return not self.process.is_alive()


def _execute_each(pipe: Connection, logs: Logs) -> None:
    """Do what `python -m prefect.engine` does, for each flow run that comes, until the pipe closes.

    Stop early if a run has left work behind that hangs, since only the process's end can stop that.
    """
    logs.start()
    try:
        while True:
            entrypoint, flow_run = pipe.recv()
            problem_in_logs.set(flow_run.parameters.get("problem"))
            with handle_engine_signals(flow_run.id), suppress(Pause):
                # A failure is recorded in the flow run's state, and is no fault of the process.
                run_flow(FLOWS[entrypoint], flow_run=flow_run, return_type="state")
            if any_unfinished():
                return
            pipe.send(None)
    except (EOFError, ConnectionError, KeyboardInterrupt):
        pass
    finally:
        APILogWorker.drain_all()
        EventsWorker.drain_all()
