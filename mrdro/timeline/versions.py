"""Which version of a forecast or an observation is in force, now or on an earlier day.

A source may issue a forecast for the same region and period many times, and an observation may be
revised. The version with the latest time is in force, and of several with that time, the last to
arrive. A version without a time replaces all that arrived before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from mrdro.arrays import Bools, Floats, Ints
from mrdro.forecasts import Forecasts
from mrdro.problem import Problem


def effective_times(key: Ints, times: Floats, undated: Bools) -> Floats:
    """Return the time from which each version applies. Versions are given in order of arrival.

    `key` says which forecast or observation each is a version of. An undated version applies from
    the latest time so far for its key, or from its own entry in `times` if that is later.
    """
    distinct, rank = np.unique(times, return_inverse=True)
    order, latest = np.argsort(key, kind="stable"), np.empty(len(key), dtype=np.intp)
    latest[order] = np.maximum.accumulate((key * len(distinct) + rank)[order]) % len(distinct)
    return np.where(undated, distinct[latest], times)


def in_force(key: Ints, times: Floats) -> Ints:
    """Return the position of the version in force for each key, in order of key.

    `times` are from `effective_times`.
    """
    order = np.lexsort((times, key))
    return order[np.diff(key[order], append=-1) != 0]


def region_numbers(problem: Problem, names: Sequence[str]) -> Ints:
    """Return each name's position in the problem's regions, or −1 for a retired region."""
    column = {region: k for k, region in enumerate(problem.regions)}
    return np.array([column.get(name, -1) for name in names], dtype=np.intp)


def _seconds_and_days(moments: Sequence[datetime | None], zone: ZoneInfo) -> tuple[Floats, Floats]:
    """Return each moment as a timestamp, and as the ordinal of its local date. None gives −∞."""
    distinct = {moment: k for k, moment in enumerate(dict.fromkeys(moments))}
    converted = [
        (moment.timestamp(), moment.astimezone(zone).toordinal()) if moment else (-np.inf, -np.inf)
        for moment in distinct
    ]
    seconds, days = np.array(converted).reshape(-1, 2)[[distinct[m] for m in moments]].T
    return seconds, days


@dataclass(frozen=True, eq=False)
class ForecastVersions:
    """Every forecast for one period, with one entry in each array, in order of arrival."""

    regions: tuple[str, ...]
    sources: NDArray[np.object_]  # their names, sorted
    source: Ints
    region: Ints
    moments: Floats  # (2, forecasts): mean and deviation
    distribution: NDArray[np.object_]  # quantiles or samples as JSON, or None
    issued_at: Floats  # a timestamp, or −∞ if undated
    issued_on: Floats  # the ordinal of that date less `late_days`, or −∞ if undated
    hindsight: Bools  # changed without a date after demand was known, so never on time
    _chosen: dict[bytes, Forecasts] = field(default_factory=dict)

    @classmethod
    def from_columns(
        cls, problem: Problem, columns: dict[str, Sequence[Any]], hindsight: Bools | None = None
    ) -> "ForecastVersions":
        """Build from the columns of the `forecasts` table, leaving out retired regions."""
        region = region_numbers(problem, columns["region"])
        number = {name: s for s, name in enumerate(sorted(set(columns["source"])))}
        source = np.array([number[name] for name in columns["source"]], dtype=np.intp)
        quantiles, samples = (np.array(columns[key], object) for key in ("quantiles", "samples"))
        seconds, days = _seconds_and_days(columns["issued_at"], problem.zone)
        kept = region >= 0
        return cls(
            problem.regions,
            np.array(list(number), dtype=object),
            source[kept],
            region[kept],
            np.array([columns["mean"], columns["sd"]], dtype=float)[:, kept],
            np.where(quantiles.astype(bool), quantiles, samples)[kept],
            seconds[kept],
            days[kept] - problem.late_days,
            (np.zeros_like(kept) if hindsight is None else hindsight)[kept],
        )

    @property
    def undated(self) -> Bools:
        return np.isinf(self.issued_at)

    def counts_by(self, day: date) -> Bools:
        """Mark the forecasts that count as issued by `day`. An undated one counts on any day."""
        return (self.issued_on <= day.toordinal()) & ~self.hindsight

    def any_issued_after(self, day: date) -> bool:
        return bool((self.issued_on > day.toordinal()).any())

    def issued_by(self, day: date) -> Forecasts:
        """Return each source's latest forecast for each region, as things stood on `day`."""
        return self._latest_of(np.flatnonzero(self.counts_by(day)))

    def latest(self) -> Forecasts:
        """Return each source's latest forecast for each region, however late it came."""
        return self._latest_of(np.arange(len(self.source)))

    def days_late(self, period: date) -> dict[str, int]:
        """Return how long after `period` each source's first forecast came, or 0 if on time."""
        first = np.full(len(self.sources), np.inf)
        np.minimum.at(first, self.source, self.issued_on)
        late = np.maximum(first - period.toordinal(), 0)
        return {
            name: int(days) for name, days in zip(self.sources, late, strict=True) if days < 1e9
        }

    def hindsight_sources(self) -> set[str]:
        return set(self.sources[self.source[self.hindsight]])

    def _latest_of(self, rows: Ints) -> Forecasts:
        """Return the forecasts in force among `rows`: the same object for the same choice."""
        if (wanted := rows.tobytes()) in self._chosen:
            return self._chosen[wanted]
        key = self.source[rows] * len(self.regions) + self.region[rows]
        rows = rows[in_force(key, effective_times(key, self.issued_at[rows], self.undated[rows]))]
        if (winners := np.sort(rows).tobytes()) not in self._chosen:
            texts = self.distribution[rows]
            forecasts = Forecasts.from_columns(
                self.regions,
                self.sources[self.source[rows]],
                self.region[rows],
                self.moments[:, rows],
                ((row, from_json(texts[row])) for row in np.flatnonzero(texts).tolist()),
            )
            middle = np.sort(self.issued_on[rows])[len(rows) // 2] if len(rows) else -np.inf
            issued_on = float(middle) if np.isfinite(middle) else np.nan
            self._chosen[winners] = replace(forecasts, issued_on=issued_on)
        self._chosen[wanted] = self._chosen[winners]
        return self._chosen[wanted]


class Reports(NamedTuple):
    """Every observation for one period. A later entry for a region replaces an earlier one."""

    day: Floats  # the ordinal of the date from which it was known
    region: Ints
    value: Floats

    @classmethod
    def from_columns(
        cls, problem: Problem, period: date, columns: dict[str, Sequence[Any]]
    ) -> "Reports":
        """Build from the columns of the `observations` table, given in order of arrival.

        An undated observation counts as reported on the day that it arrived, so that older reports,
        loaded later, do not replace it. If none of a region's is dated, its first is on time.
        """
        zone, region = problem.zone, region_numbers(problem, columns["region"])
        midnight = {
            moment: datetime.combine(moment.astimezone(zone), time.min, zone)
            for moment in set(columns["received_at"])
        }
        pairs = zip(columns["reported_at"], columns["received_at"], strict=True)
        seconds, days = _seconds_and_days([said or midnight[came] for said, came in pairs], zone)
        undated = np.array([said is None for said in columns["reported_at"]], dtype=bool)
        key = region + 1
        seconds, days = (effective_times(key, times, undated) for times in (seconds, days))
        first = np.unique(key, return_index=True)[1]
        days[first[~np.isin(key[first], key[~undated])]] = period.toordinal()
        order = np.lexsort((seconds, key))
        order = order[region[order] >= 0]
        return cls(days[order], region[order], np.array(columns["value"], dtype=float)[order])

    def all_in_by(self, day: date) -> bool:
        return bool((self.day <= day.toordinal()).all())

    def as_known_on(self, day: date, regions: int) -> Floats:
        """Return each region's demand as last reported by `day`, or NaN if it was not."""
        known = np.flatnonzero(self.day <= day.toordinal())
        last = known[in_force(self.region[known], known.astype(float))]
        observed = np.full(regions, np.nan)
        observed[self.region[last]] = self.value[last]
        return observed
