"""Run a Prefect command that ends when its parent does, even if the parent is killed outright.

The parent holds the other end of standard input, and makes this the leader of a process group.
"""

import os
import runpy
import signal
import threading


def _end_with_parent() -> None:
    while os.read(0, 1024):
        pass
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    # Prefect stops by sending itself SIGINT, which a shell's background jobs are born ignoring.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")
