"""Run one flow run, as `python -m prefect.engine` does, but start and end sooner."""

import atexit
import gc
import runpy


def run_prefect(module: str) -> None:
    """Run a module that loads Prefect as the program, with less frequent garbage collection.

    Prefect's imports create many objects and no garbage. Searching those takes a quarter of the
    start.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # skips the last collection
    runpy.run_module(module, run_name="__main__")


if __name__ == "__main__":
    run_prefect("prefect.engine")
