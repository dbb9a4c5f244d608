"""From an instance to a plan: solve, break ties, price the plan exactly, and find the prices."""

from numbers import Real

from mrdro.allocation.instance import Instance
from mrdro.allocation.integer.search import WholeSearch
from mrdro.allocation.lp.formulation import Program
from mrdro.allocation.lp.full import Full
from mrdro.allocation.lp.reduced import Reduced
from mrdro.allocation.lp.relaxation import Relaxation, even_plan
from mrdro.allocation.plan import Plan
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats
from mrdro.errors import InputError, SolveError

FORMULATIONS: dict[str, type[Program]] = {"reduced": Reduced, "full": Full}


def solve(instance: Instance, formulation: str, gap: float, time_limit: float) -> Plan:
    _check_options(formulation, gap, time_limit)
    relaxation = Relaxation(instance, FORMULATIONS[formulation])
    limits, radius_price = instance.limits, None
    if limits.whole_units:
        search = WholeSearch(relaxation, limits.budget, gap, time_limit)
        budget_price = search.budget_price()
        allocation, bound = search.allocation, search.bound
    else:
        vertex = relaxation.optimum(limits.budget)
        allocation, bound = even_plan(instance, vertex), vertex.bound
        budget_price, radius_price = relaxation.budget_price(vertex), relaxation.radius_price()

    allocation = _within_limits(instance, allocation)
    worst = worst_case(instance, allocation)
    excess = worst.loss - bound
    found_gap = excess / worst.loss if excess > instance.loss_noise and worst.loss > 0 else 0.0
    if found_gap > 1e-6 and not limits.whole_units:
        raise _refusal(f"is {found_gap:.1e} from optimal when priced exactly")
    return Plan(
        allocation,
        worst.loss,
        instance.expected_loss(allocation),
        instance.moving_cost(allocation),
        found_gap,
        float(budget_price) if budget_price > 1e-13 * instance.top_cost else 0.0,
        worst.rate if radius_price is None else radius_price,
        worst,
    )


def best_allocation(instance: Instance, gap: float, time_limit: float) -> Floats:
    """The allocation that `solve` would give, without its prices."""
    relaxation, budget = Relaxation(instance, Reduced), instance.limits.budget
    if instance.limits.whole_units:
        return _within_limits(instance, WholeSearch(relaxation, budget, gap, time_limit).allocation)
    return _within_limits(instance, even_plan(instance, relaxation.optimum(budget)))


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


def _within_limits(instance: Instance, allocation: Floats) -> Floats:
    slack = (
        0.0
        if instance.limits.whole_units
        else 1e-9 * max(allocation.sum(), instance.typical_demand)
    )
    if not instance.limits.allow(allocation, slack):
        raise _refusal("breaks a limit")
    return allocation + 0.0  # never −0


def _refusal(fault: str) -> SolveError:
    return SolveError(
        f"The solver's plan {fault}, so there is no plan. "
        "Look for costs, bounds or forecasts that differ by many orders of magnitude."
    )
