"""Build the dashboard's FastAPI application, and serve it with Uvicorn."""

import errno
import os
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from mrdro.errors import MrdroError
from mrdro_console.dashboard import api, monitoring, pages
from mrdro_console.dashboard.access import (
    PASSWORD_VARIABLE,
    Access,
    NotAllowed,
    NotSignedIn,
    guard_writes,
    is_loopback,
)
from mrdro_console.dashboard.api.common import wants_json
from mrdro_console.dashboard.context import Context, NoPlanYet, NotFound
from mrdro_console.dashboard.pages.rendering import PLOTLY, render
from mrdro_console.dashboard.replanner import Replanner
from mrdro_console.dashboard.security import CHALLENGE, SecurityMiddleware
from mrdro_console.dashboard.solve_queue import QueueFull
from mrdro_db.database import Database
from mrdro_db.errors import Conflict, DatabaseError
from mrdro_db.read_only import NoDatabaseYet, ReadOnlyDatabase
from mrdro_flows.service.readiness import Readiness

# Longer, and the edits to one problem whose run hangs would use up the threads of every page.
SECONDS_TO_WAIT_FOR_A_RUN = 30
_SLOW_TO_LOAD = (
    "mrdro.readers.reader",
    "mrdro.allocation.with_highs",
    "mrdro.allocation.transport",
)
# Any other MrdroError is a bad request, with status 422.
_STATUSES = {
    NotSignedIn: 401,
    NotAllowed: 403,
    NotFound: 404,
    NoDatabaseYet: 404,
    Conflict: 409,
    QueueFull: 429,
    DatabaseError: 503,
}


class Server:
    """A Uvicorn server whose port is already open, so early requests wait until `run` starts."""

    def __init__(self, config: uvicorn.Config, listener: socket.socket, context: Context) -> None:
        self._server, self._listener, self._context = uvicorn.Server(config), listener, context
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self.url += context.root

    def run(self) -> None:
        """Serve until `stop` is called or, in the main thread, until Ctrl-C."""
        with self._listener, suppress(KeyboardInterrupt):
            self._server.run([self._listener])
        if self._context.replanner:
            self._context.replanner.finish()

    def stop(self) -> None:
        self._server.should_exit = True


def make_server(
    database: Database,
    host: str,
    port: int,
    prefect_ui: str | None = None,
    *,
    allow_edits: bool = False,
    root_path: str = "",
    service: Readiness | None = None,
) -> Server:
    """Open the dashboard's port. Any address other than loopback requires a password or a user.

    It plans by itself after an edit, unless it is part of a `service`, whose watcher does that.
    """
    password, root = os.environ.get(PASSWORD_VARIABLE) or None, root_path.rstrip("/")
    access = Access(ReadOnlyDatabase(database), password, is_loopback(host), allow_edits)
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", root, re.ASCII):
        raise MrdroError(f'--root-path "{root_path}" must be a path such as /mrdro.')
    if allow_edits and (password or root or not access.on_loopback):
        raise MrdroError(
            f"--allow-edits is for this machine alone: on 127.0.0.1, without {PASSWORD_VARIABLE} "
            "or --root-path. For others, run `mrdro user add NAME --role planner`."
        )
    if not (password or access.on_loopback or access.has_users()):
        raise MrdroError(
            f'Other machines could reach the dashboard on "{host}". '
            f"Set {PASSWORD_VARIABLE}, run `mrdro user add`, or use 127.0.0.1."
        )
    if allow_edits or access.has_users():  # so that the first save need not wait for them
        for module in _SLOW_TO_LOAD:
            import_module(module)
    replanner = None if service else Replanner(database)
    context = Context(
        database.waiting_at_most(SECONDS_TO_WAIT_FOR_A_RUN), access, prefect_ui, root, replanner
    )
    config = uvicorn.Config(
        SecurityMiddleware(make_app(context, service), context),
        log_config=None,  # logging belongs to the command that runs the server
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return Server(config, _listen(host, port), context)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise MrdroError(f"Port {port} on {host} is taken. Give another with --port.") from None
        raise MrdroError(f"The dashboard cannot listen on {host}, port {port}: {error}.") from None
    # Connections inherit this option. Without it, a small response waits 40 ms for a TCP ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_app(context: Context, service: Readiness | None = None) -> FastAPI:
    """Assemble the API, the pages and the monitoring routes, to go behind `SecurityMiddleware`."""
    app = FastAPI(
        title="mrdro",
        summary="Plans, the reasons for them, and the health of the service.",
        version=version("mrdro"),
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # FastAPI's own pages load their scripts from other hosts
        redoc_url=None,
        dependencies=[Depends(guard_writes)],
        servers=[{"url": context.root}] if context.root else None,
        redirect_slashes=not context.root,
    )
    app.state.context, app.state.service = context, service
    for router in (api.router, monitoring.router, pages.router):
        app.include_router(router)
    app.add_api_route(PLOTLY, _plotly_script, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (MrdroError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _error_response)
    app.add_middleware(GZipMiddleware, compresslevel=4)
    return app


def _plotly_script() -> FileResponse:
    script = files("plotly") / "package_data" / "plotly.min.js"
    lasting = {"Cache-Control": "private, max-age=31536000, immutable"}
    return FileResponse(str(script), headers=lasting, media_type="text/javascript")


def _error_response(request: Request, error: Exception) -> Response:
    """Turn an exception into a status and a message: JSON for the API, and a page otherwise."""
    headers: Mapping[str, str] | None = None
    if isinstance(error, HTTPException):
        status, headers = error.status_code, error.headers
        known = {
            404: "There is nothing at this address.",
            405: "This address does not take that method.",
        }
        message = known.get(status, error.detail)
    elif isinstance(error, RequestValidationError):
        status = 422
        message = "\n".join(
            f"{_place(fault['loc'])}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
    else:
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        message = str(error)
    if wants_json(request):
        return JSONResponse({"detail": message}, status, CHALLENGE if status == 401 else headers)
    if isinstance(error, NoPlanYet):
        status = 200
    elif isinstance(error, NoDatabaseYet):
        message += " Start with `mrdro apply problem.toml`."
    return render(request, "error", status, headers, status=status, message=message)


def _place(location: tuple[str | int, ...]) -> str:
    """Name the parameter or field at fault, as in "values.north"."""
    names = [part for part in location[1:] if isinstance(part, str)]
    return ".".join(names).encode(errors="replace").decode() or str(location[0])
