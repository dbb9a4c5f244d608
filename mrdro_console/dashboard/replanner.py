"""Plan again after an edit, where no `mrdro serve` is there to do it."""

import logging
from concurrent.futures import ThreadPoolExecutor

from mrdro.errors import MrdroError
from mrdro_db.database import Database
from mrdro_flows.operations.backtest import replay_history
from mrdro_flows.operations.plan import Paused, plan_problem

log = logging.getLogger(__name__)


class Replanner:
    """Takes the steps of `mrdro run --direct` in the background.

    Each problem has its own thread, so that a run that hangs holds up no other problem.
    """

    def __init__(self, database: Database) -> None:
        self.database, self._waiting, self._planning = database, set[str](), set[str]()
        self._threads: dict[str, ThreadPoolExecutor] = {}

    def request(self, name: str) -> None:
        """Have the problem planned, unless a run that has not yet begun will do so anyway."""
        if name not in self._waiting:
            self._waiting.add(name)
            self._threads.setdefault(name, ThreadPoolExecutor(1)).submit(self._plan, name)

    def is_planning(self, name: str) -> bool:
        """Return whether a plan of this problem was requested, and is not yet made."""
        return name in self._waiting or name in self._planning

    def finish(self) -> None:
        """Wait for the runs that were requested."""
        for thread in self._threads.values():
            thread.shutdown()

    def _plan(self, name: str) -> None:
        self._planning.add(name)
        self._waiting.discard(name)
        try:
            try:
                plan_problem(self.database, name)
            finally:
                self._planning.discard(name)
            replay_history(self.database, name)
        except Paused:
            pass  # the page says so
        except MrdroError as error:
            log.warning("%s could not be planned. %s", name, error)
        except Exception:
            log.exception("%s could not be planned.", name)
