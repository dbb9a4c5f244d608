"""The steps that make a plan, in their order. To add a step, add it here and nowhere else."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from mrdro.allocation.decision import Decision, decide
from mrdro.allocation.from_problem import (
    budget_only_instance,
    coordinates_of,
    instance_of,
)
from mrdro.allocation.learned_radius import Radius, learned_radius
from mrdro.allocation.moves import NO_MOVES, Moves, plan_moves
from mrdro.errors import InputError
from mrdro.formatting import listed
from mrdro.fusion.reference import (
    Reference,
    reference_levels,
)
from mrdro.fusion.total_demand import TotalDemand, total_demand
from mrdro.pipeline.calibrating import calibrated
from mrdro.pipeline.learning import learn
from mrdro.pipeline.state import State
from mrdro.pipeline.weighing import Trust, fuse, weigh_sources
from mrdro.timeline.growth import expected_history
from mrdro.timeline.horizons import Horizons
from mrdro.timeline.inputs import Inputs

R = TypeVar("R")


class Caller(Protocol):
    """Calls one step: at once, or as a Prefect task."""

    def __call__(self, step: Callable[..., R], /, *arguments: Any) -> R: ...


def directly(step: Callable[..., R], /, *arguments: Any) -> R:
    return step(*arguments)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The demand that one period's plan is made for, with the steps that led to it."""

    inputs: Inputs
    trust: Trust
    uncalibrated: Reference
    reference: Reference


@dataclass(frozen=True, eq=False)
class Planned(Estimate):
    """One period's plan, with every step that led to it."""

    decision: Decision
    total: TotalDemand
    moves: Moves


def plan(inputs: Inputs, state: State) -> Planned:
    """Plan one period. `state` is what was learned before the first period of `inputs.history`.

    The two halves can be called apart. A run looks between them for whether anything has changed,
    and a backtest shares one estimate among its strategies.
    """
    return allocate(estimate_demand(inputs, state))


def estimate_demand(
    inputs: Inputs,
    state: State,
    call: Caller = directly,
    on_state: Callable[[State, int], None] | None = None,
) -> Estimate:
    """Weigh the sources, fuse their forecasts, and calibrate the result."""
    trust = call(update_trust, inputs, state, on_state)
    fused = call(fuse_forecasts, inputs, trust)
    return Estimate(inputs, trust, fused, call(calibrate, inputs, trust, fused))


def allocate(estimate: Estimate, call: Caller = directly, is_replay: bool = False) -> Planned:
    """Share out the budget, and work out the total demand and the moves.

    A replayed plan is never published. So it is solved by the fastest exact method, has no prices
    and no moves, and leaves out any region that has had no forecast yet.
    """
    inputs, trust, reference = estimate.inputs, estimate.trust, estimate.reference
    if not (is_replay or reference.known.all()):
        regions = listed(inputs.problem.labels_where(~reference.known))
        raise InputError(
            f"No source has a forecast for {regions} for {inputs.period}, and there is no earlier "
            "one to carry forward. Add a forecast, or take the region out of the problem file."
        )
    decision = call(solve_allocation, inputs, trust, reference, is_replay)
    total = sum_demand(inputs, trust, reference)  # too quick to be worth a task
    moves = NO_MOVES if is_replay else call(find_moves, inputs, decision)
    return Planned(inputs, trust, estimate.uncalibrated, reference, decision, total, moves)


def update_trust(
    inputs: Inputs, state: State, on_state: Callable[[State, int], None] | None = None
) -> Trust:
    """Learn from the periods since `state`, then weigh this period's sources.

    `on_state` is called with each state that a caller could cache, and with the number of periods
    in the last of them that is observed. A state whose reports will be estimated anew is not one.
    """
    history = expected_history(inputs.problem, state.growth, inputs.history)
    counts = (
        k for k, (each, _, is_final) in enumerate(history, 1) if is_final and each.is_observed
    )
    last = state.periods + max(counts, default=0)
    for period, growth, is_final in history:
        state = replace(learn(inputs.problem, state, period), growth=growth)
        if on_state and is_final:
            on_state(state, last)
    forecasts = state.builtin.beside(inputs.problem, inputs.forecasts, inputs.period)
    return weigh_sources(inputs.problem, state, forecasts, inputs.budget)


def fuse_forecasts(inputs: Inputs, trust: Trust) -> Reference:
    """Return the uncalibrated reference."""
    return fuse(inputs.problem, inputs.period, trust)


def calibrate(inputs: Inputs, trust: Trust, fused: Reference) -> Reference:
    """Correct the fused forecast, as far as corrections have helped at this horizon."""
    problem, state, horizons = inputs.problem, trust.state, horizons_of(inputs, trust)
    if not (problem.calibrate and state.by_horizon[horizons.forecasts].calibration.periods):
        return fused
    latest = np.stack([state.drift[:, -1], state.demand[:, -1]])
    return replace(
        fused,
        quantiles=calibrated(problem, inputs.period, trust, fused, horizons, latest).quantiles,
    )


def solve_allocation(inputs: Inputs, trust: Trust, reference: Reference, quickly: bool) -> Decision:
    """Choose the radius, and solve. A plan to publish is always solved by Pyomo and HiGHS."""
    problem = inputs.problem
    instance = instance_of(problem, reference.scenarios, inputs.budget, inputs.holdings)
    if problem.radius == "learned":
        free = budget_only_instance(problem, reference.scenarios, inputs.budget)
        record = trust.state.by_horizon[horizons_of(inputs, trust).forecasts]
        radius = learned_radius(free, record.losses)
    else:
        radius = Radius(problem.radius)
    return decide(problem, instance, radius, reference.medians, inputs.overrides, quickly)


def sum_demand(inputs: Inputs, trust: Trust, reference: Reference) -> TotalDemand:
    """Return the range of total demand, and the chance that it exceeds the budget."""
    horizons = horizons_of(inputs, trust)
    correlation = trust.state.by_horizon[horizons.forecasts].correlation.with_margin(max(horizons))
    levels = reference_levels(inputs.problem, inputs.period)
    return total_demand(reference.quantiles[reference.known], levels, correlation, inputs.budget)


def find_moves(inputs: Inputs, decision: Decision) -> Moves:
    """Return the transfers that take the regions from their holdings to the plan."""
    return plan_moves(inputs.holdings, decision.plan.allocation, coordinates_of(inputs.problem))


def horizons_of(inputs: Inputs, trust: Trust) -> Horizons:
    """Return how far ahead this plan looks, since errors are learned by horizon."""
    return trust.state.observed_periods.horizons(inputs.period, inputs.forecasts.issued_on)
