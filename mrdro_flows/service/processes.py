"""Start, restart and stop the Prefect server and worker, as child processes of the service."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress

SECONDS_TO_STOP = 20
SECONDS_BETWEEN_STARTS = 10
log = logging.getLogger(__name__)


class PrefectProcess:
    """A running `prefect ARGUMENTS` command.

    It has its own process group, so Ctrl-C reaches only the service, which then stops the worker
    before the server.
    """

    def __init__(self, name: str, arguments: list[str], environment: Mapping[str, str]) -> None:
        self.name, self._arguments, self._environment = name, arguments, environment
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mrdro_flows.service.exit_with_parent", *self._arguments],
            env={**os.environ, **self._environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,  # banners; logs go to standard error
            start_new_session=True,
        )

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
        self._process.communicate()
