"""The steps of one run: inputs → trust → reference → plan."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan
from mrdro.arrays import Floats
from mrdro.errors import InputError, listed
from mrdro.forecasts import Forecasts
from mrdro.history import Period
from mrdro.learning import State, Trust, enabled, fuse, learn, weigh
from mrdro.problem import Problem
from mrdro.reference import Reference, instance_of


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
    return weigh(inputs.problem, state, inputs.forecasts, inputs.budget)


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
    from mrdro.allocation.solve import solve  # loads Pyomo, which is slow

    problem, instance = inputs.problem, allocation_to_solve(inputs, reference)
    return solve(instance, problem.formulation, problem.gap, problem.time_limit)


def fingerprint(inputs: Inputs, trust: Trust, reference: Reference) -> str:
    """Equal for two runs that have the same inputs, whichever rows those came in."""
    problem = inputs.problem
    moving = problem.per_region("move_cost", 0.0) > 0
    parts = [
        json.dumps([problem.plan_settings(), inputs.budget], sort_keys=True).encode(),
        trust.state.digest,
        enabled(problem, inputs.forecasts).digest(),
        reference.carried_into(inputs.period).tobytes(),
        inputs.holdings[moving].tobytes(),
    ]
    return hashlib.sha256(b"".join(parts)).hexdigest()
