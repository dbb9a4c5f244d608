"""Start, restart and stop the Prefect server and worker, as child processes of the service."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from threading import Event
from typing import IO

from mrdro.threads import in_background

SECONDS_TO_STOP = 20
SECONDS_BETWEEN_STARTS = 10
log = logging.getLogger(__name__)


class ChildProcess:
    """A running `python -m ARGUMENTS` command.

    It has its own process group, so Ctrl-C reaches only the service, which then stops the worker
    before the server. It shares our standard error. But given `relay_until`, its lines go into
    the service's log instead, and are dropped once that event is set.
    """

    def __init__(
        self,
        name: str,
        arguments: list[str],
        environment: Mapping[str, str],
        relay_until: Event | None = None,
    ) -> None:
        self.name, self._arguments, self._environment = name, arguments, environment
        self._relay_until = relay_until
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mrdro_flows.service.exit_with_parent", *self._arguments],
            env={**os.environ, **self._environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,  # banners; logs go to standard error
            stderr=subprocess.PIPE if self._relay_until else None,
            start_new_session=True,
        )
        if self._process.stderr:
            in_background(partial(self._log_lines, self._process.stderr))

    def _log_lines(self, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                if self._relay_until and not self._relay_until.is_set():
                    log.warning("Prefect %s: %s", self.name, line.decode(errors="replace").rstrip())

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def restart_if_dead(self) -> None:
        """Start the process again if it has ended, at most once in SECONDS_BETWEEN_STARTS."""
        if not self.alive and time.monotonic() - self._started > SECONDS_BETWEEN_STARTS:
            log.warning("The Prefect %s ended, and is being started again.", self.name)
            self.stop()
            self._start()

    def stop(self) -> None:
        """Send SIGTERM, wait up to SECONDS_TO_STOP, and then kill the whole process group.

        This is safe, since a run that is cut short publishes nothing and is tried again.
        """
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(SECONDS_TO_STOP)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()
