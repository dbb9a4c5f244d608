"""Go through a history decision by decision, learning only from what had arrived by each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from mrdro.errors import InputError
from mrdro.pipeline.learning import learn
from mrdro.pipeline.state import State
from mrdro.pipeline.steps import Estimate, estimate_demand
from mrdro.problem import Problem
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.growth import Growth, expected_history
from mrdro.timeline.horizons import ObservedPeriods
from mrdro.timeline.inputs import Inputs, Timeline
from mrdro.timeline.period import Period

# A break in the forecasts that is longer than this, such as the time between seasons, is left out.
LONGEST_GAP = 4
Learned = TypeVar("Learned")


class Conditions(NamedTuple):
    """What a replay may know when it decides a period."""

    as_reported: bool = False  # observations as they stood at the time, rather than as revised
    lead_days: int = 0  # how many days before its date a period is decided

    @classmethod
    def of(cls, problem: Problem, as_reported: bool, lead_days: int | None) -> "Conditions":
        """Check the lead, which by default is the day on which the problem's plans lock."""
        lead_days = problem.default_lead_days if lead_days is None else lead_days
        if not isinstance(lead_days, int | np.integer) or not 0 <= lead_days <= 3660:
            raise InputError(
                f"The lead must be a whole number of days from 0 to 3660, not {lead_days!r}."
            )
        return cls(as_reported, int(lead_days))

    def as_of(self, problem: Problem, period: date) -> AsOf:
        return AsOf.in_replay(problem, period, self.lead_days)


def periods_to_plan(
    problem: Problem, timeline: Timeline, conditions: Conditions
) -> dict[date, AsOf]:
    """Return the periods from the first forecast to the last, with when each is decided.

    Long breaks in the forecasts are left out. `problem` may be a strategy's, but the moments of
    decision are always those of the timeline's own.
    """
    decided = [
        (each.day, conditions.as_of(timeline.problem, each.day)) for each in timeline.periods
    ]
    forecast = [
        k for k, decision in enumerate(decided) if timeline.has_forecasts(problem, *decision)
    ]
    planned = set(forecast)
    for before, after in pairwise(forecast):
        if after - before - 1 <= LONGEST_GAP:
            planned.update(range(before, after))
    return dict(decided[k] for k in sorted(planned))


def estimate_each_period(
    problem: Problem,
    timeline: Timeline,
    conditions: Conditions,
    start: State | None = None,
    after: date = date.min,
) -> Iterator[Estimate]:
    """Yield the estimate of demand that each period's plan would have been made for.

    `start` is the state before the timeline's first period, if that is not the problem's first.
    Periods up to `after` are only learned from.
    """
    wanted = [
        pair for pair in periods_to_plan(problem, timeline, conditions).items() if pair[0] > after
    ]
    periods = timeline.periods
    if not conditions.as_reported:  # so each is known, with its final values, once it has ended
        periods = [replace(period, reports=None) for period in periods]
    timeline = replace(timeline, problem=problem, periods=periods)
    last: tuple[State, Estimate] | None = None

    def learn_again(state: State, period: Period) -> State:
        if last and last[0] is state and last[1].inputs.forecasts is period.forecasts:
            return learn(problem, state, period, (last[1].trust, last[1].uncalibrated))
        return learn(problem, state, period)

    start = start or State.initial(problem, _horizons_used(timeline, wanted))
    for inputs, state in _learned_by_each_decision(
        timeline, wanted, start, learn_again, start.growth
    ):
        last = state, estimate_demand(inputs, state)
        yield last[1]


def _learned_by_each_decision(
    timeline: Timeline,
    decisions: Sequence[tuple[date, AsOf]],
    settled: Learned,
    take_in: Callable[[Learned, Period], Learned],
    growth: Growth | None = None,
) -> Iterator[tuple[Inputs, Learned]]:
    """Yield each decision's inputs, with what `take_in` has made of its whole history.

    A period that is known in full is taken in once. When one is revised, it and those after it are
    taken in again. Given the `growth` of reports so far, periods come with their expected demand.
    """
    # `settled` covers the periods up to `settled_until`. Each later period is in `unsettled` as it
    # was last seen, with what had been learned after it.
    settled_until, unsettled = None, list[tuple[Period, Learned]]()
    records: dict[date, tuple[Growth, Growth]] = {}
    for day, as_of in decisions:
        inputs = timeline.inputs(day, as_of, settled_until)
        reusable, unsettled, learned = unsettled, [], settled
        history: Sequence[tuple[Period, Growth | None, bool]] = (
            expected_history(timeline.problem, growth, inputs.history, records)
            if growth
            else [(period, None, True) for period in inputs.history]
        )
        for known, (period, growth_after, is_final) in zip(inputs.history, history, strict=True):
            if reusable and _is_same(reusable[0][0], period):
                learned = reusable.pop(0)[1]
            else:
                reusable, learned = [], take_in(learned, period)
            if is_final and not unsettled and known is timeline.period(known.day):
                settled_until, settled, growth = known.day, learned, growth_after
                records.pop(known.day, None)
            else:
                unsettled.append((period, learned))
        yield replace(inputs, history=[]), learned


def _is_same(one: Period, other: Period) -> bool:
    """Return whether two views of a period teach the same."""
    same_forecasts = one.forecasts is other.forecasts and one.with_late is other.with_late
    demands = [(each.demand, each.first_demand) for each in (one, other)]
    return same_forecasts and np.array_equal(demands[0], demands[1], equal_nan=True)


def _horizons_used(timeline: Timeline, decisions: Sequence[tuple[date, AsOf]]) -> list[int]:
    """Return the horizons that these plans will have, so that no time is spent on the others."""
    start, used = ObservedPeriods(timeline.problem.method.counts_working_days), set[int]()
    for inputs, seen in _learned_by_each_decision(
        timeline, decisions, start, ObservedPeriods.updated
    ):
        used.update(seen.horizons(inputs.period, inputs.forecasts.issued_on))
    return sorted(used)
