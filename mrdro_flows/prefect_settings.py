"""Choose the Prefect server, and configure Prefect to use it.

Prefect reads its settings when it is first imported, so this module sets the environment first and
imports Prefect only inside functions.
"""

import os
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
from filelock import FileLock

from mrdro.errors import MrdroError
from mrdro_db.database import Database

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_FLOWS_HEARTBEAT_FREQUENCY": "30",
    "PREFECT_WORKER_QUERY_SECONDS": "1",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # Keeps the files in the working folder from shadowing any module in child processes.
    "PYTHONSAFEPATH": "1",
}


def prefect_home(database: Database) -> Path:
    """Return the folder where a Prefect server that mrdro starts keeps its records.

    That is PREFECT_HOME if set. Otherwise it is `.mrdro`, beside the SQLite file or, for
    PostgreSQL, in the current folder.
    """
    beside = database.file.parent if database.file else Path.cwd()
    return Path(os.environ.get("PREFECT_HOME") or beside / ".mrdro").expanduser().resolve()


def served_address_file(database: Database) -> Path:
    """Return the file in which `mrdro serve` records the API address of its Prefect server."""
    return prefect_home(database) / "mrdro-api-url"


def configured_api(database: Database) -> str | None:
    """Put our defaults for Prefect in the environment, and return the API URL that the user set.

    The URL comes from the environment or the user's Prefect profile, and is None if neither has
    one.
    """
    defaults = dict(_DEFAULTS)
    if not {"PREFECT_API_URL", "PREFECT_HOME"} & os.environ.keys():
        prefect_home(database).mkdir(mode=0o700, exist_ok=True)
        defaults["PREFECT_HOME"] = str(prefect_home(database))
        defaults["PREFECT_PROFILES_PATH"] = str(Path.home() / ".prefect" / "profiles.toml")
    os.environ.update(defaults | dict(os.environ))
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def prefect_ui(database: Database) -> str | None:
    """Return the URL of Prefect's web pages, if it is known without the slow import of Prefect."""
    api = os.environ.get("PREFECT_API_URL") or _served_address(database)
    return ui_url(api) if api else os.environ.get("PREFECT_UI_URL")


def ui_url(api: str) -> str:
    """Return the URL of the web pages of the server with this API URL, without its password."""
    address = os.environ.get("PREFECT_UI_URL") or api.rstrip("/").removesuffix("/api")
    return without_password(address).rstrip("/")


def without_password(text: str) -> str:
    """Remove the `user:password@` from every URL in the text."""
    return re.sub(r"(?<=://)\S*@", "", text)


def is_up(api: str) -> bool:
    """Return whether the local Prefect server at `api` passes its health check."""
    try:
        return httpx.get(f"{api}/health", timeout=5, trust_env=False).is_success
    except httpx.HTTPError:
        return False


def _served_address(database: Database) -> str | None:
    file = served_address_file(database)
    return file.read_text() if file.is_file() else None


@contextmanager
def connected(database: Database) -> Iterator[None]:
    """Connect to a Prefect server for the flows that run inside the block.

    Use the server that the user configured, else the one that `mrdro serve` is running, else a
    temporary one.
    """
    # The command prints its own output, so silence Prefect's. Its server still gets the log.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    api = configured_api(database)
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectException
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with ExitStack() as stack:
        if api is None:
            served = _served_address(database)
            api = served if served and is_up(served) else _start_ephemeral(database)
        stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
        try:
            with get_client(sync_client=True) as client:
                client.hello()
            yield
        except (httpx.HTTPError, httpx.InvalidURL, PrefectException) as error:
            raise unreachable_error(
                api, error, ", or plan without it: mrdro run --direct"
            ) from None


def unreachable_error(api: str, error: Exception, advice: str = "") -> MrdroError:
    """Return the error to show when a Prefect server fails. `advice` ends its last sentence."""
    cause = (str(error) or type(error).__name__).splitlines()[0]
    return MrdroError(
        without_password(f"The Prefect server at {api} failed: {cause}. ")
        + f"Check that it is up, and PREFECT_API_URL and PREFECT_API_AUTH_STRING{advice}."
    )


def _start_ephemeral(database: Database) -> str:
    """Start a temporary Prefect server that lasts as long as this process, and return its URL."""
    from prefect.server.api.server import SubprocessASGIServer

    # By default, SIGTERM ends a process without the exit handlers, one of which stops this server.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    server = SubprocessASGIServer()
    # Two servers that migrate one new Prefect database at once would break it.
    with FileLock(prefect_home(database) / "mrdro-starting"):
        try:
            server.start()  # it stops when this process ends
        except RuntimeError as error:
            raise MrdroError(f"{error} To plan without it: mrdro run --direct") from None
    return server.api_url
