"""Trust as a fold over the history: weigh a period's forecasts, fuse them, learn from demand."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from mrdro.allocation.shortcut import quick_allocation
from mrdro.arrays import Bools, Floats, relabelled
from mrdro.forecasts import Forecasts
from mrdro.fusion import FUSIONS
from mrdro.history import Period
from mrdro.problem import Problem, SourceSettings
from mrdro.reference import (
    Reference,
    holdings_of,
    instance_of,
    reference_levels,
    scenario_levels,
)
from mrdro.trust import RULES
from mrdro.trust.record import Record, growth, pushed
from mrdro.trust.rule import Field, Memory, Outcome
from mrdro.trust.screening import absurd, slipped

ATTENDANCE_WINDOW = 8
DEMAND_WINDOW = 8


@dataclass(frozen=True, eq=False)
class State:
    """All that later periods need of the history so far."""

    day: date | None  # the last period taken in
    periods: int
    digest: bytes
    sources: tuple[str, ...]
    memory: Memory
    record: Record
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
            memory=Memory(),
            record=Record(no_errors, no_errors),
            attendance=np.empty((0, regions, ATTENDANCE_WINDOW)),
            demand=np.full((regions, DEMAND_WINDOW), np.nan),
            reference=Reference.blank(problem),
        )

    def among(self, sources: tuple[str, ...]) -> "State":
        """With a row for each of `sources`, and NaN for those that are new."""
        if sources == self.sources:
            return self

        def rows(values: Floats) -> Floats:
            return relabelled(values, self.sources, sources)

        by_source = {name: rows(values) for name, values in self.memory.by_source.items()}
        return replace(
            self,
            sources=sources,
            memory=Memory(by_source, self.memory.overall),
            record=Record(rows(self.record.errors), rows(self.record.covered)),
            attendance=rows(self.attendance),
        )

    def usual(self) -> Bools:
        """Who forecast where last period, or in at least half of the recent ones."""
        recent = max(min(self.periods, ATTENDANCE_WINDOW), 1)
        return (self.attendance[..., -1] == 1) | (np.nansum(self.attendance, axis=2) >= recent / 2)


@dataclass(frozen=True, eq=False)
class Trust:
    """How far each source is trusted in one period. Arrays are (state.sources, regions)."""

    state: State
    field: Field
    weights: Floats

    @property
    def absurd(self) -> Bools:
        return self.field.forecasts.present & ~self.field.usable


def enabled(problem: Problem, forecasts: Forecasts) -> Forecasts:
    off = {name for name, settings in problem.sources.items() if not settings.enabled}
    return forecasts.among(tuple(name for name in forecasts.sources if name not in off))


def weigh(problem: Problem, state: State, forecasts: Forecasts, budget: float) -> Trust:
    forecasts = enabled(problem, forecasts)
    state = state.among(tuple(sorted({*state.sources, *forecasts.sources})))
    forecasts = forecasts.among(state.sources)
    usable = forecasts.present
    if problem.screen_forecasts and state.sources:
        usable = usable & ~absurd(forecasts, state.demand, budget)
        # A doubtful forecast is better than none, where there is no reference to carry forward.
        usable |= forecasts.present & ~usable.any(axis=0) & ~state.reference.known
    if forecasts.bare.any():
        spread = state.record.spread() * growth(forecasts, usable, state.demand)
        forecasts = forecasts.with_spread(spread)
    priors = [problem.sources.get(name, SourceSettings()).prior for name in state.sources]
    field = Field(problem, forecasts, usable, np.array(priors).reshape(-1, 1))
    if not usable.any():
        return Trust(state, field, np.zeros(usable.shape))
    return Trust(state, field, RULES[problem.trust_rule].trust(state.memory, field))


def fuse(problem: Problem, day: date, trust: Trust) -> Reference:
    """A region without a usable forecast keeps its last reference."""
    errors, levels = trust.state.record.errors, reference_levels(problem, day)
    fused = FUSIONS[problem.fusion](trust.field.forecasts, trust.weights, errors, levels)
    return trust.state.reference.renewed(problem, day, fused, trust.weights.sum(axis=0) > 0)


def budget_of(problem: Problem, period: Period) -> float:
    return problem.budget if period.budget is None else period.budget


def learn(problem: Problem, state: State, period: Period) -> State:
    """The state after one more period."""
    trust = weigh(problem, state, period.forecasts, budget_of(problem, period))
    return absorb(problem, period, trust, fuse(problem, period.day, trust))


def absorb(problem: Problem, period: Period, trust: Trust, reference: Reference) -> State:
    """The second half of `learn`, for a caller that has already weighed and fused."""
    state, field, budget = trust.state, trust.field, budget_of(problem, period)
    seen = ~np.isnan(period.observed)
    memory, record, scored = state.memory, state.record, field.usable & seen
    if scored.any():
        observed = np.nan_to_num(period.observed)
        outcome = Outcome(
            trust.weights, observed, scored, lambda: _served(problem, period, reference)
        )
        memory = RULES[problem.trust_rule].learn(memory, field, outcome)
        if problem.screen_forecasts:
            # One such error would swamp the spread of a bare value for a whole window.
            scored = scored & ~slipped(field.forecasts, observed)
        record = record.after(field.forecasts, observed, scored)
    last, attended = reference, field.forecasts
    if period.with_late:
        # Late forecasts earn no trust, but they are the latest word on their regions.
        late = weigh(problem, state, period.with_late, budget)
        last, attended = fuse(problem, period.day, late), late.field.forecasts
    state = replace(state, memory=memory, record=record).among(attended.sources)
    return replace(
        state,
        day=period.day,
        periods=state.periods + 1,
        digest=period.chained_to(state.digest, reference.carried_into(period.day)),
        attendance=pushed(state.attendance, attended.present, np.ones_like(attended.present)),
        demand=pushed(state.demand, period.observed, seen),
        reference=last,
    )


def unhindered(problem: Problem) -> Problem:
    """Without the limits that only bear on carrying a plan out. Trust depends on none of them."""
    limits = {"min_allocation", "move_cost", "holdings"}
    own = {
        name: settings.model_dump(exclude=limits, exclude_none=True)
        for name, settings in problem.region.items()
    }
    region = {name: settings for name, settings in own.items() if settings}
    return problem.changed(groups={}, whole_units=False, region=region, **dict.fromkeys(limits))


def _served(problem: Problem, period: Period, reference: Reference) -> tuple[Floats, Floats]:
    """The plan from the budget alone, so that trust does not depend on what was published."""
    free = unhindered(problem)
    scenarios, holdings = reference.scenarios, holdings_of(free, None)
    plan = quick_allocation(instance_of(free, scenarios, budget_of(problem, period), holdings))
    nearest = np.abs(np.nan_to_num(scenarios) - plan[:, None]).argmin(axis=1)
    return plan, scenario_levels(problem, period.day)[nearest]
