"""One period of history: what was forecast for it, and what demand turned out to be."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time

import numpy as np

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.forecasts import Forecast, Forecasts
from mrdro.problem import Problem
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.versions import ForecastVersions, Reports


@dataclass(frozen=True, eq=False)
class Period:
    """One period's forecasts and observed demand. `backtest` takes a list of these.

    Build one with `Period.of`, which checks its arguments.

    >>> from mrdro import Forecast, Problem
    >>> problem = Problem(name="beds", regions=["north"], budget=9, unmet_cost=5, overserve_cost=1)
    >>> Period.of(problem, date(2026, 3, 2), [Forecast("a", "north", 8, 1)], {"north": 7}).observed
    array([7.])
    """

    day: date
    forecasts: Forecasts  # those issued on time
    observed: Floats  # (regions,), NaN where there is no observation
    budget: float | None = None  # None for the problem's own
    with_late: Forecasts | None = None  # the latest forecasts, if any came after the period's date
    reports: Reports | None = None  # the observations, as they were first given and revised
    versions: ForecastVersions | None = None  # every forecast, with when it was issued
    # What the observations are expected to become, now and when first reported. See `growth`.
    expected: Floats | None = None
    first_expected: Floats | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        day: date,
        forecasts: Iterable[Forecast],
        observed: Mapping[str, float],
        budget: float | None = None,
        reported: Mapping[date, Mapping[str, float]] | None = None,
    ) -> "Period":
        """Check one period's data, and return it as a `Period`.

        Args:
            problem: The problem whose regions the data is about.
            day: The date that names the period.
            forecasts: At most one for each source and region.
            observed: Final demand by region. Leave out a region that has no observation.
            budget: This period's budget, if it differs from the problem's.
            reported: Demand as it was published on each day, for a backtest with `as_reported`.

        Raises:
            InputError: A forecast or an observation is invalid, repeated, or for an unknown region.
        """
        given = list(forecasts)
        faults = [f"{day}, {f.source} in {f.region}: {f.fault()}." for f in given if f.fault()]
        if len({forecast[:2] for forecast in given}) < len(given):
            faults.append(f"{day}: a source forecasts one region twice. Keep the latest.")
        faults += [
            f'{day}: "{region}" = {value} must be a region of the problem and a number from 0 up.'
            for values in (observed, *(reported or {}).values())
            for region, value in values.items()
            if region not in problem.regions or not 0 <= value <= sizes.MAX_VALUE
        ]
        if faults:
            raise InputError(*faults)
        demand = np.array([observed.get(region, np.nan) for region in problem.regions], dtype=float)
        rows = [
            (
                datetime.combine(when, time.min, problem.zone).timestamp(),
                problem.regions.index(region),
                value,
                float(when.toordinal()),
            )
            for when, values in sorted((reported or {}).items())
            for region, value in values.items()
        ]
        reports = Reports(*map(np.array, zip(*rows, strict=True))) if rows else None
        return cls(day, Forecasts.collect(problem.regions, given), demand, budget, reports=reports)

    @classmethod
    def from_versions(
        cls,
        problem: Problem,
        day: date,
        versions: ForecastVersions | None,
        reports: Reports | None,
        budget: float | None,
    ) -> "Period":
        """Return the period that follows from every version of its forecasts and observations."""
        count = len(problem.regions)
        observed = reports.demand(count) if reports else np.full(count, np.nan)
        period = cls(day, Forecasts.collect(problem.regions, []), observed, budget, reports=reports)
        return period._with_versions(versions) if versions else period

    @property
    def latest(self) -> Forecasts:
        """Return the newest forecasts, including any that were issued too late to earn trust."""
        return self.with_late or self.forecasts

    @property
    def demand(self) -> Floats:
        """Return the demand to learn from: what the observations are expected to become."""
        return self.observed if self.expected is None else self.expected

    @property
    def first_demand(self) -> Floats:
        """Return what `demand` was when the period was first reported."""
        return self.demand if self.first_expected is None else self.first_expected

    @property
    def is_observed(self) -> bool:
        """Whether any region's demand is known."""
        return not np.isnan(self.observed).all()

    @property
    def last_reissued_on(self) -> float:
        """When its last forecasts were issued, as a date's ordinal. NaN if each came only once."""
        versions = self.versions.counts_by(self.day).sum() if self.versions else 0
        return self.forecasts.issued_on if versions > self.forecasts.present.sum() else np.nan

    def issued_by(self, day: date) -> Forecasts:
        """Return the forecasts as they stood at the end of an earlier day."""
        return self.versions.issued_by(day) if self.versions else self.forecasts

    def undated_sources(self) -> set[str]:
        """Return the sources that have a forecast for this period with no date of issue."""
        if self.versions is None:
            return set(self.forecasts.sources)
        return set(self.versions.sources[np.unique(self.versions.source[self.versions.undated])])

    def as_known(self, as_of: AsOf, has_ended: bool) -> "Period":
        """Return this period as a planner saw it then: this very object if nothing came later."""
        return self._forecast_by(as_of.forecasts_until)._reported_by(as_of.reports_until, has_ended)

    def _forecast_by(self, timestamp: float) -> "Period":
        then = self.versions and self.versions.until(timestamp)
        return self._with_versions(then) if then and then is not self.versions else self

    def _reported_by(self, timestamp: float, has_ended: bool) -> "Period":
        if self.reports is None:
            return (
                self if has_ended else replace(self, observed=np.full_like(self.observed, np.nan))
            )
        reports = self.reports.known_at(timestamp, has_ended)
        observed = reports.demand(len(self.observed))
        if reports is self.reports and np.array_equal(observed, self.observed, equal_nan=True):
            return self
        return replace(self, observed=observed, reports=reports)

    def is_heard_of(self, as_of: AsOf) -> bool:
        """Return whether anything had shown by then that this period exists."""
        known = self.as_known(as_of, has_ended=self.day <= as_of.day)
        return bool(known.latest.sources) or known.is_observed

    def _with_versions(self, versions: ForecastVersions) -> "Period":
        on_time, latest = versions.issued_by(self.day), versions.latest()
        late = None if (versions.counts_by(self.day) == versions.known).all() else latest
        return replace(self, forecasts=on_time, with_late=late, versions=versions)

    def chained_to(self, earlier: bytes, carried: Floats, more: bytes = b"") -> bytes:
        """Return a hash of the whole history up to this period, given the hash `earlier` before it.

        `carried` is the reference carried into the period from an earlier one, and `more` is
        anything else that was learned from. A period without observations teaches nothing, so it
        leaves the hash as it was.
        """
        if not self.is_observed:
            return earlier
        parts = [earlier, repr((self.day, self.budget)).encode(), self.observed.tobytes()]
        parts += [self.forecasts.digest(), carried.tobytes(), more]
        if self.reports and self.expected is not None:
            parts += [column.tobytes() for column in self.reports[1:]]
        return hashlib.sha256(b"".join(parts)).digest()


def budget_of(problem: Problem, period: Period) -> float:
    """Return the period's own budget if it has one, and otherwise the problem's."""
    return problem.budget if period.budget is None else period.budget
