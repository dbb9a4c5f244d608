"""Bad arguments, and limits that cannot all hold."""

import math

import numpy as np
import pytest

from mrdro import Group, InputError, allocate, sizes

GOOD = {"scenarios": [[1, 2, 3], [3, 4, 5]], "unmet_cost": 5, "overserve_cost": 1, "budget": 10}


def refusal(**changes):
    with pytest.raises(InputError) as raised:
        allocate(**GOOD | changes)
    return str(raised.value)


@pytest.mark.parametrize(
    "changes, expected",
    [
        ({"scenarios": [1, 2]}, "shape (scenarios, regions), not (2,)"),
        ({"scenarios": [[]]}, "shape (scenarios, regions), not (1, 0)"),
        ({"scenarios": [[1], [1, 2]]}, "scenarios must be a number or a regular array"),
        ({"scenarios": [[1, math.nan]]}, "Scenario 0 of region 1 is nan"),
        ({"scenarios": [[1], [math.inf]]}, "Scenario 1 of region 0 is inf"),
        ({"scenarios": [[-1]]}, "Scenario 0 of region 0 is -1"),
        ({"max_demand": 4}, "Scenario 1 of region 2 is 5"),
        ({"max_demand": [[9], [9, 9]]}, "max_demand must be a number"),
        ({"max_demand": math.nan}, "max_demand must be from 0"),
        ({"unmet_cost": [1, 2]}, "unmet_cost must be one number, or one for each of 3 regions"),
        ({"overserve_cost": -1}, "overserve_cost must be from 0"),
        ({"budget": math.inf}, "budget must be from 0"),
        ({"budget": "plenty"}, "budget must be a number"),
        ({"radius": [1, 2, 3]}, "radius must be one number, not"),
        ({"weights": [1, 2, 3]}, "weights must have the shape (2,) or (2, 3)"),
        ({"weights": [1, -1]}, "weights must be finite, not negative"),
        ({"weights": [[1, 0, 1], [1, 0, 1]]}, "not all 0 in any region"),
        ({"move_cost": 1}, "move_cost needs holdings"),
        ({"ambiguity": "box"}, "not 'box'"),
        ({"relative_radius": True}, 'relative_radius needs ambiguity="wasserstein-inf"'),
        ({"whole_units": "no"}, "whole_units must be True or False"),
        ({"formulation": "fast"}, "not 'fast'"),
        ({"gap": 1}, "gap must be"),
        ({"gap": None}, "gap must be"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"groups": {"a": [0, 1]}}, "mrdro.Group"),
        ({"groups": [Group([0])]}, "mrdro.Group"),
        ({"groups": {"a": Group([0], -1)}}, "min_allocation of group a must be from 0"),
        *(
            ({"groups": {"a": Group(regions)}}, "Group a must list regions by column, from 0 to 2")
            for regions in ([], [3], [-1], ["north"], [0.0], [True, False, True], 0)
        ),
    ],
)
def test_a_bad_argument_is_named(changes, expected):
    assert expected in refusal(**changes)


def test_faults_are_reported_together():
    lines = refusal(unmet_cost=-1, budget=-1, weights=[0, 0]).splitlines()
    assert [line.split()[0] for line in lines] == ["unmet_cost", "budget", "weights"]


def test_too_many_scenarios_are_refused():
    scenarios = np.broadcast_to(1.0, (sizes.MAX_REGION_SCENARIOS + 1, 1))
    assert "Use fewer scenarios" in refusal(scenarios=scenarios)


def test_none_is_no_upper_bound():
    open_ended = {"max_demand": [None, 9, None], "groups": {"a": Group([0, 1], 0, None)}}
    assert allocate(**GOOD | open_ended | {"budget": 99}).allocation.tolist() == [3, 4, 5]


def test_floors_that_add_up_to_the_budget_but_for_rounding_hold():
    plan = allocate(**GOOD | {"min_allocation": 0.1, "budget": 0.3})
    assert plan.allocation.tolist() == [0.1] * 3


@pytest.mark.parametrize(
    "changes, expected",
    [
        (
            {"min_allocation": [5, 0, 5.001]},
            "The floors of region 0 and region 2 add up to 10.001, and the budget is 10.",
        ),
        (
            {"min_allocation": [0, 3, 0], "max_allocation": 2},
            "The floor of region 1 is 3, and its cap is 2.",
        ),
        (
            {"min_allocation": [3.2, 3.2, 3.2], "whole_units": True},
            "In whole units, the floors of region 0, region 1 and region 2 add up to 12, and the "
            "budget is 10.",
        ),
        ({"groups": {"a": Group([0], 4, 3)}}, "The floor of group a is 4, and its cap is 3."),
        (
            {"min_allocation": 2, "groups": {"a": Group([0, 1], 0, 3)}},
            "The floors of region 0 and region 1 add up to 4, and the cap of group a is 3.",
        ),
        (
            {"max_allocation": 2, "groups": {"a": Group([0, 1], 5)}},
            "The caps of region 0 and region 1 add up to 4, and the floor of group a is 5.",
        ),
        (
            {"min_allocation": [0, 0, 3], "groups": {"a": Group([0, 1], 8)}},
            "The floor of group a is 8, the floor of region 2 is 3, and the budget is 10.",
        ),
        (
            {"groups": {"a": Group([0], 6), "idle": Group([2], 0, 9), "b": Group([1], 6)}},
            "The limits of the groups a (at least 6) and b (at least 6) need 12, and the budget "
            "is 10.",
        ),
        (
            {"budget": 1e-9, "groups": {"a": Group([0], 7e-10), "b": Group([1], 7e-10)}},
            "The limits of the groups a (at least 7e-10) and b (at least 7e-10) need 1.4e-09, and "
            "the budget is 1e-09.",
        ),
        (
            {"groups": {"a": Group([0], 6), "b": Group([0, 1], 0, 5)}},
            "The limits of the groups a (at least 6) and b (at least 0, at most 5) cannot all hold "
            "with their regions' own floors and caps.",
        ),
    ],
)
def test_limits_that_cannot_all_hold_are_explained(changes, expected):
    assert refusal(**changes).splitlines() == [
        expected,
        "Lower a floor, or raise a cap or the budget.",
    ]


def test_limits_that_only_halves_can_meet_are_refused_in_whole_units():
    cycle = {"a": Group([0, 1], 1, 1), "b": Group([1, 2], 1, 1), "c": Group([0, 2], 1, 1)}
    assert allocate(**GOOD, groups=cycle).allocation == pytest.approx([0.5] * 3)
    assert refusal(groups=cycle, whole_units=True).startswith("In whole units, the limits of")
