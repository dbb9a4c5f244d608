"""`mrdro serve` and `dashboard`, which run until they are stopped."""

import logging
import signal
import threading
from typing import Annotated

from typer import Option

from mrdro_console.cli.output import say
from mrdro_console.dashboard.server import make_server
from mrdro_db.database import configured_database
from mrdro_flows.prefect_settings import prefect_ui

Port = Annotated[int, Option(min=0, max=65535, help="The dashboard's port.")]
Host = Annotated[str, Option(help="The dashboard's address. Beyond loopback it needs a password.")]
AllowEdits = Annotated[
    bool, Option("--allow-edits", help="Let anyone on this machine edit, without signing in.")
]
RootPath = Annotated[
    str, Option(metavar="PATH", help="The path under which a proxy serves it, such as /mrdro.")
]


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
    pool: Annotated[
        str, Option(help="The work pool, and the deployments' name. One for each database.")
    ] = "mrdro",
    worker: Annotated[
        bool, Option(help="Without one, the deployments and workers come from prefect.yaml.")
    ] = True,
    allow_edits: AllowEdits = False,
    root_path: RootPath = "",
) -> None:
    """Run unattended: plan on schedule and when input arrives, and serve the dashboard.

    MRDRO_DASHBOARD_PASSWORD sets the dashboard's password.
    """
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    from mrdro_flows.service.serve import Service  # loads Prefect, which `dashboard` does not need

    database = configured_database()
    service = Service(database, prefect_port, pool, worker)
    server = make_server(
        database,
        host,
        port,
        service.ui,
        allow_edits=allow_edits,
        root_path=root_path,
        plans_itself=False,
    )
    pages = threading.Thread(target=server.run, daemon=True)
    pages.start()
    _log_to_standard_error()
    say("Starting. This takes up to a minute the first time.")
    try:
        service.run(
            stop,
            lambda: say(
                f"Dashboard: {server.url}\nPrefect:   {service.ui}\nDatabase:  {database}\n"
                "Watching for input. Ctrl-C stops everything."
            ),
        )
    finally:
        server.stop()
        pages.join(10)
    say("Stopped.")


def _log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log = logging.getLogger("mrdro_flows")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
