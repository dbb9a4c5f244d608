"""The paper's case, in which demand is bounded and λ has to be searched for."""

import numpy as np
import pytest
from pytest import approx

from mrdro import Group, allocate
from mrdro.allocation.lp import price_search

CASES = (
    *("plain", "equal costs", "three costs", "no budget", "ample budget"),
    *("limits", "groups", "moves"),
)


def bounded_problem(case, radius, regions, scenarios):
    """`radius` is a share of the total mean demand."""
    rng = np.random.default_rng([regions, round(100 * radius)])
    mean = rng.uniform(10, 90, regions)
    demand = rng.normal(mean, 0.2 * mean, (scenarios, regions)).clip(0, 2 * mean)
    half, few = list(range(regions // 2)), [0, 1]
    return {
        "scenarios": demand,
        "unmet_cost": rng.uniform(3, 8, regions),
        "overserve_cost": rng.uniform(0.5, 2, regions),
        "max_demand": 2 * mean + 1,
        "budget": 0.95 * mean.sum(),
        "radius": radius * mean.sum(),
    } | {
        "plain": {},
        "equal costs": {"unmet_cost": 5, "overserve_cost": 1},
        "three costs": {"unmet_cost": rng.choice([3, 5, 8], regions), "overserve_cost": 1},
        "no budget": {"budget": 0},
        "ample budget": {"budget": 3 * mean.sum()},
        "limits": {"min_allocation": 0.85 * mean, "max_allocation": 1.1 * mean},
        "groups": {
            "groups": {
                "half": Group(half, max_allocation=0.8 * mean[half].sum()),
                "few": Group(few, min_allocation=mean[few].sum()),
            }
        },
        "moves": {"move_cost": 0.5, "holdings": mean * rng.uniform(0.7, 1.3, regions)},
        "counts": {"scenarios": demand.round(), "budget": round(0.95 * mean.sum())},
        "margin": {"ambiguity": "wasserstein-inf", "radius": 50 * radius},
    }[case]


def assert_as_the_full_lp(problem):
    reduced, full = allocate(**problem), allocate(**problem, formulation="full")
    assert reduced.worst_case_loss == approx(full.worst_case_loss, rel=1e-9)
    assert reduced.gap <= 1e-9 and full.gap <= 1e-9  # so each is also its own LP's optimum
    for figure in ("allocation", "budget_price", "radius_price"):
        assert getattr(reduced, figure) == approx(getattr(full, figure), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("radius", [0.05, 0.6, 1.5])
@pytest.mark.parametrize("case", [*CASES, "counts", "margin"])
def test_the_optimum_is_that_of_the_full_lp(case, radius):
    assert_as_the_full_lp(bounded_problem(case, radius, 7, 12))


@pytest.mark.slow
def test_the_optimum_is_that_of_the_full_lp_at_50_by_200():
    assert_as_the_full_lp(bounded_problem("plain", 0.05, 50, 200))


@pytest.mark.parametrize("case", ["plain", "limits", "moves"])
def test_the_solver_finishes_a_search_that_stops_short(monkeypatch, case):
    monkeypatch.setattr(price_search, "MAX_STEPS", 1)
    assert_as_the_full_lp(bounded_problem(case, 0.6, 7, 12))
