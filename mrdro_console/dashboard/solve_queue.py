"""Queue the solves that what-if requests need, and cache their results."""

from collections.abc import Callable, Hashable
from contextlib import ExitStack
from threading import Lock, Semaphore
from typing import Any, TypeVar, cast

from mrdro.errors import MrdroError
from mrdro_console.dashboard import limits

R = TypeVar("R")
_CACHE_SIZE = 16


class QueueFull(MrdroError):
    """Too many what-ifs are waiting, or this one has waited too long."""


class SolveQueue:
    """Runs one solve at a time, so that what-ifs leave processor time for the real runs."""

    def __init__(self) -> None:
        self._slots, self._lock = Semaphore(limits.MAX_WHAT_IFS), Lock()
        self._cache: dict[Hashable, Any] = {}

    def solve(self, key: Hashable, compute: Callable[[], R]) -> R:
        """Return the cached result for `key`, or wait in the queue and then call `compute`."""
        if (cached := self._cache.get(key)) is not None:
            return cast(R, cached)
        with ExitStack() as held:
            for gate, seconds in ((self._slots, 0), (self._lock, limits.WHAT_IF_WAIT_SECONDS)):
                if not gate.acquire(timeout=seconds):
                    raise QueueFull("Other what-ifs are being solved. Try again in a moment.")
                held.callback(gate.release)
            if key not in self._cache:
                self._cache[key] = compute()
                if len(self._cache) > _CACHE_SIZE:
                    del self._cache[next(iter(self._cache))]
            return cast(R, self._cache[key])
