"""Learn from one period of history, by comparing its forecasts with the demand that followed."""

from dataclasses import replace

import numpy as np

from mrdro.allocation.from_problem import (
    budget_only_instance,
    instance_of,
    without_limits,
)
from mrdro.allocation.solve import quick_allocation
from mrdro.arrays import Floats
from mrdro.forecasts import Forecasts
from mrdro.fusion.calibration import Standardiser, next_drift
from mrdro.fusion.reference import (
    Reference,
    scenario_levels,
)
from mrdro.fusion.steps_in_demand import periods_since_a_miss
from mrdro.pipeline.calibrating import calibrated, columns_to_learn_from, has_other_fusions
from mrdro.pipeline.state import HorizonRecord, State
from mrdro.pipeline.weighing import Trust, enabled_forecasts, fuse, weigh_sources
from mrdro.problem import Problem
from mrdro.timeline.horizons import HORIZONS, Horizons
from mrdro.timeline.period import Period, budget_of
from mrdro.trust import rule_of
from mrdro.trust.rule import Outcome
from mrdro.trust.screening import implausible_in_hindsight
from mrdro.trust.skill import skill_after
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
    seen = ~np.isnan(period.demand)
    rule_state, track_record = state.rule_state, state.track_record
    if (scored := candidates.usable & seen).any():
        observed = np.nan_to_num(period.demand)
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
        state, earlier_versions = _learn_at_each_horizon(problem, state, period, trust, reference)
        state = _with_latest_errors(problem, state, period, trust, reference)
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
        demand=slide_in(state.demand, period.demand, seen),
        reference=last,
        timeliness=state.timeliness.updated(period),
        builtin=state.builtin.updated(problem, period.day, period.demand),
    )


def _weigh(
    problem: Problem, state: State, period: Period, sent: Forecasts, horizon: int = 1
) -> Trust:
    """Weigh forecasts that were `sent` for a period, beside the built-in ones at this horizon."""
    forecasts = state.builtin.beside(problem, sent, period.day, horizon)
    return weigh_sources(problem, state, forecasts, budget_of(problem, period))


def _learn_at_each_horizon(
    problem: Problem, state: State, period: Period, trust: Trust, fused: Reference
) -> tuple[State, bytes]:
    """Learn from the forecasts known at each horizon, weighed as they would have been by then.

    A plan h periods ahead has only the forecasts issued h − 1 periods before the last ones. If
    there are none that early, the next shorter horizon's stand in. Return the new state, and a hash
    of those earlier forecasts for the run's fingerprint.
    """
    observed_periods, forecasts = state.observed_periods.updated(period), period.forecasts
    records, skill, digests = dict(state.by_horizon), state.skill.copy(), b""
    for k, horizon in enumerate(h for h in HORIZONS if h <= state.furthest_horizon(period)):
        earlier = period.issued_by(observed_periods.last_issue_day(horizon))
        differs = bool(problem.builtin_in_use) and horizon > 1 and horizon in state.by_horizon
        if earlier is not forecasts and (in_use := enabled_forecasts(problem, earlier)).sources:
            forecasts, differs = earlier, True
            digests += bytes([horizon]) + in_use.digest()
        if differs:
            state_then = state.weighing_as_before(horizon - 1)
            trust = _weigh(problem, state_then, period, forecasts, horizon)
            fused = fuse(problem, period.day, trust)
        if horizon in state.by_horizon:
            records[horizon] = _learn_at_horizon(problem, period, trust, fused, horizon)
            if has_other_fusions(problem, trust):
                skill[:, k] = skill_after(skill[:, k], trust.candidates, period.demand)
    standings = (
        (*state.earlier, state.standing)[1 - HORIZONS[-1] :]
        if problem.method.blends_candidates
        else ()
    )
    learned = replace(
        state, observed_periods=observed_periods, by_horizon=records, skill=skill, earlier=standings
    )
    return learned, digests


def _learn_at_horizon(
    problem: Problem, period: Period, trust: Trust, fused: Reference, horizon: int
) -> HorizonRecord:
    """Return one horizon's record after comparing the forecast `fused` with the period's demand."""
    state, demand, columns = trust.state, period.demand, columns_to_learn_from(problem)
    record, counts = state.by_horizon[horizon], trust.fresh & ~np.isnan(demand)
    if not counts.any():
        return record
    stated = replace(fused, quantiles=fused.quantiles[:, columns])
    if problem.calibrate:
        latest, horizons = state.first_seen[..., -horizon], Horizons(horizon, horizon)
        made = calibrated(problem, period.day, trust, fused, horizons, latest, columns)
        record, stated = (
            made.learned(record, demand, trust.fresh),
            replace(fused, quantiles=made.quantiles),
        )
    if problem.radius == "learned":
        free = budget_only_instance(problem, stated.scenarios, budget_of(problem, period))
        record = record._replace(losses=record.losses.updated(free, demand, counts))
    return record._replace(correlation=record.correlation.updated(stated.ranges, demand, counts))


def _with_latest_errors(
    problem: Problem, state: State, period: Period, trust: Trust, fused: Reference
) -> State:
    """Return the state with each region's latest error, from which calibration predicts the next.

    A plan has only a first report of the period before. So the errors are also kept as they first
    looked, to learn how much can be predicted from those.
    """
    medians, constants = trust.candidates.forecasts.median, problem.method.calibration
    standardiser = Standardiser.of(fused.ranges, medians, trust.weights, constants)
    first, everywhere = period.first_demand, np.ones_like(trust.fresh)
    drift, first_drift = (
        next_drift(state.drift[:, -1], standardiser.errors(demand), trust.fresh)
        for demand in (period.demand, first)
    )
    is_new = np.stack([everywhere, ~np.isnan(first)])
    return replace(
        state,
        drift=slide_in(state.drift, drift, everywhere),
        first_seen=slide_in(state.first_seen, np.stack([first_drift, first]), is_new),
        since_a_miss=periods_since_a_miss(state.since_a_miss, fused.scenarios, period.demand),
    )


def _budget_only_plan(problem: Problem, period: Period, trust: Trust) -> tuple[Floats, Floats]:
    """Return the plan that the budget alone would give, and the quantile level that it serves.

    The `loss` trust rule learns from this plan rather than the published one, so that trust never
    depends on corrections, locks, limits or moving costs.
    """
    free = without_limits(problem).changed(calibrate=False)
    scenarios, holdings = fuse(free, period.day, trust).scenarios, free.per_region("holdings")
    plan = quick_allocation(instance_of(free, scenarios, budget_of(problem, period), holdings))
    nearest = np.abs(np.nan_to_num(scenarios) - plan[:, None]).argmin(axis=1)
    return plan, scenario_levels(problem, period.day)[nearest]
