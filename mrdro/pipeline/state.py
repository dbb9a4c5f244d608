"""What has been learned from the history so far, in the form that is cached between runs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from mrdro.allocation.learned_radius import LossRecord
from mrdro.arrays import Bools, Flags, Floats, reindex_sources
from mrdro.fusion.calibration import Calibration
from mrdro.fusion.reference import Reference
from mrdro.fusion.total_demand import Correlation
from mrdro.problem import Problem
from mrdro.sources.builtin import BUILTIN_TYPES, BuiltinSources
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

    @classmethod
    def initial(cls, problem: Problem, horizons: Collection[int] | None = None) -> "State":
        """Return the state before any period has been seen, to learn at these horizons or all."""
        regions = len(problem.regions)
        no_errors = np.empty((0, regions, problem.error_window))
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
            demand=np.full((regions, DEMAND_WINDOW), np.nan),
            reference=Reference.blank(problem),
            observed_periods=ObservedPeriods(problem.method.counts_working_days),
            drift=np.zeros((regions, DEMAND_WINDOW)),
            by_horizon=dict.fromkeys(horizons or HORIZONS, HorizonRecord()),
            timeliness=Timeliness({}, []),
            builtin=BuiltinSources(max(horizons or [nearest_horizon(problem.periods_ahead)])),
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

        def rows(values: Floats) -> Floats:
            return reindex_sources(values, self.sources, sources)

        by_source = {name: rows(values) for name, values in self.rule_state.by_source.items()}
        return replace(
            self,
            sources=sources,
            rule_state=RuleState(by_source, self.rule_state.overall),
            track_record=TrackRecord(*map(rows, vars(self.track_record).values())),
            attendance=rows(self.attendance),
        )

    def usual_sources(self) -> Bools:
        """Return which sources are expected to forecast each region, as (sources, regions).

        A source is expected if it forecast the region last period, or in half of the recent
        periods.
        """
        recent = max(min(self.periods, ATTENDANCE_WINDOW), 1)
        return (self.attendance[..., -1] == 1) | (np.nansum(self.attendance, axis=2) >= recent / 2)


# The types that a state is made of, which its cache has to be able to build.
STATE_TYPES = (
    *(State, RuleState, TrackRecord, Reference, ObservedPeriods, Timeliness),
    *(HorizonRecord, Calibration, Correlation, LossRecord),
    *BUILTIN_TYPES,
)
