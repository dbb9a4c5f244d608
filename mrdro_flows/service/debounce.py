"""Decide when to trigger a problem's run, so that a burst of input causes only one."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from mrdro.problem import Problem
from mrdro_db.queries.backlog import Backlog

QUIET_PERIOD = timedelta(seconds=2)  # a pause this long ends a burst of input
MAX_WAIT = timedelta(seconds=15)  # trigger after this long even if input keeps coming
FIRST_RESEND, MAX_RESEND = timedelta(seconds=15), timedelta(minutes=10)
LOOK_AGAIN = timedelta(seconds=3)
SCHEDULE_GRACE = timedelta(minutes=2)  # a scheduled run this late counts as missed


@dataclass
class Debouncer:
    """The timing of one problem's triggers.

    The work that is waiting is read from the database, so losing this state in a restart loses no
    work.
    """

    seen: Backlog | None = None
    changed_at: datetime | None = None
    due_since: datetime | None = None
    resend_at: datetime | None = None
    unanswered: int = 0  # triggers since a run last checked the problem

    def is_due(self, problem: Problem, backlog: Backlog, now: datetime) -> bool:
        """Note the latest backlog, and return whether to trigger a run now.

        A run is due when the problem needs one, its input has paused for QUIET_PERIOD or has kept
        coming for MAX_WAIT, and the last trigger has had time to start a run.
        """
        if self.seen is None or backlog.checked_at != self.seen.checked_at:
            self.due_since, self.resend_at, self.unanswered = None, None, 0
        if backlog != self.seen or self.changed_at is None:
            self.seen, self.changed_at = backlog, now
        if not _needs_run(problem, backlog, now):
            self.due_since = None
            return False
        self.due_since = self.due_since or now
        settled = now - self.changed_at >= QUIET_PERIOD or now - self.due_since >= MAX_WAIT
        return settled and (self.resend_at is None or now >= self.resend_at)

    def record_trigger(self, now: datetime) -> None:
        """Note that a run was triggered, and set when to trigger again if none follows.

        The event may be lost, or the run may fail to start. The wait doubles each time.
        """
        self.resend_at = now + min(FIRST_RESEND * 2 ** min(self.unanswered, 10), MAX_RESEND)
        self.unanswered += 1

    def postpone(self, now: datetime) -> None:
        """Note that a run is already queued or in progress, and look again a little later."""
        self.resend_at = now + LOOK_AGAIN


def _needs_run(problem: Problem, backlog: Backlog, now: datetime) -> bool:
    """Return whether there is new input, a retry is due, or a scheduled run was missed."""
    if backlog.paused_at:
        return False
    if backlog.has_new_input or (backlog.retry_at is not None and backlog.retry_at <= now):
        return True
    # However many scheduled runs were missed, one run catches up.
    last = backlog.checked_at
    return last is not None and problem.next_scheduled(last) + SCHEDULE_GRACE <= now
