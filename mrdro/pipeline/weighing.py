"""Weigh a period's sources and fuse their forecasts, which planning and learning both need."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from mrdro.arrays import Bools, Floats
from mrdro.forecasts import Forecasts
from mrdro.fusion.methods import FUSIONS
from mrdro.fusion.reference import (
    Reference,
    reference_levels,
)
from mrdro.pipeline.state import State
from mrdro.problem import Problem
from mrdro.trust import rule_of
from mrdro.trust.rule import Candidates
from mrdro.trust.screening import implausible
from mrdro.trust.track_record import demand_growth, spread_without_record


@dataclass(frozen=True, eq=False)
class Trust:
    """How far each source is trusted in one period. `weights` is (state.sources, regions)."""

    state: State
    candidates: Candidates
    weights: Floats
    spread_unknown: (
        Bools  # the regions that have only bare values, and nothing to give those a range
    )

    @property
    def implausible(self) -> Bools:
        """Return where a source sent a forecast that screening left out, as (sources, regions)."""
        return self.candidates.forecasts.present & ~self.candidates.usable

    @property
    def fresh(self) -> Bools:
        """Return the regions that have a usable forecast, and so need no carried one."""
        return self.weights.sum(axis=0) > 0


def weigh_sources(problem: Problem, state: State, forecasts: Forecasts, budget: float) -> Trust:
    """Screen a period's forecasts, and return the trust that each of the others gets."""
    forecasts = enabled_forecasts(problem, forecasts)
    state = state.for_sources(tuple(sorted({*state.sources, *forecasts.sources})))
    forecasts = forecasts.for_sources(state.sources)
    usable = forecasts.present
    if problem.screen_forecasts and state.sources:
        usable = usable & ~implausible(forecasts, state.demand, budget, problem.method)
        # A doubtful forecast is better than none, where there is no reference to carry forward.
        usable |= forecasts.present & ~usable.any(axis=0) & ~state.reference.known
    forecasts, spread_unknown = _with_spreads(problem, state, forecasts, usable)
    candidates = Candidates(problem, forecasts, usable, _priors(problem, state, usable))
    weights = np.zeros(usable.shape)
    if usable.any():
        weights = rule_of(problem).trust(state.rule_state, candidates)
    return Trust(state, candidates, weights, spread_unknown)


def _with_spreads(
    problem: Problem, state: State, forecasts: Forecasts, usable: Bools
) -> tuple[Forecasts, Bools]:
    """Read each forecast as a whole distribution, and mark the regions where none can be."""
    fills_in, record = problem.method.fills_in_forecasts, state.track_record
    forecasts, unknown = forecasts.smoothed if fills_in else forecasts, np.zeros_like(usable)
    if forecasts.bare.any():
        spread = record.spread() * demand_growth(forecasts, usable, state.demand)
        if fills_in:
            otherwise = spread_without_record(forecasts, usable, state.demand)
            # One or two near hits are luck, and not certainty.
            spread = np.where(record.count > 2, spread, np.fmax(spread, otherwise))
            unknown = forecasts.bare & (record.count < 2) & (spread == 0) & np.isnan(otherwise)
        forecasts = forecasts.with_spread(spread)
    return forecasts, np.logical_and(usable.any(axis=0), (unknown | ~usable).all(axis=0))


def _priors(problem: Problem, state: State, usable: Bools) -> Floats:
    """Return the sources' priors. One that joins late starts low, unless the problem lists it."""
    settings = [problem.sources.get(name) for name in state.sources]
    priors = np.array([each.prior if each else 1.0 for each in settings]).reshape(-1, 1)
    if not (problem.method.newcomers_earn_trust and problem.trust_rule == "pooled"):
        return priors
    is_listed = np.array([each is not None for each in settings], dtype=bool).reshape(-1, 1)
    return np.where(is_listed, priors, state.track_record.experience(usable))


def fuse(problem: Problem, day: date, trust: Trust) -> Reference:
    """Combine the forecasts by trust. A region without a usable one keeps its last reference."""
    errors, levels = trust.state.track_record.errors, reference_levels(problem, day)
    forecasts = trust.candidates.forecasts
    if problem.calibrate and not forecasts.is_smooth:
        forecasts = forecasts.with_tails()
    fused = FUSIONS[problem.fusion](forecasts, trust.weights, errors, levels)
    return trust.state.reference.updated(problem, day, fused, trust.fresh)


def enabled_forecasts(problem: Problem, forecasts: Forecasts) -> Forecasts:
    """Leave out the sources that the problem switches off."""
    off = problem.disabled_sources
    return forecasts.for_sources(tuple(name for name in forecasts.sources if name not in off))
