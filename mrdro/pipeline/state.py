"""What has been learned from the history so far, in the form that is cached between runs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrdro.allocation.learned_radius import LossRecord
from mrdro.arrays import Bools, Flags, Floats, reindex_sources
from mrdro.fusion.blend import Blend
from mrdro.fusion.calibration import Calibration
from mrdro.fusion.reference import Reference
from mrdro.fusion.total_demand import Correlation
from mrdro.fusion.weekdays import ByWeekday
from mrdro.problem import Problem
from mrdro.sources.builtin import BUILTIN_TYPES, BuiltinSources
from mrdro.timeline.calendar import Calendar, Months, WorkingDays
from mrdro.timeline.growth import DatedReports, Growth
from mrdro.timeline.horizons import HORIZONS, ObservedPeriods, nearest_horizon
from mrdro.timeline.period import Period
from mrdro.timeline.timeliness import Timeliness
from mrdro.trust.rule import RuleState
from mrdro.trust.track_record import TrackRecord

ATTENDANCE_WINDOW = 8
DEMAND_WINDOW = 8  # calibration looks back as far as the longest of the HORIZONS


class HorizonRecord(NamedTuple):
    """What the errors of the plans at one horizon have taught."""

    calibration: Calibration = Calibration()
    correlation: Correlation = Correlation()
    losses: LossRecord = LossRecord()  # stays empty unless the radius is learned
    fusions: Blend = Blend.of(3)  # by trust, by skill and by median
    correction: Blend = Blend.of(2)  # their blend, before its correction and after


class Standing(NamedTuple):
    """What decided the sources' weights at some time."""

    sources: tuple[str, ...]
    rule_state: RuleState
    skill: Floats

    def for_sources(self, sources: tuple[str, ...]) -> dict[str, Any]:
        """Return these fields of a state, with one row for each of `sources`."""
        rows = partial(reindex_sources, old=self.sources, new=sources)
        by_source = {name: rows(values) for name, values in self.rule_state.by_source.items()}
        rule_state = RuleState(by_source, self.rule_state.overall)
        return {"sources": sources, "rule_state": rule_state, "skill": rows(self.skill)}


@dataclass(frozen=True, eq=False)
class State:
    """All that a later period needs to know about the earlier ones."""

    day: date | None  # the last period taken in
    periods: int  # how many have been taken in
    digest: bytes  # a hash of them, for a run's fingerprint
    sources: tuple[str, ...]
    rule_state: RuleState
    track_record: TrackRecord
    attendance: Flags  # (sources, regions, window): 1 for a period with a forecast
    demand: Floats  # (regions, window): the latest observations
    reference: Reference  # each region's latest, to carry forward if its forecasts stop
    observed_periods: ObservedPeriods
    drift: Floats  # (regions, window): calibration's running mean error after each observed period
    by_horizon: dict[int, HorizonRecord]
    timeliness: Timeliness
    builtin: BuiltinSources
    growth: Growth
    skill: Floats  # (sources, horizons, 3): the records of `mrdro.trust.skill`
    earlier: tuple[Standing, ...]  # before each of the latest observed periods, oldest first
    # (2, regions, window): `drift` and `demand` as they were while each report was still new.
    first_seen: Floats
    since_a_miss: Floats  # (regions,): periods since demand missed the steps of its forecast

    @classmethod
    def initial(cls, problem: Problem, horizons: Collection[int] | None = None) -> "State":
        """Return the state before any period has been seen, to learn at these horizons or all."""
        regions = len(problem.regions)
        no_errors = np.empty((0, regions, problem.error_window))
        no_drift, no_demand = (np.full((regions, DEMAND_WINDOW), value) for value in (0.0, np.nan))
        return cls(
            day=None,
            periods=0,
            digest=b"",
            sources=(),
            rule_state=RuleState(),
            track_record=TrackRecord(
                no_errors, no_errors.astype(np.float16), np.empty((0, regions, 2))
            ),
            attendance=np.empty((0, regions, ATTENDANCE_WINDOW), np.float16),
            demand=no_demand,
            reference=Reference.blank(problem),
            observed_periods=ObservedPeriods(problem.method.counts_working_days),
            by_horizon=dict.fromkeys(horizons or HORIZONS, HorizonRecord()),
            timeliness=Timeliness({}, []),
            builtin=BuiltinSources(max(horizons or [nearest_horizon(problem.periods_ahead)])),
            drift=no_drift,
            growth=Growth(),
            skill=np.empty((0, len(HORIZONS), 3)),
            earlier=(),
            first_seen=np.stack([no_drift, no_demand]),
            since_a_miss=np.full(regions, np.inf),
        )

    @property
    def next_day(self) -> date:
        """The date from which periods are still to be learned from."""
        return self.day + timedelta(1) if self.day else date.min

    def furthest_horizon(self, period: Period) -> int:
        """Return how far ahead to learn from this period, since each horizon takes time."""
        is_builtin_alone = self.builtin.model and not period.latest.sources
        return self.builtin.reach if is_builtin_alone else max(self.by_horizon)

    def for_sources(self, sources: tuple[str, ...]) -> "State":
        """Return this state with one row for each of `sources`. A new source's rows are NaN."""
        if sources == self.sources:
            return self
        rows = partial(reindex_sources, old=self.sources, new=sources)
        return replace(
            self,
            **self.standing.for_sources(sources),
            track_record=TrackRecord(*map(rows, vars(self.track_record).values())),
            attendance=rows(self.attendance),
        )

    @property
    def standing(self) -> Standing:
        return Standing(self.sources, self.rule_state, self.skill)

    def weighing_as_before(self, periods: int) -> "State":
        """Return this state, but with the sources' standing before the last observed `periods`."""
        if not (periods and self.earlier):
            return self
        return replace(self, **self.earlier[-periods:][0].for_sources(self.sources))

    def usual_sources(self) -> Bools:
        """Return which sources are expected to forecast each region, as (sources, regions).

        A source is expected if it forecast the region last period, or in half of the recent
        periods.
        """
        recent = max(min(self.periods, ATTENDANCE_WINDOW), 1)
        return (self.attendance[..., -1] == 1) | (np.nansum(self.attendance, axis=2) >= recent / 2)


# The types that a state is made of, which its cache has to be able to build.
STATE_TYPES = (
    *BUILTIN_TYPES,
    *(State, Standing, RuleState, TrackRecord, Reference, ObservedPeriods, Timeliness),
    *(HorizonRecord, Calibration, ByWeekday, Blend, Correlation, LossRecord),
    *(Growth, DatedReports, Calendar, Months, WorkingDays),
)
