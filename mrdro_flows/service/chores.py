"""The watcher's jobs that may have to wait, and so run in threads: feed pulls and trial writes.

Most pulls find nothing, and a flow run for each would cost far more than the pull. New rows wake a
run in the same way as any others.
"""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

from mrdro.errors import MrdroError
from mrdro.formatting import counted
from mrdro.problem import Problem
from mrdro_db.changes.feeds import pull
from mrdro_db.database import Database, now
from mrdro_db.inputs.feed_query import FeedError
from mrdro_db.queries.input_status import feed_states
from mrdro_db.storage import try_writing

TRIAL_INTERVAL = timedelta(seconds=10)
log = logging.getLogger(__name__)


def can_pull_here(problem: Problem) -> bool:
    """Return whether this process has the URL of each of the problem's feeds."""
    return all(os.environ.get(feed.url_env) for feed in problem.feeds.values())


class Chores:
    """Starts each job when it is due, unless the same job is still running."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.threads: dict[tuple[str, ...], threading.Thread] = {}
        self._pulled_at: dict[str, datetime] = {}
        self._try_at = now()

    def pull_if_due(self, problem: Problem) -> None:
        """Pull the problem's feeds whenever the clock passes a multiple of `feed_seconds`."""
        if not (problem.feeds and can_pull_here(problem)):
            return
        if problem.name not in self._pulled_at:
            states = feed_states(self.database, problem)
            self._pulled_at[problem.name] = min(each.pulled_at or now() for each in states)
        last, this = (
            moment.timestamp() // problem.feed_seconds
            for moment in (self._pulled_at[problem.name], now())
        )
        if this > last:
            self._pulled_at[problem.name] = now()
            for feed in problem.feeds:
                self._start((problem.name, feed), self._pull, problem, feed)

    def try_writing(self) -> None:
        """Try a write, at most once in TRIAL_INTERVAL."""
        if now() >= self._try_at:
            self._try_at = now() + TRIAL_INTERVAL
            self._start(("trial",), try_writing, self.database)

    def _start(self, job: tuple[str, ...], work: Callable[..., None], *arguments: object) -> None:
        if job not in self.threads or not self.threads[job].is_alive():
            # A daemon, since a transaction that is cut short leaves nothing behind.
            self.threads[job] = threading.Thread(target=work, args=arguments, daemon=True)
            self.threads[job].start()

    def _pull(self, problem: Problem, feed: str) -> None:
        try:
            with suppress(FeedError):  # recorded, and the watcher announces it once
                if rows := pull(self.database, problem, feed):
                    log.info('%s: feed "%s" gave %s.', problem.name, feed, counted(rows, "row"))
        except MrdroError as error:
            log.warning('%s: the rows of feed "%s" were not stored. %s', problem.name, feed, error)
