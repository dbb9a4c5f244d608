"""Learn from one period of history, by comparing its forecasts with the demand that followed."""

from dataclasses import replace

import numpy as np

from mrdro.allocation.from_problem import (
    budget_only_instance,
    instance_of,
    without_limits,
)
from mrdro.allocation.solve import quick_allocation
from mrdro.arrays import Floats, ratio
from mrdro.forecasts import Forecasts
from mrdro.fusion.calibration import Standardiser, next_drift
from mrdro.fusion.reference import (
    RANGE_LEVELS,
    Reference,
    reference_levels,
    scenario_levels,
    within_bounds,
)
from mrdro.pipeline.state import HorizonRecord, State
from mrdro.pipeline.weighing import Trust, enabled_forecasts, fuse, weigh_sources
from mrdro.problem import Problem
from mrdro.timeline.horizons import HORIZONS
from mrdro.timeline.period import Period
from mrdro.trust import rule_of
from mrdro.trust.rule import Outcome
from mrdro.trust.screening import implausible_in_hindsight
from mrdro.trust.track_record import slide_in


def learn(
    problem: Problem, state: State, period: Period, weighed: tuple[Trust, Reference] | None = None
) -> State:
    """Return the state after one more period of history: weigh, fuse, and compare with demand.

    A caller that has just planned the period from this state can save work, by passing the trust
    and the uncalibrated reference of that plan as `weighed`.
    """
    trust = weighed[0] if weighed else _weigh(problem, state, period, period.forecasts)
    reference = weighed[1] if weighed else fuse(problem, period.day, trust)
    state, candidates = trust.state, trust.candidates
    seen = ~np.isnan(period.observed)
    rule_state, track_record = state.rule_state, state.track_record
    if (scored := candidates.usable & seen).any():
        observed = np.nan_to_num(period.observed)
        outcome = Outcome(
            trust.weights, observed, scored, lambda: _budget_only_plan(problem, period, trust)
        )
        rule_state = rule_of(problem).learn(rule_state, candidates, outcome)
        if problem.screen_forecasts:
            # One huge error would inflate a bare value's spread until it left the window.
            scored = scored & ~implausible_in_hindsight(candidates.forecasts, observed)
        track_record = track_record.updated(candidates.forecasts, observed, scored)
    last, attended = reference, candidates.forecasts
    if period.with_late:
        # Late forecasts earn no trust, but are still the best ones to carry forward.
        late = _weigh(problem, state, period, period.with_late)
        last, attended = fuse(problem, period.day, late), late.candidates.forecasts
    earlier_versions = b""
    if seen.any() and problem.method.learns_by_horizon:
        state, earlier_versions = _learn_at_each_horizon(problem, period, trust, reference)
    state = replace(state, rule_state=rule_state, track_record=track_record)
    state = state.for_sources(attended.sources)
    return replace(
        state,
        day=period.day,
        periods=state.periods + 1,
        digest=period.chained_to(
            state.digest, reference.carried_into(period.day), earlier_versions
        ),
        attendance=slide_in(state.attendance, attended.present, np.ones_like(attended.present)),
        demand=slide_in(state.demand, period.observed, seen),
        reference=last,
        timeliness=state.timeliness.updated(period),
        builtin=state.builtin.updated(problem, period.day, period.observed),
    )


def _weigh(
    problem: Problem, state: State, period: Period, sent: Forecasts, horizon: int = 1
) -> Trust:
    """Weigh forecasts that were `sent` for a period, beside the built-in ones at this horizon."""
    forecasts = state.builtin.beside(problem, sent, period.day, horizon)
    return weigh_sources(problem, state, forecasts, budget_of(problem, period))


def _learn_at_each_horizon(
    problem: Problem, period: Period, trust: Trust, latest: Reference
) -> tuple[State, bytes]:
    """Learn calibration, correlation and losses from the forecasts known at each horizon.

    A plan h periods ahead has only the forecasts issued h − 1 periods before the last ones. If
    there are none that early, the next shorter horizon's stand in. Return the new state, and a hash
    of those earlier forecasts for the run's fingerprint.
    """
    state = trust.state
    observed_periods = state.observed_periods.updated(period)
    records, digests = dict(state.by_horizon), b""
    forecasts, trust_then, fused = period.forecasts, trust, latest
    for horizon in (each for each in HORIZONS if each <= state.furthest_horizon(period)):
        earlier = period.issued_by(observed_periods.last_issue_day(horizon))
        differs = bool(problem.builtin_in_use) and horizon > 1 and horizon in state.by_horizon
        if earlier is not forecasts and enabled_forecasts(problem, earlier).sources:
            forecasts, differs = earlier, True
            digests += bytes([horizon]) + enabled_forecasts(problem, earlier).digest()
        if differs:
            trust_then = _weigh(problem, state, period, forecasts, horizon)
            fused = fuse(problem, period.day, trust_then)
        if horizon in state.by_horizon:
            records[horizon] = _learn_at_horizon(problem, period, trust_then, fused, horizon)
    standardiser = Standardiser.of(latest.ranges, trust.candidates.forecasts.median, trust.weights)
    drift = next_drift(state.drift[:, -1], standardiser.errors(period.observed), trust.fresh)
    drifts = np.column_stack([state.drift[:, 1:], drift])
    state = replace(state, observed_periods=observed_periods, drift=drifts, by_horizon=records)
    return state, digests


def _learn_at_horizon(
    problem: Problem, period: Period, trust: Trust, fused: Reference, horizon: int
) -> HorizonRecord:
    """Return one horizon's record after comparing the forecast `fused` with the period's demand."""
    state, counts = trust.state, trust.fresh & ~np.isnan(period.observed)
    calibration, correlation, losses = record = state.by_horizon[horizon]
    if not counts.any():
        return record
    learns_radius = problem.radius == "learned"
    levels = reference_levels(problem, period.day) if learns_radius else RANGE_LEVELS
    quantiles = fused.quantiles[:, : len(levels)]
    if problem.calibrate:
        standardiser = Standardiser.of(
            fused.ranges, trust.candidates.forecasts.median, trust.weights
        )
        predictors = standardiser.predictors(state.drift[:, -horizon], state.demand[:, -horizon])
        if calibration.periods:
            shift = predictors @ calibration.coefficients
            quantiles = calibration.apply(quantiles, levels, standardiser, shift, horizon)
        weight = ratio(standardiser.weight * counts, standardiser.weight @ trust.fresh)
        calibration = calibration.updated(predictors, standardiser.errors(period.observed), weight)
    stated = replace(fused, quantiles=within_bounds(problem, quantiles))
    if learns_radius:
        free = budget_only_instance(problem, stated.scenarios, budget_of(problem, period))
        losses = losses.updated(free, period.observed, counts)
    correlation = correlation.updated(stated.ranges, period.observed, counts)
    return HorizonRecord(calibration, correlation, losses)


def _budget_only_plan(problem: Problem, period: Period, trust: Trust) -> tuple[Floats, Floats]:
    """Return the plan that the budget alone would give, and the quantile level that it serves.

    The `loss` trust rule learns from this plan rather than the published one, so that trust never
    depends on calibration, locks, limits or moving costs.
    """
    free = without_limits(problem).changed(calibrate=False)
    scenarios, holdings = fuse(free, period.day, trust).scenarios, free.per_region("holdings")
    plan = quick_allocation(instance_of(free, scenarios, budget_of(problem, period), holdings))
    nearest = np.abs(np.nan_to_num(scenarios) - plan[:, None]).argmin(axis=1)
    return plan, scenario_levels(problem, period.day)[nearest]


def budget_of(problem: Problem, period: Period) -> float:
    """Return the period's own budget if it has one, and otherwise the problem's."""
    return problem.budget if period.budget is None else period.budget
