"""x"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from mrdro.arrays import Bools, Floats, reindex_sources
from mrdro.fusion.reference import Reference
from mrdro.problem import Problem
from mrdro.trust.rule import RuleState
from mrdro.trust.track_record import TrackRecord

ATTENDANCE_WINDOW = 8


DEMAND_WINDOW = 8


@dataclass(frozen=True, eq=False)
class State:
    """All that later periods need of the history so far."""

    day: date | None  # the last period taken in
    periods: int
    digest: bytes
    sources: tuple[str, ...]
    memory: RuleState
    record: TrackRecord
    attendance: Floats  # (sources, regions, window): 1 for a period with a forecast
    demand: Floats  # (regions, window): the latest observations
    reference: Reference  # each region's last

    @classmethod
    def initial(cls, problem: Problem) -> "State":
        regions = len(problem.regions)
        no_errors = np.empty((0, regions, problem.error_window))
        return cls(
            day=None,
            periods=0,
            digest=b"",
            sources=(),
            memory=RuleState(),
            record=TrackRecord(no_errors, no_errors),
            attendance=np.empty((0, regions, ATTENDANCE_WINDOW)),
            demand=np.full((regions, DEMAND_WINDOW), np.nan),
            reference=Reference.blank(problem),
        )

    def among(self, sources: tuple[str, ...]) -> "State":
        """With a row for each of `sources`, and NaN for those that are new."""
        if sources == self.sources:
            return self

        def rows(values: Floats) -> Floats:
            return reindex_sources(values, self.sources, sources)

        by_source = {name: rows(values) for name, values in self.memory.by_source.items()}
        return replace(
            self,
            sources=sources,
            memory=RuleState(by_source, self.memory.overall),
            record=TrackRecord(rows(self.record.errors), rows(self.record.covered)),
            attendance=rows(self.attendance),
        )

    def usual(self) -> Bools:
        """Who forecast where last period, or in at least half of the recent ones."""
        recent = max(min(self.periods, ATTENDANCE_WINDOW), 1)
        return (self.attendance[..., -1] == 1) | (np.nansum(self.attendance, axis=2) >= recent / 2)
