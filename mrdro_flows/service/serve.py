"""Run the service: a Prefect server unless one is configured, a worker, and the watcher."""

import os
import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import httpx
from filelock import FileLock, Timeout

from mrdro.errors import InputError, MrdroError
from mrdro.threads import in_background
from mrdro_db.database import Database
from mrdro_db.inputs import problem_names
from mrdro_flows import prefect_settings
from mrdro_flows.logs import Logs
from mrdro_flows.service.processes import ChildProcess
from mrdro_flows.service.readiness import Readiness

POLL_SECONDS = 1.0
DAYS_KEPT = 30  # of flow runs, events and logs, on a Prefect server of our own


class Service:
    """What `mrdro serve` runs. Creating it checks the settings, and `run` starts the processes.

    Attributes:
        port: The port of our own Prefect server, or None if another server is configured.
        api: The URL of Prefect's API.
        ui: The URL of Prefect's web pages.
        slots: How many runs its worker takes at once, or 0 if it has no worker.
    """

    def __init__(
        self, database: Database, prefect_port: int, pool: str, slots: int, logs: Logs
    ) -> None:
        require_pool_name(pool)
        self.database, self.pool, self.slots, self.logs = database, pool, slots, logs
        self.readiness = Readiness(pool, with_worker=slots > 0)
        problem_names(database)  # migrates it, or fails before anything has started
        given = prefect_settings.configured_api(database)
        self.port = None if given else _require_free_port(prefect_port)
        self.api = given or f"http://127.0.0.1:{self.port}/api"
        self.ui = prefect_settings.ui_url(self.api)

    def run(self, stop: threading.Event, on_ready: Callable[[], None]) -> None:
        """Start everything, call `on_ready`, and watch the database until `stop` is set."""
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        from mrdro_flows.service.deployments import register
        from mrdro_flows.service.watcher import Watcher

        with ExitStack() as stack:
            processes = [self._start_server(stack, stop)] if self.port else []
            if stop.is_set():
                return
            # Retry little: the watcher tries again at each poll, and retries would delay a stop.
            stack.enter_context(
                temporary_settings({PREFECT_API_URL: self.api, PREFECT_CLIENT_MAX_RETRIES: 1})
            )
            client = stack.enter_context(get_client(sync_client=True))
            try:
                client.hello()
                if self.slots:
                    register(client, self.pool)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                raise prefect_settings.unreachable_error(self.api, error) from None
            in_background(partial(self.readiness.keep_checking_prefect, stop))
            watcher = Watcher(self.database, client, self.pool)
            watcher.poll()  # drops the runs missed while down, before a worker can take them all
            if self.slots:
                self.readiness.worker = self._start_worker(stack)
                processes.append(self.readiness.worker)
            on_ready()
            while not stop.wait(POLL_SECONDS):
                for process in processes:
                    process.restart_if_dead()
                if watcher.poll():
                    self.readiness.polled_at = time.monotonic()

    def _start_server(self, stack: ExitStack, stop: threading.Event) -> ChildProcess:
        """Start a Prefect server on loopback, wait until it answers, and record its address."""
        home, address = (
            prefect_settings.prefect_home(self.database),
            f"http://127.0.0.1:{self.port}",
        )
        try:
            stack.enter_context(FileLock(home / "mrdro-serving", timeout=0))
        except Timeout:
            raise MrdroError(
                f"Another `mrdro serve` is using {home}. Stop that one first."
            ) from None
        defaults = {
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
            # In memory, leases are lost in a restart, which then crashes healthy runs.
            "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": (
                "prefect.server.concurrency.lease_storage.filesystem"
            ),
            # Otherwise any web page open on this machine could start flow runs.
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
            "PREFECT_SERVER_UI_API_URL": "/api",
            # By default it writes each task's three events one by one, and marks a run as late
            # after 15 s in the queue. In a burst of runs, that took longer than the plans.
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
            "PREFECT_SERVER_SERVICES_LATE_RUNS_AFTER_SECONDS": "300",
            # A flow run's logs and artifacts go with it.
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": f"P{DAYS_KEPT}D",
            "PREFECT_SERVER_EVENTS_RETENTION_PERIOD": f"P{DAYS_KEPT}D",
        }
        arguments = ["mrdro_flows.service.prefect_server", "server", "start"]
        arguments += ["--host", "127.0.0.1", "--port", str(self.port)]
        with FileLock(home / "mrdro-starting"):
            # While the service stops, the server would report each request that is cut short.
            server = ChildProcess("server", arguments, defaults | dict(os.environ), stop)
            stack.callback(server.stop)
            while not prefect_settings.is_up(self.api) and not stop.wait(0.25):
                if not server.alive:
                    raise MrdroError(
                        "The Prefect server did not start. Its messages are logged as warnings."
                    )
        prefect_settings.served_address_file(self.database).write_text(self.api)
        stack.callback(prefect_settings.served_address_file(self.database).unlink, missing_ok=True)
        return server

    def _start_worker(self, stack: ExitStack) -> ChildProcess:
        needed = self.database.environment() | {"PREFECT_API_URL": self.api}
        arguments = ["mrdro_flows.service.worker", self.pool, str(self.slots), *self.logs]
        worker = ChildProcess("worker", arguments, needed)
        stack.callback(worker.stop)
        return worker


def require_pool_name(pool: str) -> None:
    if not re.fullmatch(r"(?!prefect)[a-z0-9][a-z0-9_-]*", pool):
        raise InputError(f'--pool "{pool}" must be lower-case letters, digits and dashes.')


def _require_free_port(port: int) -> int:
    """Return `port` if it is free, or any free port if it is 0. Otherwise raise an InputError."""
    try:
        with socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        raise InputError(
            f"Port {port} is taken. Choose another with --prefect-port, or set PREFECT_API_URL to "
            "use the Prefect server that is there."
        ) from None
