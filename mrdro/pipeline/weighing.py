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
from mrdro.problem.settings import SourceSettings
from mrdro.trust import rule_of
from mrdro.trust.rule import Candidates
from mrdro.trust.screening import implausible
from mrdro.trust.track_record import demand_growth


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
    if forecasts.bare.any():
        spread = state.track_record.spread() * demand_growth(forecasts, usable, state.demand)
        forecasts = forecasts.with_spread(spread)
    priors = [problem.sources.get(name, SourceSettings()).prior for name in state.sources]
    candidates = Candidates(problem, forecasts, usable, np.array(priors).reshape(-1, 1))
    if not usable.any():
        return Trust(state, candidates, np.zeros(usable.shape))
    return Trust(state, candidates, rule_of(problem).trust(state.rule_state, candidates))


def fuse(problem: Problem, day: date, trust: Trust) -> Reference:
    """Combine the forecasts by trust. A region without a usable one keeps its last reference."""
    errors, levels = trust.state.track_record.errors, reference_levels(problem, day)
    forecasts = trust.candidates.forecasts
    forecasts = forecasts.with_tails() if problem.calibrate else forecasts
    fused = FUSIONS[problem.fusion](forecasts, trust.weights, errors, levels)
    return trust.state.reference.updated(problem, day, fused, trust.fresh)


def enabled_forecasts(problem: Problem, forecasts: Forecasts) -> Forecasts:
    """Leave out the sources that the problem switches off."""
    off = problem.disabled_sources
    return forecasts.for_sources(tuple(name for name in forecasts.sources if name not in off))
