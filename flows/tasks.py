"""Steps as Prefect tasks, and failures as plain states."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed

from mrdro.errors import MrdroError

P = ParamSpec("P")
R = TypeVar("R")


def failing_plainly(function: Callable[P, R]) -> Callable[P, R]:
    """An error meant for the user fails the run with its message, and logs no traceback.

    Prefect raises it again to whoever calls the flow, or asks for the task's result.
    """

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return function(*args, **kwargs)
        except MrdroError as error:
            return cast(R, Failed(message=str(error), data=error))

    return run


@task(cache_policy=NO_CACHE, persist_result=False)
@failing_plainly
def _step(call: Callable[[], Any]) -> Any:
    return call()


def as_task(step: Callable[..., R], /, *arguments: Any) -> R:
    """Bound in a partial, the arguments are neither walked by Prefect nor recorded."""
    named = _step.with_options(name=step.__name__.replace("_", "-"))
    return cast(R, named(functools.partial(step, *arguments), return_state=True).result())
