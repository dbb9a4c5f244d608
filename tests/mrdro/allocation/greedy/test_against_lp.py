"""The greedy method that backtests plan with, against the LP that published plans come from."""

import math

import numpy as np
import pytest
from highspy import Highs
from numpy.testing import assert_allclose

from mrdro import allocate
from mrdro.allocation.instance import make_instance
from mrdro.allocation.solve import quick_allocation
from mrdro.allocation.worst_case import worst_case
from tests.mrdro.allocation import checks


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


def greedy_case(seed):
    """A random case in which λ is known in advance, so that the greedy method applies."""
    case = random_case(seed)
    if case["ambiguity"] == "wasserstein" and case["radius"] > 0:
        # λ equals the largest cost if that is the unmet cost of a region without max_demand.
        regions = len(case["unmet_cost"])
        case["unmet_cost"][0] = 6
        case["max_demand"] = np.where(np.arange(regions) == 0, math.inf, case["max_demand"])
    return case


def assert_matches_the_lp(case, allocation):
    optimum = allocate(**case, formulation="full", gap=0.0).worst_case_loss
    loss = worst_case(make_instance(**case), allocation).loss
    assert loss == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert_allclose(allocation, allocate(**case, gap=0.0).allocation, atol=1e-4)


@pytest.mark.parametrize("seed", range(120))
def test_the_greedy_method_finds_the_lps_optimum_and_its_plan(monkeypatch, seed):
    case = greedy_case(seed)
    with monkeypatch.context() as patch:
        patch.setattr(Highs, "run", lambda *_, **__: pytest.fail("The solver was used."))
        greedy = quick_allocation(make_instance(**case), gap=0.0)
    assert_matches_the_lp(case, greedy)
    if not case["whole_units"]:
        # `allocate` breaks ties with the greedy code, so also ask an LP that shares none of it.
        weights = np.ones(case["scenarios"].shape) if case["weights"] is None else case["weights"]
        checks.assert_optimal(case | {"weights": weights}, greedy)


@pytest.mark.parametrize(
    "seed", [seed for seed in range(120) if make_instance(**random_case(seed)).known_price is None]
)
def test_where_lambda_is_unknown_a_quick_allocation_is_the_published_one(seed):
    case = random_case(seed)
    assert_matches_the_lp(case, quick_allocation(make_instance(**case), gap=0.0))
