"""Trust as a fold over the history: weigh a period's forecasts, fuse them, learn from demand."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from mrdro.allocation.from_problem import holdings_of, instance_of
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan
from mrdro.allocation.solve import quick_allocation, solve
from mrdro.arrays import Bools, Floats
from mrdro.errors import InputError, listed
from mrdro.forecasts import Forecasts
from mrdro.fusion.methods import FUSIONS
from mrdro.fusion.reference import Reference, reference_levels, scenario_levels
from mrdro.history import Period
from mrdro.problem import Problem, SourceSettings
from mrdro.state import State
from mrdro.trust import RULES
from mrdro.trust.rule import Candidates, Outcome
from mrdro.trust.screening import implausible, implausible_in_hindsight
from mrdro.trust.track_record import growth, slide_in


@dataclass(frozen=True, eq=False)
class Trust:
    """How far each source is trusted in one period. Arrays are (state.sources, regions)."""

    state: State
    candidates: Candidates
    weights: Floats

    @property
    def implausible(self) -> Bools:
        return self.candidates.forecasts.present & ~self.candidates.usable


def enabled_forecasts(problem: Problem, forecasts: Forecasts) -> Forecasts:
    off = {name for name, settings in problem.sources.items() if not settings.enabled}
    return forecasts.among(tuple(name for name in forecasts.sources if name not in off))


def weigh_sources(problem: Problem, state: State, forecasts: Forecasts, budget: float) -> Trust:
    forecasts = enabled_forecasts(problem, forecasts)
    state = state.among(tuple(sorted({*state.sources, *forecasts.sources})))
    forecasts = forecasts.among(state.sources)
    usable = forecasts.present
    if problem.screen_forecasts and state.sources:
        usable = usable & ~implausible(forecasts, state.demand, budget)
        # A doubtful forecast is better than none, where there is no reference to carry forward.
        usable |= forecasts.present & ~usable.any(axis=0) & ~state.reference.known
    if forecasts.bare.any():
        spread = state.record.spread() * growth(forecasts, usable, state.demand)
        forecasts = forecasts.with_spread(spread)
    priors = [problem.sources.get(name, SourceSettings()).prior for name in state.sources]
    field = Candidates(problem, forecasts, usable, np.array(priors).reshape(-1, 1))
    if not usable.any():
        return Trust(state, field, np.zeros(usable.shape))
    return Trust(state, field, RULES[problem.trust_rule].trust(state.memory, field))


def fuse(problem: Problem, day: date, trust: Trust) -> Reference:
    """A region without a usable forecast keeps its last reference."""
    errors, levels = trust.state.record.errors, reference_levels(problem, day)
    fused = FUSIONS[problem.fusion](trust.candidates.forecasts, trust.weights, errors, levels)
    return trust.state.reference.renewed(problem, day, fused, trust.weights.sum(axis=0) > 0)


def budget_of(problem: Problem, period: Period) -> float:
    return problem.budget if period.budget is None else period.budget


def learn(problem: Problem, state: State, period: Period) -> State:
    """The state after one more period."""
    trust = weigh_sources(problem, state, period.forecasts, budget_of(problem, period))
    return learn_from_outcome(problem, period, trust, fuse(problem, period.day, trust))


def learn_from_outcome(
    problem: Problem, period: Period, trust: Trust, reference: Reference
) -> State:
    """The second half of `learn`, for a caller that has already weighed and fused."""
    state, field, budget = trust.state, trust.candidates, budget_of(problem, period)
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
            scored = scored & ~implausible_in_hindsight(field.forecasts, observed)
        record = record.after(field.forecasts, observed, scored)
    last, attended = reference, field.forecasts
    if period.with_late:
        # Late forecasts earn no trust, but they are the latest word on their regions.
        late = weigh_sources(problem, state, period.with_late, budget)
        last, attended = fuse(problem, period.day, late), late.candidates.forecasts
    state = replace(state, memory=memory, record=record).among(attended.sources)
    return replace(
        state,
        day=period.day,
        periods=state.periods + 1,
        digest=period.chained_to(state.digest, reference.carried_into(period.day)),
        attendance=slide_in(state.attendance, attended.present, np.ones_like(attended.present)),
        demand=slide_in(state.demand, period.observed, seen),
        reference=last,
    )


def without_limits(problem: Problem) -> Problem:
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
    free = without_limits(problem)
    scenarios, holdings = reference.scenarios, holdings_of(free, None)
    plan = quick_allocation(instance_of(free, scenarios, budget_of(problem, period), holdings))
    nearest = np.abs(np.nan_to_num(scenarios) - plan[:, None]).argmin(axis=1)
    return plan, scenario_levels(problem, period.day)[nearest]


@dataclass(frozen=True, eq=False)
class Inputs:
    problem: Problem
    period: date
    state: State  # as it was last stored
    history: Sequence[Period]  # after that state, and before `period`
    forecasts: Forecasts
    budget: float
    holdings: Floats  # NaN where moving is free


def update_trust(inputs: Inputs, keep: Callable[[State], None] | None = None) -> Trust:
    """`keep` is offered the state after each period of the history."""
    state = inputs.state
    for period in inputs.history:
        state = learn(inputs.problem, state, period)
        if keep:
            keep(state)
    return weigh_sources(inputs.problem, state, inputs.forecasts, inputs.budget)


def fuse_forecasts(inputs: Inputs, trust: Trust) -> Reference:
    reference = fuse(inputs.problem, inputs.period, trust)
    if not reference.known.all():
        regions = listed(np.array(inputs.problem.regions)[~reference.known].tolist())
        raise InputError(
            f"No source has a forecast for {regions} for {inputs.period}, and there is no earlier "
            "one to carry forward. Add a forecast, or take the region out of the problem file."
        )
    return reference


def allocation_to_solve(inputs: Inputs, reference: Reference) -> Instance:
    return instance_of(inputs.problem, reference.scenarios, inputs.budget, inputs.holdings)


def solve_allocation(inputs: Inputs, reference: Reference) -> Plan:
    problem, instance = inputs.problem, allocation_to_solve(inputs, reference)
    return solve(instance, problem.formulation, problem.gap, problem.time_limit)


def fingerprint(inputs: Inputs, trust: Trust, reference: Reference) -> str:
    """Equal for two runs that have the same inputs, whichever rows those came in."""
    problem = inputs.problem
    moving = problem.per_region("move_cost", 0.0) > 0
    parts = [
        json.dumps([problem.plan_settings(), inputs.budget], sort_keys=True).encode(),
        trust.state.digest,
        enabled_forecasts(problem, inputs.forecasts).digest(),
        reference.carried_into(inputs.period).tobytes(),
        inputs.holdings[moving].tobytes(),
    ]
    return hashlib.sha256(b"".join(parts)).hexdigest()
