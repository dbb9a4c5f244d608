"""Plan again after an edit, where no `mrdro serve` is there to do it."""

import logging
from concurrent.futures import ThreadPoolExecutor

from mrdro.errors import MrdroError
from mrdro_db.database import Database
from mrdro_flows.operations.backtest import replay_history
from mrdro_flows.operations.plan import plan_problem

log = logging.getLogger(__name__)


class Replanner:
    """Takes the steps of `mrdro run --direct` in the background, one problem at a time."""

    def __init__(self, database: Database) -> None:
        self.database, self._waiting = database, set[str]()
        self._planning: str | None = None
        self._thread = ThreadPoolExecutor(max_workers=1)

    def request(self, name: str) -> None:
        """Have the problem planned, unless a run that has not yet begun will do so anyway."""
        if name not in self._waiting:
            self._waiting.add(name)
            self._thread.submit(self._plan, name)

    def is_planning(self, name: str) -> bool:
        """Return whether a plan of this problem was requested, and is not yet made."""
        return name in self._waiting or name == self._planning

    def finish(self) -> None:
        """Wait for the runs that were requested."""
        self._thread.shutdown()

    def _plan(self, name: str) -> None:
        self._planning = name
        self._waiting.discard(name)
        try:
            try:
                plan_problem(self.database, name)
            finally:
                self._planning = None
            replay_history(self.database, name)
        except MrdroError as error:
            log.warning("%s could not be planned. %s", name, error)
        except Exception:
            log.exception("%s could not be planned.", name)
