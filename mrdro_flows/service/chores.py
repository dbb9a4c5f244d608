"""The watcher's jobs that may have to wait, and so run in threads of their own.

They are feed pulls, locking plans at their cut-off, and trial writes. Most pulls find nothing, and
a flow run for each would cost far more than the pull. New rows wake a run as any others do.
"""

import logging
import os
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from mrdro.errors import MrdroError
from mrdro.formatting import counted
from mrdro.problem import Problem
from mrdro.threads import in_background
from mrdro_db.changes.feeds import pull
from mrdro_db.database import Database, now
from mrdro_db.inputs.feed_query import FeedError
from mrdro_db.locks import problem_lock
from mrdro_db.queries.input_status import feed_states
from mrdro_db.results.current_plans import lock_at_cut_off
from mrdro_db.storage import try_writing

TRIAL_INTERVAL = timedelta(seconds=10)
# Pulls that fall due together start a few at a time, so as not to use up a server's connections.
STARTS_PER_POLL = 8
Job = tuple[str | None, str]  # its problem, and what it does in words
log = logging.getLogger(__name__)


def can_pull_here(problem: Problem) -> bool:
    """Return whether this process has the URL of each of the problem's feeds."""
    return all(os.environ.get(feed.url_env) for feed in problem.feeds.values())


class Chores:
    """Queues each job when it is due, unless the same job is still queued or running."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.running: dict[Job, Future[None]] = {}
        self._queued: dict[Job, Callable[[], object]] = {}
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
                job = problem.name, f'storing the rows of feed "{feed}"'
                self._queue(job, partial(self._pull, problem, feed))

    def lock_at_cut_off(self, name: str) -> None:
        """Lock the plans that are past their cut-off, once no run is busy with the problem."""

        def lock() -> None:
            with problem_lock(self.database, name):
                lock_at_cut_off(self.database, name)

        self._queue((name, "locking a plan at its cut-off"), lock)

    def try_writing(self) -> None:
        """Try a write, at most once in TRIAL_INTERVAL."""
        if now() >= self._try_at:
            self._try_at = now() + TRIAL_INTERVAL
            self._queue((None, "a trial write"), partial(try_writing, self.database))

    def start_queued(self) -> None:
        """Start the jobs that have been queued longest."""
        self.running = {job: result for job, result in self.running.items() if not result.done()}
        for job in list(self._queued)[:STARTS_PER_POLL]:
            self.running[job] = in_background(partial(_do, job, self._queued.pop(job)))

    def _queue(self, job: Job, work: Callable[[], object]) -> None:
        if job not in self.running:
            self._queued[job] = work

    def _pull(self, problem: Problem, feed: str) -> None:
        with suppress(FeedError):  # recorded, and the watcher announces it once
            rows = pull(self.database, problem, feed)
            level, about = logging.INFO if rows else logging.DEBUG, {"problem": problem.name}
            log.log(level, 'feed "%s" gave %s.', feed, counted(rows, "row"), extra=about)


def _do(job: Job, work: Callable[[], object]) -> None:
    problem, what = job
    try:
        work()
    except Exception as error:
        unforeseen, about = not isinstance(error, MrdroError), {"problem": problem}
        log.warning("%s failed. %s", what, error, exc_info=unforeseen, extra=about)
