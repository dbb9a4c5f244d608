"""Keep track of forecasts that earn no trust because they came too late."""

from collections.abc import Iterator
from typing import NamedTuple

from mrdro.formatting import counted, listed
from mrdro.problem import Problem
from mrdro.timeline.period import Period

_WINDOW = 8


class Timeliness(NamedTuple):
    """How late each source has been lately, and which have changed forecasts in hindsight."""

    days_late: dict[str, list[int]]  # for each source's latest periods, newest last; 0 is on time
    in_hindsight: list[str]

    def updated(self, period: Period) -> "Timeliness":
        if period.versions is None:
            return self
        days_late = {
            source: [*self.days_late.get(source, []), days][-_WINDOW:]
            for source, days in period.versions.days_late(period.day).items()
        }
        in_hindsight = sorted({*self.in_hindsight, *period.versions.hindsight_sources()})
        return Timeliness(self.days_late | days_late, in_hindsight)

    def warnings(self, problem: Problem) -> Iterator[tuple[str, str]]:
        """Yield a code and a message for sources that are usually late, and for hindsight."""
        off = problem.disabled_sources
        late = {
            source: sorted(days)[len(days) // 2]
            for source, days in sorted(self.days_late.items())
            if source not in off and days[-1] and 2 * days.count(0) < len(days)
        }
        if late:
            needed = problem.late_days + max(late.values())
            yield (
                "source-late",
                f"Forecasts from {listed(list(late))} are usually issued up to "
                f"{counted(needed, 'day')} after the date that names their period, so they earn no "
                f"trust. If demand is still unknown by then, set late_days = {needed}.",
            )
        if changed := [source for source in self.in_hindsight if source not in off]:
            yield (
                "forecast-hindsight",
                f"Forecasts from {listed(changed)} were changed, with no issued_at, after their "
                "demand was known. The changes earn no trust, and the earlier versions go on "
                "counting. If they were really made in time, send them again with issued_at.",
            )
