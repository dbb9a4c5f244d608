"""Run a module so that it exits when its parent does, even if the parent is killed outright.

The parent keeps a pipe to our standard input open, so end of file means that it has gone. It also
starts us as the leader of a process group, so that we can kill our own children too.
"""

import os
import signal
import sys
import threading

from mrdro_flows.service.engine import run_prefect


def _exit_when_parent_does() -> None:
    while os.read(0, 1024):
        pass
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    # Prefect stops by sending itself SIGINT, which a shell's background jobs ignore by default.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_exit_when_parent_does, daemon=True).start()
    run_prefect(sys.argv.pop(1))
