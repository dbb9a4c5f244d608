"""The method for one period: trust → fusion → calibration → allocation, then learning from demand.

Read this file from top to bottom. The Prefect flow, `mrdro run --direct`, the library and the
backtest all call these functions, so they cannot drift apart. Nothing here reads or writes
anything.

Two words recur. The *reference* is the one distribution of demand for each region that a plan is
made for. The *state* is everything that has been learned from earlier periods.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from mrdro.allocation.decision import Decision, decide
from mrdro.allocation.from_problem import (
    budget_only_instance,
    coordinates_of,
    instance_of,
    without_limits,
)
from mrdro.allocation.learned_radius import Radius, learned_radius
from mrdro.allocation.moves import Moves, plan_moves
from mrdro.allocation.solve import quick_allocation
from mrdro.arrays import Bools, Floats, ratio
from mrdro.errors import InputError
from mrdro.forecasts import Forecasts
from mrdro.formatting import listed
from mrdro.fusion.calibration import Standardiser, next_drift
from mrdro.fusion.methods import FUSIONS
from mrdro.fusion.reference import (
    RANGE_LEVELS,
    Reference,
    reference_levels,
    scenario_levels,
    within_bounds,
)
from mrdro.fusion.total_demand import TotalDemand, total_demand
from mrdro.problem import Problem, SourceSettings
from mrdro.state import HorizonRecord, State
from mrdro.timeline.horizons import HORIZONS, Horizons
from mrdro.timeline.period import Period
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
    holdings: Floats  # NaN where they are unknown
    overrides: Mapping[int, float] = field(default_factory=dict)  # by the region's index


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

    @property
    def fresh(self) -> Bools:
        """Return the regions that have a usable forecast, and so need no carried one."""
        return self.weights.sum(axis=0) > 0


@dataclass(frozen=True, eq=False)
class Planned:
    """One period's plan, with every step that led to it."""

    inputs: Inputs
    trust: Trust
    uncalibrated: Reference
    reference: Reference
    decision: Decision
    total: TotalDemand
    moves: Moves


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
        usable = usable & ~implausible(forecasts, state.demand, budget, problem.method_version)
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
    """Return the run's uncalibrated reference, or raise an error if a region has none."""
    reference = fuse(inputs.problem, inputs.period, trust)
    if not reference.known.all():
        regions = listed(inputs.problem.labels_where(~reference.known))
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
    return trust.state.reference.updated(problem, day, fused, trust.fresh)


def horizons_of(inputs: Inputs, trust: Trust) -> Horizons:
    """Return how far ahead this plan looks, since errors are learned by horizon."""
    return trust.state.calendar.horizons(inputs.period, inputs.forecasts.issued_on)


def calibrate(inputs: Inputs, trust: Trust, fused: Reference) -> Reference:
    """Correct the fused forecast by what past errors at this horizon have shown."""
    state, horizons = trust.state, horizons_of(inputs, trust)
    calibration, at_last_observed = (state.by_horizon[each].calibration for each in horizons)
    if not (inputs.problem.calibrate and calibration.periods):
        return fused
    standardiser = Standardiser.of(fused.ranges, trust.candidates.forecasts.median, trust.weights)
    # Old observations predict the next error less well, however fresh the forecasts are.
    coefficients = np.minimum(calibration.coefficients, at_last_observed.coefficients)
    shift = standardiser.predictors(state.drift[:, -1], state.demand[:, -1]) @ coefficients
    levels = reference_levels(inputs.problem, inputs.period)
    quantiles = calibration.apply(fused.quantiles, levels, standardiser, shift, max(horizons))
    return replace(fused, quantiles=within_bounds(inputs.problem, quantiles))


def choose_radius(inputs: Inputs, trust: Trust, reference: Reference) -> Radius:
    """Return the radius that the problem sets, or learn it from past losses at this horizon."""
    if inputs.problem.radius != "learned":
        return Radius(inputs.problem.radius)
    free = budget_only_instance(inputs.problem, reference.scenarios, inputs.budget)
    return learned_radius(free, trust.state.by_horizon[horizons_of(inputs, trust).forecasts].losses)


def solve_allocation(inputs: Inputs, trust: Trust, reference: Reference) -> Decision:
    """Return the plan to publish, solved by Pyomo and HiGHS."""
    instance = instance_of(inputs.problem, reference.scenarios, inputs.budget, inputs.holdings)
    radius = choose_radius(inputs, trust, reference)
    return decide(inputs.problem, instance, radius, reference.medians, inputs.overrides)


def sum_demand(inputs: Inputs, trust: Trust, reference: Reference) -> TotalDemand:
    """Return the range of total demand, and the chance that it exceeds the budget."""
    horizons = horizons_of(inputs, trust)
    correlation = trust.state.by_horizon[horizons.forecasts].correlation.with_margin(max(horizons))
    levels = reference_levels(inputs.problem, inputs.period)
    return total_demand(reference.quantiles[reference.known], levels, correlation, inputs.budget)


def find_moves(inputs: Inputs, decision: Decision) -> Moves:
    """Return the transfers that take the regions from their holdings to the plan."""
    return plan_moves(inputs.holdings, decision.plan.allocation, coordinates_of(inputs.problem))


def plan_period(inputs: Inputs) -> Planned:
    """Run every step above in turn. The Prefect flow does the same, with a task for each."""
    trust = update_trust(inputs)
    fused = fuse_forecasts(inputs, trust)
    reference = calibrate(inputs, trust, fused)
    decision = solve_allocation(inputs, trust, reference)
    total, moves = sum_demand(inputs, trust, reference), find_moves(inputs, decision)
    return Planned(inputs, trust, fused, reference, decision, total, moves)


def learn(problem: Problem, state: State, period: Period) -> State:
    """Return the state after one more period of history: weigh, fuse, and compare with demand."""
    trust = weigh_sources(problem, state, period.forecasts, budget_of(problem, period))
    return learn_from_outcome(problem, period, trust, fuse(problem, period.day, trust))


def learn_from_outcome(
    problem: Problem, period: Period, trust: Trust, reference: Reference
) -> State:
    """Return the state after comparing a period's forecasts with its observed demand.

    `trust` and `reference` are what `weigh_sources` and `fuse` gave for that period.
    """
    state, candidates, budget = trust.state, trust.candidates, budget_of(problem, period)
    seen = ~np.isnan(period.observed)
    rule_state, track_record = state.rule_state, state.track_record
    if (scored := candidates.usable & seen).any():
        observed = np.nan_to_num(period.observed)
        outcome = Outcome(
            trust.weights, observed, scored, lambda: _budget_only_plan(problem, period, trust)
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
    earlier_versions = b""
    if seen.any() and problem.method_version > 1:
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
    )


def _learn_at_each_horizon(
    problem: Problem, period: Period, trust: Trust, latest: Reference
) -> tuple[State, bytes]:
    """Learn calibration, correlation and losses from the forecasts known at each horizon.

    A plan h periods ahead has only the forecasts issued h − 1 periods before the last ones. If
    there are none that early, the next shorter horizon's stand in. Return the new state, and a hash
    of those earlier forecasts for the run's fingerprint.
    """
    state, budget = trust.state, budget_of(problem, period)
    calendar = state.calendar.updated(period.day, period.last_reissued_on)
    records, digests = {}, b""
    forecasts, trust_then, fused = period.forecasts, trust, latest
    for horizon in (each for each in HORIZONS if each <= max(state.by_horizon)):
        earlier = period.forecasts_ahead(calendar.days_ahead(horizon))
        if earlier is not forecasts and enabled_forecasts(problem, earlier).sources:
            forecasts, trust_then = earlier, weigh_sources(problem, state, earlier, budget)
            fused = fuse(problem, period.day, trust_then)
            digests += bytes([horizon]) + enabled_forecasts(problem, earlier).digest()
        if horizon in state.by_horizon:
            records[horizon] = _learn_at_horizon(problem, period, trust_then, fused, horizon)
    standardiser = Standardiser.of(latest.ranges, trust.candidates.forecasts.median, trust.weights)
    drift = next_drift(state.drift[:, -1], standardiser.errors(period.observed), trust.fresh)
    drifts = np.column_stack([state.drift[:, 1:], drift])
    return replace(state, calendar=calendar, drift=drifts, by_horizon=records), digests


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


def fingerprint(inputs: Inputs, trust: Trust, fused: Reference) -> str:
    """Return a hash that is equal for two runs with the same inputs, however those were sent."""
    problem, holdings = inputs.problem, inputs.holdings
    settings: list[object] = [problem.plan_settings(), inputs.budget]
    if problem.method_version == 1:
        holdings = holdings[problem.per_region("move_cost", 0.0) > 0]
    else:
        # Forecasts changed in hindsight move no plan, but a new run must carry their warning.
        warned_of = trust.state.timeliness.in_hindsight
        settings += [problem.method_version, sorted(inputs.overrides.items()), warned_of]
        settings.append(horizons_of(inputs, trust))
    parts = [
        json.dumps(settings, sort_keys=True).encode(),
        trust.state.digest,
        enabled_forecasts(problem, inputs.forecasts).digest(),
        fused.carried_into(inputs.period).tobytes(),
        holdings.tobytes(),
    ]
    return hashlib.sha256(b"".join(parts)).hexdigest()


def enabled_forecasts(problem: Problem, forecasts: Forecasts) -> Forecasts:
    """Leave out the sources that the problem switches off."""
    off = {name for name, settings in problem.sources.items() if not settings.enabled}
    return forecasts.for_sources(tuple(name for name in forecasts.sources if name not in off))


def budget_of(problem: Problem, period: Period) -> float:
    """Return the period's own budget if it has one, and otherwise the problem's."""
    return problem.budget if period.budget is None else period.budget
