"""Which version of a forecast or an observation is in force, now or at an earlier moment.

A source may issue a forecast for the same region and period many times, and an observation may be
revised. The version with the latest time is in force, and of several with that time, the last to
arrive. A version without a time replaces all that arrived before it.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from mrdro.arrays import Bools, Floats, Ints
from mrdro.forecasts import Forecasts
from mrdro.problem import Problem

# One period's rows of an input table, column by column, in order of arrival.
Columns = Mapping[str, Sequence[Any]]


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


def row_in_force(rows: Iterable[Any], zone: ZoneInfo) -> Any:
    """Return the row in force among one cell's versions, which are given in order of arrival.

    This is the rule of `effective_times` and `in_force` for a few rows, where arrays would be slow.
    """
    winner, newest = None, datetime.min.replace(tzinfo=UTC)
    for row in rows:
        stated = stated_time(row)
        if stated is None and hasattr(row, "reported_at"):
            newest = max(newest, _start_of_day(row.received_at, zone))
        if stated is None or stated >= newest:
            winner, newest = row, stated or newest
    return winner


def stated_time(row: Any) -> datetime | None:
    """Return when a row says that it was issued or reported, or None if it does not say."""
    return getattr(row, "issued_at", None) or getattr(row, "reported_at", None)


def _start_of_day(moment: datetime, zone: ZoneInfo) -> datetime:
    return datetime.combine(moment.astimezone(zone), time.min, zone)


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
    known_until: float = math.inf  # forecasts issued after this timestamp are left out
    _chosen: dict[bytes, Forecasts] = field(default_factory=dict)

    @classmethod
    def from_columns(cls, problem: Problem, columns: Columns) -> "ForecastVersions":
        """Build from the columns of the `forecasts` table, leaving out retired regions.

        A further column, `hindsight`, may mark the forecasts that were changed in hindsight.
        """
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
            np.asarray(columns.get("hindsight", np.zeros_like(kept)))[kept],
        )

    @property
    def undated(self) -> Bools:
        return np.isinf(self.issued_at)

    @property
    def known(self) -> Bools:
        return self.issued_at <= self.known_until

    def until(self, timestamp: float) -> "ForecastVersions":
        """Return the forecasts that had been issued by then: this very object if all had."""
        return replace(self, known_until=timestamp) if (self.issued_at > timestamp).any() else self

    def counts_by(self, day: date) -> Bools:
        """Mark the forecasts that count as issued by `day`. An undated one counts on any day."""
        return (self.issued_on <= day.toordinal()) & ~self.hindsight & self.known

    def issued_by(self, day: date) -> Forecasts:
        """Return each source's latest forecast for each region, as things stood on `day`."""
        return self._latest_of(np.flatnonzero(self.counts_by(day)))

    def latest(self) -> Forecasts:
        """Return each source's latest forecast for each region, however late it came."""
        return self._latest_of(np.flatnonzero(self.known))

    def on_time_where_possible(self, day: date, off: Collection[str]) -> Forecasts:
        """Return `issued_by(day)`, with late forecasts for the regions that would have none.

        A forecast from one of the sources that are switched `off` is as good as none.
        """
        on_time, is_on = self.counts_by(day), ~np.isin(self.sources, list(off))
        served = np.isin(self.region, self.region[on_time & is_on[self.source]])
        return self._latest_of(np.flatnonzero(on_time | (self.known & ~self.hindsight & ~served)))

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

    known_from: Floats  # a timestamp, or −∞ if all that is known is that it came on time
    region: Ints
    value: Floats
    reported_on: Floats  # the ordinal of its local date, or −∞ if it has none

    @property
    def undated(self) -> Bools:
        return np.isinf(self.reported_on)

    @classmethod
    def from_columns(cls, problem: Problem, columns: Columns) -> "Reports":
        """Build from the columns of the `observations` table, given in order of arrival.

        An undated observation counts as reported on the day that it arrived, so that older reports,
        loaded later, do not replace it. If none of a region's is dated, its first is on time.
        """
        zone, region = problem.zone, region_numbers(problem, columns["region"])
        pairs = list(zip(columns["reported_at"], columns["received_at"], strict=True))
        midnight = {moment: _start_of_day(moment, zone) for moment in set(columns["received_at"])}
        key, undated = region + 1, np.array([said is None for said, _ in pairs], dtype=bool)
        applies_from, known_from = (
            effective_times(key, _seconds_and_days(moments, zone)[0], undated)
            for moments in (
                [said or midnight[came] for said, came in pairs],
                [said or came for said, came in pairs],
            )
        )
        first = np.unique(key, return_index=True)[1]
        known_from[first[~np.isin(key[first], key[~undated])]] = -np.inf
        order = np.lexsort((applies_from, key))
        order = order[region[order] >= 0]
        values = np.array(columns["value"], dtype=float)
        _, days = _seconds_and_days(columns["reported_at"], zone)
        return cls(known_from[order], region[order], values[order], days[order])

    def known_at(self, timestamp: float, has_ended: bool) -> "Reports":
        """Return those known at this moment: this very object if all were.

        An undated report is not known before its period has ended.
        """
        return self.only((self.known_from <= timestamp) & (has_ended | ~self.undated))

    def only(self, which: Bools) -> "Reports":
        return self if which.all() else Reports._make(column[which] for column in self)

    def demand(self, regions: int) -> Floats:
        """Return each region's last reported demand, or NaN if it has none."""
        last = in_force(self.region, np.arange(len(self.value), dtype=float))
        observed = np.full(regions, np.nan)
        observed[self.region[last]] = self.value[last]
        return observed
