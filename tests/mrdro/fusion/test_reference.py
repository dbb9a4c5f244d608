from datetime import date

import numpy as np
import pytest
from pytest import approx

from mrdro import InputError, Problem
from mrdro.allocation.from_problem import instance_of, limits_of
from mrdro.allocation.solve import solve
from mrdro.fusion.reference import Reference, scenario_levels
from mrdro.timeline.holdings import Amounts, holdings_of

MONDAY, TUESDAY = date(2024, 1, 1), date(2024, 1, 2)


def problem(**settings):
    base = {"name": "fire", "regions": ["south", "north", "east"], "budget": 100, "scenarios": 4}
    return Problem.from_settings(base | {"unmet_cost": 5, "overserve_cost": 1} | settings)


def planned(problem, demand, holdings=(np.nan,) * 3):
    """Arrays are in name order: east, north, south."""
    instance = instance_of(problem, np.array(demand)[:, None], problem.budget, np.array(holdings))
    return solve(instance, "reduced", 0.0, 60.0)


def test_scenarios_are_evenly_spaced_quantiles():
    assert scenario_levels(problem(), MONDAY).tolist() == [0.125, 0.375, 0.625, 0.875]


def test_random_scenarios_depend_on_the_seed_and_the_period_alone():
    def levels(seed, day):
        return scenario_levels(problem(sampling="random", seed=seed), day).tolist()

    assert levels(1, MONDAY) == sorted(levels(1, MONDAY))
    assert levels(2, MONDAY) != levels(1, MONDAY) != levels(1, TUESDAY)


def test_a_reference_is_clipped_and_kept_where_there_is_no_new_one():
    bounded = problem(min_demand=2, max_demand={"east": 6})
    rising = np.tile(np.arange(9.0), (3, 1))
    first = Reference.blank(bounded).updated(bounded, MONDAY, rising, np.array([True, True, False]))
    second = first.updated(bounded, TUESDAY, rising + 10, np.array([False, True, False]))
    assert second.known.tolist() == [True, True, False]
    assert second.made_for[:2].tolist() == [MONDAY.toordinal(), TUESDAY.toordinal()]
    assert second.ranges[0].tolist() == [2, 2, 2, 3, 4]
    assert second.scenarios[:2].tolist() == [[5, 6, 6, 6], [15, 16, 17, 18]]


def test_conflicts_are_told_in_the_names_of_the_problem():
    floored = problem(min_allocation={"north": 70, "south": 50}, budget=200)
    with pytest.raises(InputError) as raised:
        limits_of(floored, 100)
    assert "The floors of north and south add up to 120, and the budget is 100." in str(
        raised.value
    )


def test_settings_reach_the_regions_that_they_name():
    named = problem(
        unmet_cost=[9, 5, 2],
        min_allocation={"east": 10},
        groups={"hills": {"regions": ["south", "east"], "max_allocation": 45}},
    )
    assert planned(named, [50.0, 50.0, 50.0]).allocation == approx([10, 50, 35])


def test_the_holdings_that_the_operator_gives_come_before_the_last_plan():
    held = problem(holdings={"north": 7})
    unknown, last_plan = Amounts.unknown(held), Amounts.of(np.array([1.0, 2, 3]), date(2024, 1, 5))
    assert holdings_of(held, unknown, last_plan).tolist() == [1, 7, 3]
    assert np.isnan(holdings_of(held, unknown, unknown)).tolist() == [True, False, True]


@pytest.mark.parametrize(("row_day", "expected"), [(4, 2), (5, 2), (6, 50)])
def test_a_region_with_a_row_starts_from_the_later_of_that_and_its_last_plan(row_day, expected):
    held, last_plan = problem(holdings=7), Amounts.of(np.array([1.0, 2, np.nan]), date(2024, 1, 5))
    rows = Amounts.of(np.array([np.nan, 50, 60]), date(2024, 1, row_day))
    assert holdings_of(held, rows, last_plan).tolist() == [7, expected, 60]


def test_moving_is_free_where_holdings_are_unknown():
    plan = planned(problem(move_cost=6), [20.0, 20.0, 20.0], holdings=[np.nan, 7, np.nan])
    assert (plan.allocation.tolist(), plan.moving_cost) == ([20, 7, 20], 0)


def test_a_region_without_a_reference_adds_no_loss_and_takes_nothing():
    plan = planned(problem(min_allocation=4), [np.nan, 20.0, 30.0])
    assert (plan.allocation.tolist(), plan.worst_case_loss) == ([0, 20, 30], 0)


def test_only_a_reference_made_for_an_earlier_period_counts_as_carried():
    today = date(2026, 3, 2)
    reference = Reference(np.array([[1.0], [2.0]]), today.toordinal() - np.array([0.0, 7.0]))
    assert reference.carried_into(today).tolist() == [[2.0]]
