"""Estimate what each recent report of demand will become, by the chain-ladder method.

First reports often grow as late records come in, and forecasters aim at the final count. Learning
from a first report as if it were final would conclude that they all run high.

A report's *age* is the number of periods from the end of its own to its `reported_at`, and so never
comes from the clock. docs/risk.md has the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from mrdro.arrays import Floats, Ints, mean_of_known, ratio
from mrdro.problem import Problem
from mrdro.timeline.calendar import Calendar, calendar_of
from mrdro.timeline.period import Period
from mrdro.timeline.versions import Reports

MATURE = 8  # the age from which a report is not expected to grow
# A new estimate means learning every later period again. So a period is estimated again only for
# this many periods after its first report, and then only where a revision is large.
UPDATES = 2
_LARGE = 0.05  # of the period's total. Or of a mean region, if it doubles or halves its own.
_FORGETTING = 0.95
_POOLING = 0.3  # all regions together count as this share of a mean region's own record
_NEGLIGIBLE = 0.002  # there is no growth at an age where reports have changed by less than this


@dataclass(frozen=True, eq=False)
class DatedReports:
    """One period's reports in order of precedence, for the regions whose reports all have dates.

    A report without a date is a correction, so its region's value is taken as final.
    """

    day: date
    regions: int
    reported_on: Floats  # ordinals
    region: Ints
    value: Floats

    @classmethod
    def of(cls, period: Period, calendar: Calendar) -> "DatedReports":
        """Return the period's dated reports, up to the age at which they are mature."""
        _, region, value, reported_on = period.reports or Reports(*np.empty((4, 0), np.intp))
        is_corrected = np.zeros(len(period.observed), dtype=bool)
        is_corrected[region[np.isinf(reported_on)]] = True
        kept = ~is_corrected[region]
        if calendar.step:
            kept[kept] = calendar.age_on(period.day, reported_on[kept]) <= MATURE
        return cls(period.day, len(is_corrected), reported_on[kept], region[kept], value[kept])


@dataclass(frozen=True, eq=False)
class Growth:
    """How reports have changed with age, up to and including one observed period."""

    # The values before and after each age, faded and summed over all but the recent periods.
    sums: Floats = field(default_factory=lambda: np.zeros((2, 1, 1)))
    recent: tuple[DatedReports, ...] = ()  # the latest observed periods, newest last
    calendar: Calendar = Calendar(0)  # noqa: RUF009
    earlier_final_on: float = 0  # `final_on` of the record before this one

    def updated(self, reports: DatedReports, calendar: Calendar) -> "Growth":
        sums, recent = self.sums, (*self.recent, reports)
        if len(recent) > MATURE + 1:
            oldest, recent = recent[0], recent[1:]
            sums = _FORGETTING * sums + (_steps(oldest, calendar) if len(oldest.value) else 0)
        return Growth(sums, recent, calendar, self.final_on)

    @cached_property
    def latest(self) -> float:
        """The ordinal of the latest report's date, which is as far as time is known to have got."""
        return max(
            (each.reported_on.max(initial=each.day.toordinal()) for each in self.recent), default=0
        )

    @cached_property
    def final_on(self) -> float:
        """What `latest` must reach for every estimate so far to be the last: 0 if none changes."""
        estimates = self.estimates
        if estimates is None or np.array_equal(estimates[1:], estimates[:-1], equal_nan=True):
            return self.earlier_final_on
        last_update = self.calendar.first_day_of_age(self.recent[-1].day, int(self.ages[-1]))
        return max(self.earlier_final_on, last_update)

    def is_final(self, today: float) -> bool:
        """Return whether no estimate so far will change, unless a large revision comes."""
        # A first period's reports get their ages from the calendar, which later periods show.
        is_first = len(self.recent) == 1 and len(self.recent[0].value) > 0
        return self.final_on <= today and not is_first

    @cached_property
    def ages(self) -> Ints:
        """The newest period's age at its first report, and at each update of its estimate."""
        newest = self.recent[-1]
        first = self.calendar.age_on(newest.day, newest.reported_on.min())
        return np.minimum(int(first) + np.arange(1 + UPDATES), MATURE)

    @cached_property
    def estimates(self) -> Floats | None:
        """What the newest period is expected to become, as of each of its `ages`.

        The shape is (ages, regions), with NaN for a region that had no dated report by then. It is
        None if no region has one. Each rests only on what had been reported at that age.
        """
        if not (self.calendar.step and len((newest := self.recent[-1]).value)):
            return None
        numbers = self.calendar.day_number(np.array([each.day.toordinal() for each in self.recent]))
        older_by = np.round((numbers[-1] - numbers) / self.calendar.step)
        passed = np.arange(MATURE) < self.ages[:, None, None] + older_by[:, None]
        fading = _FORGETTING ** np.arange(len(self.recent))[::-1, None]
        steps = np.stack([_steps(each, self.calendar) for each in self.recent])
        sums = _FORGETTING ** len(self.recent) * self.sums + np.einsum(
            "upa,psra->usra", passed * fading, steps
        )
        values = _by_age(newest, self.calendar)
        return np.array(
            [
                values[:, age] * _growth(*own)[:, age:].prod(axis=1)
                for age, own in zip(self.ages, sums, strict=True)
            ]
        )

    @property
    def has_later_reports(self) -> bool:
        """Whether the newest period was revised after the last update of its estimate."""
        newest = self.recent[-1]
        return bool(self.calendar.age_on(newest.day, newest.reported_on.max()) > self.ages[-1])

    def expected(self, period: Period, today: float) -> Period:
        """Return the newest period with its expected demand, as of the date of ordinal `today`."""
        if self.estimates is None:
            return period
        newest, observed = self.recent[-1], period.observed
        update = int(
            np.searchsorted(self.ages[1:], self.calendar.age_on(period.day, today), "right")
        )
        reported, estimate = (
            _by_age(newest, self.calendar)[:, self.ages[update]],
            self.estimates[update],
        )
        # How far later revisions have gone beyond what was expected. NaN without an estimate.
        surprise = observed - observed.clip(
            np.minimum(reported, estimate), np.maximum(reported, estimate)
        )
        doubling = np.maximum(
            np.minimum(estimate, observed), _LARGE * mean_of_known(estimate, axis=0)
        )
        holds = np.abs(surprise) <= np.minimum(_LARGE * np.nansum(estimate), doubling)
        first = observed.copy()
        first[newest.region] = self.estimates[0, newest.region]
        return replace(period, expected=np.where(holds, estimate, observed), first_expected=first)


def expected_history(
    problem: Problem,
    growth: Growth,
    history: Sequence[Period],
    made: dict[date, tuple[Growth, Growth]] | None = None,
) -> list[tuple[Period, Growth, bool]]:
    """Return each period with its expected demand, the record after it, and whether both are final.

    `growth` is the record before the first period. A caller that asks again as reports arrive can
    save work by passing the same `made`, which keeps each period's record and the one before it.
    """
    if not problem.method.expects_revisions:
        return [(period, growth, True) for period in history]
    made, records = {} if made is None else made, []
    coming = [period.day for period in history if period.is_observed][::-1]
    for period in history:
        if period.is_observed:
            days = (*(each.day for each in growth.recent[-MATURE:]), coming.pop())
            calendar = calendar_of(days if growth.recent else (*days, *coming[-1:]))
            reports = DatedReports.of(period, calendar)
            before, after = made.get(period.day, (None, growth))
            is_made = before is growth and after.calendar == calendar
            if not (is_made and len(after.recent[-1].value) == len(reports.value)):
                made[period.day] = growth, growth.updated(reports, calendar)
            growth = made[period.day][1]
        records.append(growth)
    today = growth.latest
    return [
        (
            record.expected(period, today) if period.is_observed else period,
            record,
            record.is_final(today),
        )
        for period, record in zip(history, records, strict=True)
    ]


def _growth(before: Floats, after: Floats) -> Floats:
    """Return the factor from each age to the next, from sums that are given as (regions, ages)."""
    changes = np.abs(after - before).sum(axis=0) > _NEGLIGIBLE * before.sum(axis=0)
    # The mean is over the regions that have reports, so that one which joins later has no say.
    share = _POOLING / max(before.any(axis=1).sum(), 1)
    pooled = ratio(after + share * after.sum(axis=0), before + share * before.sum(axis=0), 1.0)
    growth, seen = np.where(changes, pooled, 1.0), np.flatnonzero(before.any(axis=0))
    # Reports that still grew at the oldest age seen so far are taken to go on, by half each time.
    for age in range(seen[-1] + 1 if len(seen) else MATURE, MATURE):
        growth[:, age] = 1 + (growth[:, age - 1] - 1) / 2
    return growth


@lru_cache(maxsize=4 * MATURE)  # each is needed again while it is among the recent periods
def _by_age(reports: DatedReports, calendar: Calendar) -> Floats:
    """Return each region's value at each age up to `MATURE`, or NaN before its first report."""
    ages = calendar.age_on(reports.day, reports.reported_on).clip(0, MATURE + 1).astype(np.intp)
    rows = np.full((reports.regions, MATURE + 2), -1)
    np.maximum.at(rows, (reports.region, ages), np.arange(len(ages)))
    return np.append(reports.value, np.nan)[np.maximum.accumulate(rows[:, :-1], axis=1)]


@lru_cache(maxsize=4 * MATURE)
def _steps(reports: DatedReports, calendar: Calendar) -> Floats:
    """Return the values at each age and at the next, as (2, regions, ages), or 0 where unreported.

    A value that more than doubles or halves is more likely a correction, so that much is counted.
    """
    values = _by_age(reports, calendar)
    before, after = values[:, :-1], values[:, 1:]
    return np.nan_to_num([before, after.clip(before / 2, before * 2)])
