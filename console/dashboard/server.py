"""Listen on an address, if it is safe to, and serve the dashboard there."""

import errno
import os
import socket
from contextlib import suppress

import uvicorn

from console.dashboard.app import make_app
from console.dashboard.guard import PASSWORD_VARIABLE, is_loopback
from db.database import Database
from mrdro.errors import MrdroError


class Server:
    """Holds its port from the start, so that requests queue until `run` answers them."""

    def __init__(self, config: uvicorn.Config, listener: socket.socket) -> None:
        self._server, self._listener = uvicorn.Server(config), listener
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def run(self) -> None:
        """Serve until `stop` is called or, in the main thread, until Ctrl-C."""
        with self._listener, suppress(KeyboardInterrupt):
            self._server.run([self._listener])

    def stop(self) -> None:
        self._server.should_exit = True


def make_server(database: Database, host: str, port: int, prefect_ui: str | None = None) -> Server:
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if password is None and not is_loopback(host):
        raise MrdroError(
            f'Other machines could reach the dashboard on "{host}". '
            f"Set {PASSWORD_VARIABLE}, or use 127.0.0.1."
        )
    config = uvicorn.Config(
        make_app(database, password, prefect_ui),
        log_config=None,  # logging belongs to the command that runs the server
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return Server(config, _listen(host, port))


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise MrdroError(f"Port {port} on {host} is taken. Give another with --port.") from None
        raise MrdroError(f"The dashboard cannot listen on {host}, port {port}: {error}.") from None
    # Connections inherit this. Without it, a small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
