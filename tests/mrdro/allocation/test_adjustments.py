import itertools

import numpy as np
import pytest

from mrdro import Group, InputError
from mrdro.allocation.fair_share import with_min_share
from mrdro.allocation.instance import make_instance
from mrdro.allocation.overrides import with_overrides
from mrdro.allocation.solve import quick_allocation, solve
from tests.mrdro.allocation import checks, oracle

NAMES = ["north", "south", "east"]
MEDIANS = np.array([40.0, 60.0, 100.0])


def instance_with(**settings):
    given = {"unmet_cost": [9, 5, 3], "overserve_cost": 1, "budget": 100} | settings
    return make_instance([MEDIANS], **given)


def test_the_rest_is_shared_out_around_an_override():
    pinned = with_overrides(instance_with(), {2: 30}, NAMES)
    assert solve(pinned, "reduced", 0, 60).allocation.tolist() == [40, 30, 30]


@pytest.mark.parametrize(
    "settings, overrides, reason",
    [
        ({}, {0: 101}, "override of north is 101, and the budget is 100"),
        ({}, {0: -1}, "override of north is -1, which is not an amount"),
        ({"whole_units": True}, {0: np.nan}, "which is not an amount"),
        ({"whole_units": True}, {1: 2.5}, "south is 2.5, and the plan is in whole units"),
        ({"min_allocation": 10}, {0: 9}, "north is 9, and its floor is 10"),
        ({"max_allocation": 50}, {0: 51}, "north is 51, and its cap is 50"),
        ({}, {0: 60, 1: 50}, "(?s)north at 60 and south at 50.*up to 110, and the budget is 100"),
        ({"groups": {"coast": Group([0, 1], 0, 30)}}, {0: 31}, "the cap of group coast is 30"),
        ({"groups": {"coast": Group([0, 1], 30)}}, {0: 9, 1: 9}, "floor of group coast is 30"),
    ],
)
def test_an_override_that_cannot_hold_is_refused_with_the_reason(settings, overrides, reason):
    with pytest.raises(InputError, match=reason):
        with_overrides(instance_with(**settings), overrides, NAMES)


CROSSING = {"a": Group([0, 1], 90), "b": Group([1, 2], 0, 500)}


@pytest.mark.parametrize(
    "settings, overrides, floors, kept, lowered",
    [
        ({}, {}, [16, 24, 40], 1, []),
        ({"budget": 1000}, {}, [32, 48, 80], 1, []),
        ({"budget": 99, "whole_units": True}, {}, [15, 23, 39], 1, []),
        ({"max_allocation": [4, 99, 99]}, {}, [4, 24, 40], 0.25, [0]),
        ({}, {0: 0}, [0, 24, 40], 0, [0]),
        ({}, {0: 68}, [68, 12, 20], 0.5, [1, 2]),
        ({"min_allocation": [68, 0, 0]}, {}, [68, 12, 20], 0.5, [1, 2]),
        ({"groups": {"a": Group([0, 1], 0, 20)}}, {}, [8, 12, 40], 0.5, [0, 1]),
        ({"groups": {"a": Group([0, 1], 90)}}, {}, [16, 24, 10], 0.25, [2]),
        ({"groups": {"a": Group([0], 68)}}, {}, [16, 12, 20], 0.5, [1, 2]),
        ({"groups": CROSSING}, {}, [4, 6, 10], 0.25, [0, 1, 2]),
    ],
)
def test_only_the_shares_that_clash_give_way(settings, overrides, floors, kept, lowered):
    pinned = with_overrides(instance_with(**settings), overrides, NAMES)
    fair, found_kept, found_lowered = with_min_share(pinned, MEDIANS, 0.8)
    assert fair.limits.floor == checks.near(floors)
    assert found_kept == checks.near(kept)
    assert np.flatnonzero(found_lowered).tolist() == lowered


def test_a_region_without_a_forecast_has_no_share():
    fair, kept, _ = with_min_share(instance_with(), np.array([np.nan, 50, 150]), 1.0)
    assert (fair.limits.floor.tolist(), kept) == ([0, 25, 75], 1)


def test_shares_that_use_the_whole_budget_can_be_solved():
    medians = np.random.default_rng(0).lognormal(5, 2, 1500)
    instance = make_instance([medians], unmet_cost=5, overserve_cost=1, budget=medians.sum() / 3)
    fair, kept, _ = with_min_share(instance, medians, 1.0)
    assert kept == 1
    assert solve(fair, "reduced", 0, 60).allocation == checks.near(medians / 3)


def pinned_problem(seed, whole):
    """A seeded problem, an override, names, and the problem with the override as its limits."""
    problem = oracle.random_problem(seed, ["floors", "caps", "groups"], whole, 3 + seed % 2)
    p, rng = oracle.spelled_out(problem), np.random.default_rng(seed)
    k, amount = int(rng.integers(3)), float(rng.integers(4))
    floor, cap = p.min_allocation.copy(), p.max_allocation.copy()
    floor[k], cap[k] = max(floor[k], amount), min(cap[k], amount)
    return (
        problem,
        {k: amount},
        list("abcd")[: len(cap)],
        problem | {"min_allocation": floor, "max_allocation": cap},
    )


@pytest.mark.parametrize("seed", range(60))
def test_overrides_and_shares_in_whole_units_match_exhaustive_search(seed):
    problem, overrides, names, pinned = pinned_problem(seed, whole=True)
    medians, budget = np.median(problem["scenarios"], axis=0), int(problem["budget"] + 1e-9)
    plans = np.array([*itertools.product(range(budget + 1), repeat=len(medians))])
    plans = plans[oracle.keeps_limits(pinned, plans)]
    if not len(plans):
        with pytest.raises(InputError, match="override"):
            with_overrides(make_instance(**problem), overrides, names)
        return
    instance = with_overrides(make_instance(**problem), overrides, names)
    fair, kept, lowered = with_min_share(instance, medians, 0.9)
    floor = fair.limits.floor
    shares = np.floor(0.9 * medians * min(1, budget / medians.sum()) + 1e-9)
    assert (floor <= np.maximum(shares, instance.limits.floor)).all()
    assert (lowered == (floor < shares)).all()
    assert (kept == 1) == (plans >= shares).all(axis=1).any()
    for proportion in np.arange(61) / 60:
        common = np.minimum(np.floor(proportion * shares + 1e-9), instance.limits.cap)
        if (plans >= common).all(axis=1).any():
            assert (floor >= common).all()
    checks.assert_optimal(pinned | {"min_allocation": floor}, quick_allocation(fair, gap=0))


@pytest.mark.parametrize("seed", range(40))
def test_shares_in_fractions_hold_and_could_not_be_higher(seed):
    problem, overrides, names, pinned = pinned_problem(seed, whole=False)
    if oracle.least_loss(pinned) is None:
        with pytest.raises(InputError, match="override"):
            with_overrides(make_instance(**problem), overrides, names)
        return
    instance = with_overrides(make_instance(**problem), overrides, names)
    fair, _, lowered = with_min_share(instance, np.median(problem["scenarios"], axis=0), 1.0)
    floor = fair.limits.floor
    checks.assert_optimal(pinned | {"min_allocation": floor}, quick_allocation(fair))
    for raised in 1e-4 * np.eye(len(floor))[lowered]:
        assert oracle.least_loss(pinned | {"min_allocation": floor + raised}) is None
