import numpy as np
import pytest

from mrdro.allocation.instance import make_instance
from mrdro.allocation.lp.reduced import ReducedFormulation
from mrdro.allocation.lp.relaxation import Relaxation
from tests.mrdro.allocation.lp.test_price_search import CASES, bounded_problem


@pytest.mark.parametrize("budget", [350, 500, 5000])
@pytest.mark.parametrize("counts", [False, True])
def test_the_solver_starts_at_the_optimum_when_lambda_is_known(counts, budget):
    # With counts, scenarios repeat and coincide with holdings, floors and caps.
    rng, regions = np.random.default_rng(budget), 200
    instance = make_instance(
        rng.poisson(3, (30, regions)) if counts else rng.gamma(3, 1, (30, regions)),
        unmet_cost=rng.choice([3, 5], regions),
        overserve_cost=1,
        budget=budget,
        radius=2,
        min_allocation=rng.integers(3, size=regions),
        max_allocation=rng.integers(2, 9, regions),
        move_cost=rng.choice([0, 0.5], regions),
        holdings=rng.integers(6, size=regions),
    )
    assert pivots_to_confirm(instance) == 0


def pivots_to_confirm(instance):
    relaxation = Relaxation(instance, ReducedFormulation)
    program = relaxation.program
    program.warm_start(instance.limits.budget / relaxation.unit)
    program.solver.solve()
    assert not program.add_cuts(*program._read_solution())
    return program.solver.highs.getInfo().simplex_iteration_count


@pytest.mark.parametrize("radius", [0.05, 0.3, 0.6])
@pytest.mark.parametrize("case", CASES)
def test_the_solver_starts_at_the_optimum_when_lambda_is_searched_for(case, radius):
    pivots = pivots_to_confirm(make_instance(**bounded_problem(case, radius, 60, 30)))
    # With no budget, it and all the floors bind, which is one more than a basis can hold.
    assert pivots <= 1 if case == "no budget" else pivots == 0
