"""Slow down the guessing of passwords."""

import math
import time

from mrdro.errors import MrdroError

FREE_GUESSES, LONGEST_WAIT_SECONDS = 5, 60
_REMEMBERED, _REMEMBERED_SECONDS = 10_000, 3_600


class TooManyGuesses(MrdroError):
    def __init__(self, seconds: int) -> None:
        super().__init__(f"There were too many wrong passwords. Try again in {seconds} s.")
        self.seconds = seconds


class Guesses:
    """Counts the wrong passwords for each name. Its caller holds a lock.

    After a few, each try must wait twice as long as the one before. An hour without any clears
    the count.
    """

    def __init__(self) -> None:
        self._by_name: dict[str, tuple[int, float]] = {}  # how many, and the next try's time

    def refuse_if_too_soon(self, name: str) -> None:
        _, next_at = self._by_name.get(name, (0, 0.0))
        if (wait := next_at - time.monotonic()) > 0:
            raise TooManyGuesses(math.ceil(wait))

    def add(self, name: str) -> None:
        count, next_at = self._by_name.pop(name, (0, 0.0))
        count = count + 1 if time.monotonic() - next_at < _REMEMBERED_SECONDS else 1
        over = min(count - FREE_GUESSES, 10)
        wait = min(2**over, LONGEST_WAIT_SECONDS) if over >= 0 else 0
        self._by_name[name] = count, time.monotonic() + wait
        if len(self._by_name) > _REMEMBERED:
            del self._by_name[next(iter(self._by_name))]

    def forget(self, name: str) -> None:
        self._by_name.pop(name, None)
