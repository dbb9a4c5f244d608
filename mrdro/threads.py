"""Run work that may hang in a thread, so that its caller can stop waiting for it."""

from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from threading import Thread
from typing import TypeVar

R = TypeVar("R")
_unfinished = set[object]()


def in_background(work: Callable[[], R]) -> Future[R]:
    """Start `work` with this thread's context variables, and return its future result.

    Unlike an executor's, the thread is a daemon, so one that hangs cannot keep the process alive.
    """
    result = Future[R]()
    _unfinished.add(result)

    def run() -> None:
        try:
            try:
                value = work()
            finally:
                _unfinished.remove(result)
            result.set_result(value)
        except BaseException as error:
            result.set_exception(error)

    Thread(target=copy_context().run, args=[run], daemon=True).start()
    return result


def any_unfinished() -> bool:
    """Return whether any work that was started in the background is still going on."""
    return bool(_unfinished)
