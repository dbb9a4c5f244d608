"""`mrdro serve`, `dashboard` and `worker`, which run until they are stopped."""

import logging
import os
import signal
import threading
from typing import Annotated

from typer import Option

from mrdro.errors import InputError
from mrdro_console.cli.options import existing_database
from mrdro_console.cli.output import say
from mrdro_console.dashboard.server import make_server
from mrdro_db.database import configured_database
from mrdro_flows.logs import Format, Level, Logs
from mrdro_flows.prefect_settings import configured_api, prefect_ui
from mrdro_flows.service.cores import usable_cores
from mrdro_flows.service.serve import Service, require_pool_name

log = logging.getLogger(__name__)

Port = Annotated[int, Option(min=0, max=65535, help="The dashboard's port.")]
Host = Annotated[str, Option(help="The dashboard's address. Beyond loopback it needs a password.")]
AllowEdits = Annotated[
    bool, Option("--allow-edits", help="Let anyone on this machine edit, without signing in.")
]
RootPath = Annotated[
    str, Option(metavar="PATH", help="The path under which a proxy serves it, such as /mrdro.")
]
Pool = Annotated[
    str, Option(help="The work pool, and the deployments' name. One for each database.")
]
Workers = Annotated[
    int | None,
    Option(min=1, max=256, help="How many runs at once, besides long ones. By default, its cores."),
]
LogLevel = Annotated[Level, Option(case_sensitive=False, help="How much to log.")]
LogFormat = Annotated[Format, Option(help="json gives a line of JSON for each entry.")]


def dashboard(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    allow_edits: AllowEdits = False,
    root_path: RootPath = "",
) -> None:
    """Serve the dashboard. Only planners can change anything: see `mrdro user`.

    MRDRO_DASHBOARD_PASSWORD sets a shared password, for reading.
    """

    database = configured_database()
    server = make_server(
        database, host, port, prefect_ui(database), allow_edits=allow_edits, root_path=root_path
    )
    say(f"Dashboard: {server.url}\nDatabase:  {database}\nCtrl-C stops it.")
    server.run()


def serve(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    prefect_port: Annotated[
        int, Option(min=0, max=65535, help="Of the server started unless PREFECT_API_URL is set.")
    ] = 4200,
    pool: Pool = "mrdro",
    worker: Annotated[
        bool, Option(help="Without one, the deployments and workers come from prefect.yaml.")
    ] = True,
    allow_edits: AllowEdits = False,
    root_path: RootPath = "",
    workers: Workers = None,
    log_level: LogLevel = "info",
    log_format: LogFormat = "text",
) -> None:
    """Run unattended: plan on schedule and when input arrives, and serve the dashboard.

    MRDRO_DASHBOARD_PASSWORD sets the dashboard's password.
    """
    if workers and not worker:
        raise InputError("--workers sets the size of the worker that --no-worker leaves out.")
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    database = configured_database()
    slots = (workers or usable_cores()) if worker else 0
    service = Service(database, prefect_port, pool, slots, logs := Logs(log_level, log_format))
    server = make_server(
        database,
        host,
        port,
        service.ui,
        allow_edits=allow_edits,
        root_path=root_path,
        service=service.readiness,
    )
    pages = threading.Thread(target=server.run, daemon=True)
    pages.start()
    logs.start()
    tell = log.info if log_format == "json" else say
    tell("Starting. This takes up to a minute the first time.")
    try:
        service.run(
            stop,
            lambda: tell(
                f"Dashboard: {server.url}\nPrefect:   {service.ui}\nDatabase:  {database}\n"
                "Watching for input. Ctrl-C stops everything."
            ),
        )
    finally:
        server.stop()
        pages.join(10)
    tell("Stopped.")


def worker(
    pool: Pool = "mrdro",
    workers: Workers = None,
    log_level: LogLevel = "info",
    log_format: LogFormat = "text",
    healthcheck: Annotated[
        bool, Option("--healthcheck", help="Answer /health on port 8080 while it takes work.")
    ] = False,
) -> None:
    """Make the runs that a `mrdro serve` on another machine asks for.

    It needs the same MRDRO_DATABASE_URL and PREFECT_API_URL.
    """
    database = existing_database()
    if not (api := configured_api(database)):
        raise InputError("Set PREFECT_API_URL to the Prefect server that `mrdro serve` uses.")
    require_pool_name(pool)
    os.environ.update(database.environment() | {"PREFECT_API_URL": api})

    from mrdro_flows.service.worker import work  # loads Prefect, now that it is configured

    work(pool, workers or usable_cores(), Logs(log_level, log_format), healthcheck)
