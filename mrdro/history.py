"""One period of history: what was forecast for it, and what demand turned out to be."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from mrdro import sizes
from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.forecasts import Forecast, Forecasts
from mrdro.problem import Problem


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
    # The observations in the order that they were reported, as (day, region, value).
    reports: tuple[tuple[date, int, float], ...] | None = None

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
        reports = tuple(
            (when, problem.regions.index(region), value)
            for when, values in sorted((reported or {}).items())
            for region, value in values.items()
        )
        collected = Forecasts.collect(problem.regions, given)
        return cls(day, collected, demand, budget, reports=reports or None)

    @property
    def latest(self) -> Forecasts:
        """Return the newest forecasts, including any that were issued too late to earn trust."""
        return self.with_late or self.forecasts

    def as_known_on(self, day: date) -> "Period":
        """Return this period with only the observations that had been reported by `day`."""
        if self.reports is None or all(reported <= day for reported, *_ in self.reports):
            return self
        observed = np.full_like(self.observed, np.nan)
        for reported, region, value in self.reports:
            if reported <= day:
                observed[region] = value
        return replace(self, observed=observed)

    def chained_to(self, earlier: bytes, carried: Floats) -> bytes:
        """Return a hash of the whole history up to this period, given the hash `earlier` before it.

        `carried` is the reference carried into the period from an earlier one. A period without
        observations teaches nothing, so it leaves the hash as it was.
        """
        if np.isnan(self.observed).all():
            return earlier
        parts = [earlier, repr((self.day, self.budget)).encode(), self.observed.tobytes()]
        return hashlib.sha256(
            b"".join([*parts, self.forecasts.digest(), carried.tobytes()])
        ).digest()
