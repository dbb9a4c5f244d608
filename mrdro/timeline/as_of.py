"""The moment at which a period is decided, which fixes what its plan may know."""

import math
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from mrdro.problem import Problem


class AsOf(NamedTuple):
    """A moment of decision. The defaults are those of a live run, which uses all that has arrived.

    What has arrived is fixed by the revision at which a `Timeline` is read.
    """

    is_closed: bool = False  # the period is over, so a late forecast may know its demand
    day: date = date.max  # an undated observation is known if its period ended before this day
    forecasts_until: float = math.inf  # a timestamp, like the next
    reports_until: float = math.inf

    @classmethod
    def in_replay(cls, problem: Problem, period: date, lead_days: int) -> "AsOf":
        """Return when a replay decides a period: at `lock_at`, or else at the end of the day.

        `late_days` lets forecasts come that much later, but never after a cut-off.
        """
        day = date.fromordinal(max(period.toordinal() - lead_days, 1))
        has_cut_off = problem.lock_at is not None
        moment = datetime.combine(day, problem.lock_at or time.max, problem.zone)
        latest = moment if has_cut_off else moment + timedelta(problem.late_days)
        return cls(True, day, latest.timestamp(), moment.timestamp())

    @classmethod
    def at_first_decision_from(cls, problem: Problem, moment: datetime) -> "AsOf":
        """Return the first moment of decision that is not before this local time."""
        has_passed = problem.lock_at is not None and moment.time() > problem.lock_at
        return cls.in_replay(problem, moment.date() + timedelta(has_passed), 0)
