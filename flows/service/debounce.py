"""When to wake a problem: soon after its input settles, and never in a tight loop."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from db.queries.backlog import Backlog
from mrdro.problem import Problem

QUIET = timedelta(seconds=2)  # a burst has ended
LONGEST_WAIT = timedelta(seconds=15)  # for a burst that does not end
FIRST_REPEAT, LONGEST_REPEAT = timedelta(seconds=15), timedelta(minutes=10)
SCHEDULE_GRACE = timedelta(minutes=2)


@dataclass
class Alarm:
    """One problem's. It holds only timing, so losing it loses no work."""

    seen: Backlog | None = None
    changed_at: datetime | None = None
    due_since: datetime | None = None
    repeat_at: datetime | None = None
    unanswered: int = 0

    def rings(self, problem: Problem, backlog: Backlog, now: datetime) -> bool:
        if self.seen is None or backlog.checked_at != self.seen.checked_at:
            self.due_since, self.repeat_at, self.unanswered = None, None, 0
        if backlog != self.seen or self.changed_at is None:
            self.seen, self.changed_at = backlog, now
        if not _is_due(problem, backlog, now):
            self.due_since = None
            return False
        self.due_since = self.due_since or now
        settled = now - self.changed_at >= QUIET or now - self.due_since >= LONGEST_WAIT
        return settled and (self.repeat_at is None or now >= self.repeat_at)

    def sounded(self, now: datetime) -> None:
        """If no run answers, the event was lost or the run could not start."""
        self.repeat_at = now + min(FIRST_REPEAT * 2 ** min(self.unanswered, 10), LONGEST_REPEAT)
        self.unanswered += 1


def _is_due(problem: Problem, backlog: Backlog, now: datetime) -> bool:
    if backlog.has_news or (backlog.retry_at is not None and backlog.retry_at <= now):
        return True
    # However many scheduled runs were missed, one check catches up.
    last = backlog.checked_at
    return last is not None and problem.next_scheduled(last) + SCHEDULE_GRACE <= now
