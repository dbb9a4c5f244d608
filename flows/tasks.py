"""Steps as Prefect tasks, whose errors are logged plainly."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE

from mrdro.errors import MrdroError

R = TypeVar("R")


def _plainly(record: logging.LogRecord) -> bool:
    """An error that is meant for the user needs no traceback."""
    if record.exc_info and isinstance(record.exc_info[1], MrdroError):
        record.exc_info = None
    return True


for logger in ("prefect.engine", "prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(logger).addFilter(_plainly)


@task(cache_policy=NO_CACHE, persist_result=False)
def _step(call: Callable[[], Any]) -> Any:
    return call()


def as_task(step: Callable[..., R], /, *arguments: Any) -> R:
    """Bound in a partial, the arguments are neither walked by Prefect nor recorded."""
    named = _step.with_options(name=step.__name__.replace("_", "-"))
    return cast(R, named(functools.partial(step, *arguments)))
