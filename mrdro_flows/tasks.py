"""Run plain functions as Prefect tasks, and keep tracebacks of user errors out of Prefect's log."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE

from mrdro.errors import MrdroError

R = TypeVar("R")


def _hide_traceback(record: logging.LogRecord) -> bool:
    """Remove the traceback from the log record of a MrdroError, whose message says enough."""
    if record.exc_info and isinstance(record.exc_info[1], MrdroError):
        record.exc_info = None
    return True


for logger in ("prefect.engine", "prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(logger).addFilter(_hide_traceback)


@task(cache_policy=NO_CACHE, persist_result=False)
def _step(call: Callable[[], Any]) -> Any:
    return call()


def as_task(step: Callable[..., R], /, *arguments: Any) -> R:
    """Call `step(*arguments)` as a Prefect task named after the function, and return its result.

    The arguments are hidden in a partial. Otherwise Prefect would search through them, which is
    slow, and could record them.
    """
    named = _step.with_options(name=step.__name__.replace("_", "-"))
    return cast(R, named(functools.partial(step, *arguments)))
