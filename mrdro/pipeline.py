"""The method, one period at a time: trust → fusion → allocation, then learning from the outcome.

Read this file from top to bottom. The Prefect flow, `mrdro run --direct` and the backtest all call
these functions, so they cannot drift apart. Nothing here reads or writes anything.
"""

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
from mrdro.trust.track_record import demand_growth, slide_in


@dataclass(frozen=True, eq=False)
class Inputs:
    """Everything that one run needs in order to plan one period."""

    problem: Problem
    period: date
    state: State  # the latest that was cached
    history: Sequence[Period]  # after that state, and before `period`
    forecasts: Forecasts
    budget: float
    holdings: Floats  # NaN where moving is free


@dataclass(frozen=True, eq=False)
class Trust:
    """How far each source is trusted in one period. `weights` is (state.sources, regions)."""

    state: State
    candidates: Candidates
    weights: Floats

    @property
    def implausible(self) -> Bools:
        """Return where a source sent a forecast that screening left out, as (sources, regions)."""
        return self.candidates.forecasts.present & ~self.candidates.usable


def update_trust(inputs: Inputs, on_state: Callable[[State], None] | None = None) -> Trust:
    """Learn from the periods since the stored state, then weigh this period's sources.

    `on_state` is called with the state after each of those periods, so that a caller can cache it.
    """
    state = inputs.state
    for period in inputs.history:
        state = learn(inputs.problem, state, period)
        if on_state:
            on_state(state)
    return weigh_sources(inputs.problem, state, inputs.forecasts, inputs.budget)


def weigh_sources(problem: Problem, state: State, forecasts: Forecasts, budget: float) -> Trust:
    """Screen a period's forecasts, and return the trust that each of the others gets."""
    forecasts = enabled_forecasts(problem, forecasts)
    state = state.for_sources(tuple(sorted({*state.sources, *forecasts.sources})))
    forecasts = forecasts.for_sources(state.sources)
    usable = forecasts.present
    if problem.screen_forecasts and state.sources:
        usable = usable & ~implausible(forecasts, state.demand, budget)
        # A doubtful forecast is better than none, where there is no reference to carry forward.
        usable |= forecasts.present & ~usable.any(axis=0) & ~state.reference.known
    if forecasts.bare.any():
        spread = state.track_record.spread() * demand_growth(forecasts, usable, state.demand)
        forecasts = forecasts.with_spread(spread)
    priors = [problem.sources.get(name, SourceSettings()).prior for name in state.sources]
    candidates = Candidates(problem, forecasts, usable, np.array(priors).reshape(-1, 1))
    if not usable.any():
        return Trust(state, candidates, np.zeros(usable.shape))
    return Trust(state, candidates, RULES[problem.trust_rule].trust(state.rule_state, candidates))


def fuse_forecasts(inputs: Inputs, trust: Trust) -> Reference:
    """Return the reference distribution for the run, or raise an error if a region has none."""
    reference = fuse(inputs.problem, inputs.period, trust)
    if not reference.known.all():
        regions = listed(np.array(inputs.problem.regions)[~reference.known].tolist())
        raise InputError(
            f"No source has a forecast for {regions} for {inputs.period}, and there is no earlier "
            "one to carry forward. Add a forecast, or take the region out of the problem file."
        )
    return reference


def fuse(problem: Problem, day: date, trust: Trust) -> Reference:
    """Combine the forecasts by trust. A region without a usable one keeps its last reference."""
    errors, levels = trust.state.track_record.errors, reference_levels(problem, day)
    forecasts = trust.candidates.forecasts
    forecasts = forecasts.with_tails() if problem.calibrate else forecasts
    fused = FUSIONS[problem.fusion](forecasts, trust.weights, errors, levels)
    return trust.state.reference.updated(problem, day, fused, trust.weights.sum(axis=0) > 0)


def allocation_to_solve(inputs: Inputs, reference: Reference) -> Instance:
    """Return the optimisation problem that this reference poses under the problem's limits."""
    return instance_of(inputs.problem, reference.scenarios, inputs.budget, inputs.holdings)


def solve_allocation(inputs: Inputs, reference: Reference) -> Plan:
    """Return the plan to publish, solved by Pyomo and HiGHS."""
    problem, instance = inputs.problem, allocation_to_solve(inputs, reference)
    return solve(instance, problem.formulation, problem.gap, problem.time_limit)


def learn(problem: Problem, state: State, period: Period) -> State:
    """Return the state after one more period of history: weigh, fuse, and compare with demand."""
    trust = weigh_sources(problem, state, period.forecasts, budget_of(problem, period))
    return learn_from_outcome(problem, period, trust, fuse(problem, period.day, trust))


def learn_from_outcome(
    problem: Problem, period: Period, trust: Trust, reference: Reference
) -> State:
    """Update the state from a period's demand, given the trust and reference made for it."""
    state, candidates, budget = trust.state, trust.candidates, budget_of(problem, period)
    seen = ~np.isnan(period.observed)
    rule_state, track_record, scored = (
        state.rule_state,
        state.track_record,
        candidates.usable & seen,
    )
    if scored.any():
        observed = np.nan_to_num(period.observed)
        outcome = Outcome(
            trust.weights, observed, scored, lambda: _budget_only_plan(problem, period, reference)
        )
        rule_state = RULES[problem.trust_rule].learn(rule_state, candidates, outcome)
        if problem.screen_forecasts:
            # One huge error would inflate a bare value's spread until it left the window.
            scored = scored & ~implausible_in_hindsight(candidates.forecasts, observed)
        track_record = track_record.updated(candidates.forecasts, observed, scored)
    last, attended = reference, candidates.forecasts
    if period.with_late:
        # Late forecasts earn no trust, but are still the best ones to carry forward.
        late = weigh_sources(problem, state, period.with_late, budget)
        last, attended = fuse(problem, period.day, late), late.candidates.forecasts
    state = replace(state, rule_state=rule_state, track_record=track_record).for_sources(
        attended.sources
    )
    return replace(
        state,
        day=period.day,
        periods=state.periods + 1,
        digest=period.chained_to(state.digest, reference.carried_into(period.day)),
        attendance=slide_in(state.attendance, attended.present, np.ones_like(attended.present)),
        demand=slide_in(state.demand, period.observed, seen),
        reference=last,
    )


def _budget_only_plan(
    problem: Problem, period: Period, reference: Reference
) -> tuple[Floats, Floats]:
    """Return the plan that the budget alone would give, and the quantile level that it serves.

    The `loss` trust rule learns from this plan rather than the published one, so that trust never
    depends on locks, limits or moving costs.
    """
    free = without_limits(problem)
    scenarios, holdings = reference.scenarios, holdings_of(free, None)
    plan = quick_allocation(instance_of(free, scenarios, budget_of(problem, period), holdings))
    nearest = np.abs(np.nan_to_num(scenarios) - plan[:, None]).argmin(axis=1)
    return plan, scenario_levels(problem, period.day)[nearest]


def fingerprint(inputs: Inputs, trust: Trust, reference: Reference) -> str:
    """Return a hash that is equal for two runs with the same inputs, however those were sent."""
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


def enabled_forecasts(problem: Problem, forecasts: Forecasts) -> Forecasts:
    """Leave out the sources that the problem switches off."""
    off = {name for name, settings in problem.sources.items() if not settings.enabled}
    return forecasts.for_sources(tuple(name for name in forecasts.sources if name not in off))


def budget_of(problem: Problem, period: Period) -> float:
    """Return the period's own budget if it has one, and otherwise the problem's."""
    return problem.budget if period.budget is None else period.budget


def without_limits(problem: Problem) -> Problem:
    """Return the problem without floors, groups, whole units or moving costs.

    Those settings only affect how a plan is carried out. Nothing that is learned depends on them.
    """
    limits = {"min_allocation", "move_cost", "holdings"}
    own = {
        name: settings.model_dump(exclude=limits, exclude_none=True)
        for name, settings in problem.region.items()
    }
    region = {name: settings for name, settings in own.items() if settings}
    return problem.changed(groups={}, whole_units=False, region=region, **dict.fromkeys(limits))
