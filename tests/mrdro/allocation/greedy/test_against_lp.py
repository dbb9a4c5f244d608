"""The shortcut that backtests plan with, against the LP that published plans come from."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mrdro import allocate
from mrdro.allocation.instance import make_instance
from mrdro.allocation.solve import quick_allocation
from mrdro.allocation.worst_case import worst_case


def random_case(seed):
    """Whole numbers and few distinct costs, so that ties are common."""
    random = np.random.default_rng(seed)
    regions, count = random.integers(1, 6), random.integers(1, 9)

    def sometimes(value, otherwise):
        return value if random.random() < 0.4 else otherwise

    floor = sometimes(random.integers(0, 10, regions), np.zeros(regions))
    return {
        "scenarios": random.integers(5, 60, (count, regions)),
        "weights": sometimes(random.uniform(0.1, 1, (count, regions)), None),
        "unmet_cost": random.choice([1, 3, 5], regions),
        "overserve_cost": random.choice([0, 1, 6], regions),
        "budget": float(floor.sum() + random.integers(0, 50 * regions)),
        "radius": random.choice([0, 0.5, 5, 40]),
        "min_demand": sometimes(5, 0),
        "max_demand": sometimes(math.inf, random.integers(60, 120, regions)),
        "min_allocation": floor,
        "max_allocation": sometimes(floor + random.integers(0, 40, regions), math.inf),
        "move_cost": sometimes(random.uniform(0, 2, regions), 0),
        "holdings": random.integers(0, 40, regions),
        "ambiguity": sometimes("wasserstein-inf", "wasserstein"),
        "whole_units": random.random() < 0.25,
    }


@pytest.mark.parametrize("seed", range(120))
def test_the_shortcut_finds_the_lps_optimum_and_its_plan(seed):
    case = random_case(seed)
    instance = make_instance(**case)
    quick = quick_allocation(instance, gap=0.0)
    optimum = allocate(**case, formulation="full", gap=0.0).worst_case_loss
    assert worst_case(instance, quick).loss == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert_allclose(quick, allocate(**case, gap=0.0).allocation, atol=1e-4)
