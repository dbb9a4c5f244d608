"""From an instance to a plan: solve, break ties, price the plan exactly, and find the prices."""

import math
import time
from dataclasses import replace

import numpy as np

from mrdro.allocation.full import Full
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan
from mrdro.allocation.program import Program, Vertex
from mrdro.allocation.reduced import Reduced
from mrdro.allocation.shortcut import quick_allocation
from mrdro.allocation.ties import even_out, whole_plan_near
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats
from mrdro.errors import InputError, SolveError

FORMULATIONS: dict[str, type[Program]] = {"reduced": Reduced, "full": Full}
# Duals are not unique at a kink. Those of an optimum this far to the right, relative to typical
# demand, are the right-hand derivatives.
NUDGE = 1e-7


def solve(instance: Instance, formulation: str, gap: float, time_limit: float) -> Plan:
    if formulation not in FORMULATIONS:
        raise InputError(f'formulation must be "reduced" or "full", not {formulation!r}.')
    if not (0 <= gap < 1 and time_limit > 0):
        raise InputError("gap must be at least 0 and below 1, and time_limit above 0 seconds.")
    # HiGHS's tolerances are absolute, so it works in units that bring the data near 64.
    unit = 1.0 if instance.limits.whole_units else _unit_for(instance.typical_demand)
    cost = _unit_for(max(instance.price_range[1], instance.move_cost.max()))
    scaled = instance.in_units(unit, cost)
    program = FORMULATIONS[formulation](scaled)
    if instance.limits.whole_units:
        allocation, bound, budget_price = _in_whole_units(program, gap, time_limit)
        radius_price = None
    else:
        allocation, bound, budget_price, radius_price = _in_fractions(program)

    allocation = allocation * unit + 0.0
    worst = worst_case(instance, allocation)
    excess = worst.loss - bound * unit * cost
    # Rounding leaves this much of a loss that should be 0.
    noise = 1e-12 * instance.typical_demand * len(allocation) * 64 * cost
    found_gap = excess / worst.loss if excess > noise else 0.0
    if found_gap > 1e-6 and not instance.limits.whole_units:
        raise SolveError(
            f"The solver's plan is {found_gap:.1e} from optimal when priced exactly, so there is "
            "no plan. Look for costs, bounds or forecasts that differ by many orders of magnitude."
        )
    if instance.reach is not None:
        radius_price = _margin_price(instance, allocation)
    else:
        radius_price = worst.rate if radius_price is None else radius_price * cost
    return Plan(
        allocation,
        worst.loss,
        instance.expected_loss(allocation),
        instance.moving_cost(allocation),
        found_gap,
        max(float(budget_price * cost), 0.0) + 0.0,
        radius_price,
        worst,
    )


def _unit_for(size: float) -> float:
    """A power of two, so that scaling is exact."""
    return 2.0 ** (round(math.log2(size)) - 6) if size > 0 else 1.0


def _optimum(program: Program) -> Vertex:
    instance = program.instance
    radius, budget = instance.transport, instance.limits.budget
    floor, top = instance.price_range
    if floor < top:
        # Of several optimal λ, settle on the largest: its plan is nearest to the reference's own.
        program.solve(radius - NUDGE * instance.typical_demand, budget)
    vertex = program.solve(radius, budget)
    return vertex if radius > 0 else replace(vertex, price=top)


def _in_fractions(program: Program) -> tuple[Floats, float, float, float]:
    """The plan, a bound on its loss, and the prices of budget and radius."""
    instance = program.instance
    radius, budget = instance.transport, instance.limits.budget
    vertex, nudge = _optimum(program), NUDGE * instance.typical_demand
    allocation = even_out(instance, vertex.allocation, vertex.price, vertex.duals)
    floor, top = instance.price_range
    budget_price = program.solve(radius, budget + nudge).duals[0] if vertex.duals[0] > 0 else 0.0
    radius_price = program.solve(radius + nudge, budget).price if floor < top else top
    return allocation, vertex.bound, budget_price, radius_price


def _in_whole_units(program: Program, gap: float, seconds: float) -> tuple[Floats, float, float]:
    """The plan, a bound on its loss, and the loss that one more unit would save."""
    instance, deadline = program.instance, time.monotonic() + seconds
    budget = instance.limits.budget
    vertex = _optimum(program)
    richer_vertex = program.solve(instance.transport, budget + 1)
    allocation, loss, bound = _search(program, instance, vertex, gap, deadline)
    richer = instance.with_budget(budget + 1)
    richer_allocation, richer_loss, _ = _search(program, richer, richer_vertex, gap, deadline)
    return allocation, bound, loss - richer_loss if richer_allocation.sum() > budget else 0.0


def _search(
    program: Program, instance: Instance, vertex: Vertex, gap: float, deadline: float
) -> tuple[Floats, float, float]:
    """Solve the integer program, adding rows until the exactly priced plan is within the gap."""
    in_fractions = replace(instance, limits=replace(instance.limits, whole_units=False))
    relaxed = even_out(in_fractions, vertex.allocation, vertex.price, vertex.duals)
    best = whole_plan_near(instance, relaxed, vertex.price)
    least, bound = worst_case(instance, best).loss, vertex.bound

    def within_gap() -> bool:
        return least - bound <= (gap + 1e-12) * least

    if not within_gap():
        for near in (np.floor(relaxed), np.ceil(relaxed), best):
            while program.add_rows(near, vertex.price):
                pass
    while not within_gap() and (seconds := deadline - time.monotonic()) > 0:
        found, price, proven = program.solve_whole(instance.limits.budget, best, gap, seconds)
        bound = max(bound, proven)
        plan = even_out(instance, found, price, vertex.duals)
        if (loss := worst_case(instance, plan).loss) < least * (1 - 1e-12):
            best, least = plan, loss
        if not program.add_rows(found, price):
            break
    return best, least, bound


def _margin_price(instance: Instance, allocation: Floats) -> float:
    """The right-hand derivative in the radius of the type-∞ ball, where it is no dual."""
    assert instance.reach is not None
    step = 10 * NUDGE * instance.typical_demand / (float(instance.reach.max()) or 1.0)
    wider = replace(instance, radius=instance.radius + step)
    moved = allocation if instance.limits.whole_units else quick_allocation(wider)
    return max(worst_case(wider, moved).loss - worst_case(instance, allocation).loss, 0.0) / step
