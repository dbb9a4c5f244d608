"""A queue for the solves that what-ifs need, with a memory of their answers."""

from collections.abc import Callable, Hashable
from contextlib import ExitStack
from threading import Lock, Semaphore
from typing import Any, TypeVar, cast

from console.dashboard import limits
from console.dashboard.errors import Busy

R = TypeVar("R")
_REMEMBERED = 16


class Solver:
    """Solves one at a time, since the real runs need the processor."""

    def __init__(self) -> None:
        self._places, self._turn = Semaphore(limits.MAX_WHAT_IFS), Lock()
        self._answers: dict[Hashable, Any] = {}

    def answer(self, question: Hashable, solve: Callable[[], R]) -> R:
        if (known := self._answers.get(question)) is not None:
            return cast(R, known)
        with ExitStack() as held:
            for gate, seconds in ((self._places, 0), (self._turn, limits.WHAT_IF_WAIT_SECONDS)):
                if not gate.acquire(timeout=seconds):
                    raise Busy("Other what-ifs are being solved. Try again in a moment.")
                held.callback(gate.release)
            if question not in self._answers:
                self._answers[question] = solve()
                if len(self._answers) > _REMEMBERED:
                    del self._answers[next(iter(self._answers))]
            return cast(R, self._answers[question])
