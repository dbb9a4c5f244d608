"""The observations that a forecaster is given: those that were known at each time in the past."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from mrdro.problem import Problem
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, calendar_of
from mrdro.timeline.period import Period


class History:
    """The observed periods, from which to take what was known when each was the newest."""

    def __init__(self, problem: Problem, periods: Sequence[Period]) -> None:
        self.problem, self.periods = problem, [each for each in periods if each.is_observed]
        self.days = [each.day for each in self.periods]
        self.final = np.array([each.observed for each in self.periods])
        self.times = [
            each.reports.known_from if each.reports else [-np.inf] for each in self.periods
        ]
        self.last_times = np.array([np.max(each) for each in self.times])

    def as_it_stood(self, k: int) -> tuple[pd.DataFrame, datetime]:
        """Return the observations up to period `k`, and when the last of them became known.

        They are those of the first decision that knew that period, or for the newest, all.
        """
        zone, values = self.problem.zone, self.final[: k + 1].copy()
        calendar = calendar_of(tuple(self.days[: k + 1][-DATES_FOR_WEEKDAYS:]))
        next_day = calendar.end_of(self.days[k]) + timedelta(1)
        ended = datetime.combine(next_day, datetime.min.time(), zone).timestamp()
        times = self.last_times[: k + 1].copy()
        if k < len(self.days) - 1:
            first = max(ended, np.min(self.times[k]))
            as_of = AsOf.at_first_decision_from(self.problem, datetime.fromtimestamp(first, zone))
            until = as_of.reports_until or ended
            for j in np.flatnonzero(times > until):
                values[j] = self.periods[j].as_known(as_of, has_ended=True).observed
                times[j] = max((t for t in self.times[j] if t <= until), default=ended)
        period, region = np.nonzero(~np.isnan(values))
        days = np.array(self.days, "M8[D]").astype(int)
        table = {"region": region, "period": days[period], "value": values[period, region]}
        return pd.DataFrame(table), datetime.fromtimestamp(max(ended, times.max()), UTC)

    def named(self, observations: pd.DataFrame) -> pd.DataFrame:
        """Turn the numbers that stand for regions and periods into names and dates."""
        return observations.assign(
            region=pd.Index(self.problem.regions)[observations["region"].to_numpy()],
            period=observations["period"].to_numpy().astype("M8[D]").astype("M8[us]"),
        )
