"""Run one flow run, as `python -m prefect.engine` does, but start and end sooner."""

import atexit
import gc
import os
import runpy

LOGS_VARIABLE = "MRDRO_WORKER_LOGS"  # how the worker that started this process logs: "info json"


def run_prefect(module: str) -> None:
    """Run a module that loads Prefect as the program, with less frequent garbage collection.

    Prefect's imports create many objects and no garbage. Searching those takes a quarter of the
    start.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # skips the last collection
    if how := os.environ.get(LOGS_VARIABLE):
        from mrdro_flows.logs import Logs

        Logs._make(how.split()).start()
    runpy.run_module(module, run_name="__main__")


if __name__ == "__main__":
    run_prefect("prefect.engine")
