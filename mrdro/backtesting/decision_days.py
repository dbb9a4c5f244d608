"""What a planner knew on the day that each period of a history was decided."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from mrdro.allocation.from_problem import Amounts
from mrdro.errors import InputError
from mrdro.forecasts import Forecasts
from mrdro.fusion.reference import Reference
from mrdro.pipeline import (
    Trust,
    budget_of,
    enabled_forecasts,
    fuse,
    learn,
    learn_from_outcome,
    weigh_sources,
)
from mrdro.problem import Problem
from mrdro.state import State
from mrdro.timeline.horizons import HORIZONS, Calendar
from mrdro.timeline.period import Period

# A break in the forecasts that is longer than this, such as the time between seasons, is left out.
LONGEST_GAP = 4


class Conditions(NamedTuple):
    """What a replay may know when it decides a period."""

    as_reported: bool = False  # observations as they stood on the day, rather than as revised
    lead_days: int = 0  # how many days before its date a period is decided
    first_holdings: Amounts | None = None  # each region's first row in `holdings`

    @classmethod
    def of(
        cls,
        problem: Problem,
        as_reported: bool,
        lead_days: int | None,
        first_holdings: Amounts | None = None,
    ) -> "Conditions":
        """Check the lead, which by default is the day on which the problem's plans lock."""
        lead_days = problem.default_lead_days if lead_days is None else lead_days
        if not isinstance(lead_days, int | np.integer) or not 0 <= lead_days <= 3660:
            raise InputError(
                f"The lead must be a whole number of days from 0 to 3660, not {lead_days!r}."
            )
        return cls(as_reported, int(lead_days), first_holdings)

    def decision_day(self, period: date) -> date:
        return date.fromordinal(max(period.toordinal() - self.lead_days, 1))


class Known(NamedTuple):
    """A period, with the trust and the uncalibrated reference as they stood when it was decided."""

    period: Period
    trust: Trust
    fused: Reference


def periods_to_plan(problem: Problem, history: Sequence[Period], lead_days: int) -> set[date]:
    """Return the periods from the first forecast to the last, leaving out long breaks."""
    forecast = [
        k
        for k, period in enumerate(history)
        if enabled_forecasts(problem, period.forecasts_ahead(lead_days)).sources
    ]
    planned = set(forecast)
    for before, after in pairwise(forecast):
        if after - before - 1 <= LONGEST_GAP:
            planned.update(range(before, after))
    return {history[k].day for k in planned}


def known_at_each_decision(
    problem: Problem,
    history: Sequence[Period],
    conditions: Conditions,
    start: State | None = None,
    after: date = date.min,
) -> Iterator[Known]:
    """Yield what was known at each decision, learning only from what had arrived by then.

    `start` is the state before the first of `history`, if that is not the problem's first period.
    Periods up to `after` are only learned from.
    When an observation has been revised, learning starts again from the period that it is for.
    """
    wanted = {day for day in periods_to_plan(problem, history, conditions.lead_days) if day > after}
    state = start or State.initial(problem, _horizons_used(history, wanted, conditions))
    # `state` covers the first `settled` periods, which are known in full. Each later period is in
    # `unsettled` as it was last seen, with the state after it.
    settled, unsettled = 0, list[tuple[Period, State]]()
    last: tuple[State, Forecasts, Known] | None = None

    def state_after(before: State, earlier: Period) -> State:
        if last and last[0] is before and last[1] is earlier.forecasts:
            return learn_from_outcome(problem, earlier, last[2].trust, last[2].fused)
        return learn(problem, before, earlier)

    for count, period in enumerate(history):
        if period.day not in wanted:
            continue
        day, latest = conditions.decision_day(period.day), state
        reusable, unsettled = unsettled, []
        for final in history[settled:count]:
            earlier = final.as_known_on(day, conditions.as_reported)
            if reusable and _is_same(reusable[0][0], earlier):
                latest = reusable.pop(0)[1]
            else:
                reusable, latest = [], state_after(latest, earlier)
            if not unsettled and earlier is final:
                settled, state = settled + 1, latest
            else:
                unsettled.append((earlier, latest))
        forecasts = period.forecasts_ahead(conditions.lead_days)
        trust = weigh_sources(problem, latest, forecasts, budget_of(problem, period))
        last = latest, forecasts, Known(period, trust, fuse(problem, period.day, trust))
        yield last[2]


def _is_same(one: Period, other: Period) -> bool:
    same_forecasts = one.forecasts is other.forecasts and one.with_late is other.with_late
    same_forecasts &= one.versions is other.versions
    return same_forecasts and np.array_equal(one.observed, other.observed, equal_nan=True)


def _horizons_used(
    history: Sequence[Period], wanted: set[date], conditions: Conditions
) -> list[int]:
    """Return the horizons that these plans will have, so that no time is spent on the others."""
    used = {HORIZONS[0]} if not wanted else set()
    for count, period in enumerate(history):
        if period.day in wanted:
            day = conditions.decision_day(period.day)
            known = (
                each.as_known_on(day, conditions.as_reported) for each in history[:count][::-1]
            )
            latest = islice((each for each in known if each.is_observed), HORIZONS[-1] + 1)
            calendar = Calendar()
            for each in reversed(list(latest)):
                calendar = calendar.updated(each.day, each.last_reissued_on)
            issued_on = period.forecasts_ahead(conditions.lead_days).issued_on
            used.update(calendar.horizons(period.day, issued_on))
    return sorted(used)
