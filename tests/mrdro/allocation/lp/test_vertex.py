import numpy as np
import pytest

from mrdro.allocation.instance import make_instance
from mrdro.allocation.lp.reduced import ReducedFormulation
from mrdro.allocation.lp.relaxation import Relaxation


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
    solver = Relaxation(instance, ReducedFormulation).program.solver
    solver.solve()
    assert solver.highs.getInfo().simplex_iteration_count == 0
