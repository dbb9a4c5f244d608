"""Solve the linear or integer program with HiGHS, and check the answer without the solver.

Call this through `mrdro.allocation.solve`, which delays the slow import of Pyomo.
"""

from numbers import Real

from mrdro.allocation.instance import Instance
from mrdro.allocation.integer.search import IntegerSearch
from mrdro.allocation.lp.formulation import Formulation
from mrdro.allocation.lp.full import FullFormulation
from mrdro.allocation.lp.highs import no_plan
from mrdro.allocation.lp.reduced import ReducedFormulation
from mrdro.allocation.lp.relaxation import Relaxation
from mrdro.allocation.lp.tie_breaking import break_lp_ties
from mrdro.allocation.plan import Plan
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats
from mrdro.errors import InputError

FORMULATIONS: dict[str, type[Formulation]] = {
    "reduced": ReducedFormulation,
    "full": FullFormulation,
}


def solve(instance: Instance, formulation: str, gap: float, time_limit: float) -> Plan:
    """Solve the program, break ties, and return the plan with its exactly computed losses.

    The plan's `radius_price` is λ. In the type-∞ ball λ is not the price of the radius, and
    `mrdro.allocation.solve.solve` replaces it.

    Raises:
        InputError: `formulation`, `gap` or `time_limit` is wrong.
        SolveError: The solver failed, or its answer breaks a limit or is not optimal.
    """
    _check_options(formulation, gap, time_limit)
    relaxation = Relaxation(instance, FORMULATIONS[formulation])
    limits, radius_price = instance.limits, None
    if limits.whole_units:
        search = IntegerSearch(relaxation, limits.budget, gap, time_limit)
        budget_price = search.budget_price()
        allocation, bound = search.allocation, search.bound
    else:
        solution = relaxation.optimum(limits.budget)
        allocation, bound = break_lp_ties(instance, solution), solution.bound
        budget_price, radius_price = relaxation.budget_price(solution), relaxation.radius_price()

    allocation = _require_within_limits(instance, allocation)
    worst = worst_case(instance, allocation)
    excess = worst.loss - bound
    found_gap = excess / worst.loss if excess > instance.loss_tolerance and worst.loss > 0 else 0.0
    if found_gap > 1e-6 and not limits.whole_units:
        raise no_plan(f"The solver's plan is {found_gap:.1e} from optimal when priced exactly")
    return Plan(
        allocation,
        worst.loss,
        instance.expected_loss(allocation),
        instance.moving_cost(allocation),
        found_gap,
        float(budget_price) if budget_price > 1e-13 * instance.largest_cost else 0.0,
        worst.rate if radius_price is None else radius_price,
        worst,
    )


def best_allocation(instance: Instance, gap: float, time_limit: float) -> Floats:
    """Return the allocation that `solve` would give, and skip the extra solves for its prices."""
    relaxation, budget = Relaxation(instance, ReducedFormulation), instance.limits.budget
    if instance.limits.whole_units:
        return _require_within_limits(
            instance, IntegerSearch(relaxation, budget, gap, time_limit).allocation
        )
    return _require_within_limits(instance, break_lp_ties(instance, relaxation.optimum(budget)))


def _check_options(formulation: object, gap: object, time_limit: object) -> None:
    faults = []
    if formulation not in list(FORMULATIONS):
        faults.append(f'formulation must be "reduced" or "full", not {formulation!r}.')
    if not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        faults.append(f"gap must be a number from 0 to below 1, not {gap!r}.")
    if not (isinstance(time_limit, Real) and float(time_limit) > 0):
        faults.append(f"time_limit must be a number of seconds above 0, not {time_limit!r}.")
    if faults:
        raise InputError(*faults)


def _require_within_limits(instance: Instance, allocation: Floats) -> Floats:
    """Return the allocation, or raise a SolveError if it breaks a limit."""
    slack = (
        0.0
        if instance.limits.whole_units
        else 1e-9 * max(allocation.sum(), instance.typical_demand)
    )
    if not instance.limits.are_met_by(allocation, slack):
        raise no_plan("The solver's plan breaks a limit")
    return allocation + 0.0  # turns −0.0 into 0.0
