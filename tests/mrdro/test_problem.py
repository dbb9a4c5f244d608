import math

import pandas as pd
import pytest

from mrdro import InputError, Problem, run

BASE = {"name": "fire", "regions": ["south", "north"], "budget": 10}
BASE |= {"unmet_cost": 5, "overserve_cost": 1}


def problem(**settings):
    return Problem.from_settings(BASE | settings)


def test_the_default_method():
    given = problem()
    assert (given.trust_rule, given.fusion, given.scenarios) == ("pooled", "quantile", 200)
    assert given.screen_forecasts


@pytest.mark.parametrize(
    "settings",
    [
        {"unmet_cost": [5, 7]},
        {"unmet_cost": {"north": 7, "south": 5}},
        {"region": {"north": {"unmet_cost": 7}}},
    ],
)
def test_a_setting_by_region_follows_its_region_into_name_order(settings):
    given = problem(**settings).changed(budget=20)
    assert given.regions == ("north", "south")
    assert given.per_region("unmet_cost").tolist() == [7, 5]


def test_an_infinite_ceiling_is_no_ceiling():
    assert problem(max_demand=math.inf) == problem()


def test_only_what_can_change_a_plan_is_among_its_settings():
    assert problem(schedule="0 9 * * 1").plan_settings() == problem().plan_settings()
    assert problem(fusion="errors").plan_settings() != problem().plan_settings()
    usual, patient, favoured = (
        problem(sources={"mine": own}).plan_settings()
        for own in ({}, {"timeout_seconds": 9000, "past_periods": 5}, {"prior": 2})
    )
    assert usual == patient != favoured


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"trust_rule": "best"}, "trust_rule: .*'variable-share'.*, not 'best'"),
        ({"fusion": "mean"}, "fusion: .*'mixture'.*, not 'mean'"),
        ({"trust_rul": "loss"}, 'trust_rul is not a setting. Did you mean "trust_rule"'),
        ({"trust_step": 0}, "trust_step: .*greater than 0"),
        ({"trust_share": 1.5}, "trust_share: .*less than or equal to 1"),
        ({"feeds": {"a": {"timeout_seconds": 4000}}}, "less than or equal to 3600"),
        ({"name": ".."}, "web address"),
        ({"error_window": 0}, "error_window: .*greater than or equal to 1"),
        ({"sources": {"drone": {"prior": 0}}}, "sources.drone.prior: .*greater than 0"),
        ({"sources": {"drone": {"enable": False}}}, 'Did you mean "enabled"'),
        ({"regions": ["north", "north"]}, "listed only once"),
        ({"regions": [1]}, "in quotes"),
        ({"unmet_cost": [1, 2, 3]}, "3 values for 2 regions"),
        ({"unmet_cost": {"north": 1}}, "unmet_cost is missing for .*south"),
        ({"region": {"nroth": {}}}, 'Did you mean "north"'),
        ({"min_demand": 9, "max_demand": 3}, "min_demand 9 is above max_demand 3"),
        ({"relative_radius": True}, "needs ambiguity"),
        ({"schedule": "daily"}, "five cron fields"),
        ({"timezone": "Europe/Pariss"}, 'Did you mean "Europe/Paris"'),
    ],
)
def test_a_wrong_setting_is_named(settings, words):
    with pytest.raises(InputError, match=words):
        problem(**settings)


def test_all_wrong_settings_are_reported_together():
    with pytest.raises(InputError) as caught:
        problem(budget=-1, trust_step=-1, fusion="mean")
    places = [fault.split(":")[0] for fault in caught.value.args]
    assert places == ["budget", "trust_step", "fusion"]


@pytest.mark.parametrize("before", [None, 8, [8, 9], {"north": 9}])
@pytest.mark.parametrize("after", [None, 3, [1, 2], {"north": 1}, {"south": 1}])
def test_changed_reads_a_setting_as_the_constructor_does(before, after):
    others = {"unmet_cost": [5, 3], "region": {"south": {"label": "The South"}}}
    changed = (
        problem(max_allocation=before, **others).changed(budget=9).changed(max_allocation=after)
    )
    built = problem(max_allocation=after, budget=9, **others)
    for key in ("max_allocation", "unmet_cost"):
        assert changed.per_region(key, -1).tolist() == built.per_region(key, -1).tolist()
    assert changed.labels == built.labels


def test_a_changed_cap_holds_in_the_plan():
    given = problem(unmet_cost=[5, 3]).changed(max_allocation={"north": 1})
    said = {"source": "a", "period": "2024-01-01", "region": ["north", "south"], "mean": 4, "sd": 0}
    assert run(given, pd.DataFrame(said)).plan.allocation.to_dict() == {"north": 1, "south": 4}


def test_a_changed_mapping_wins_over_a_regions_own_table_and_one_number_does_not():
    given = problem(region={"north": {"min_demand": 7}})
    assert given.changed(min_demand={"north": 2}).per_region("min_demand", 0).tolist() == [2, 0]
    assert given.changed(min_demand=2).per_region("min_demand").tolist() == [7, 2]


def test_values_stay_with_their_regions_when_the_regions_are_changed():
    given = problem(max_allocation=[1, 2]).changed(regions=["north", "east", "south"])
    assert given.per_region("max_allocation", -1).tolist() == [-1, 2, 1]


def test_a_value_by_region_is_added_to_the_settings_taken_from_another_problem():
    own = problem(unmet_cost={"north": 5, "south": 3}).region
    capped = problem(region=own, max_allocation={"north": 1})
    assert capped.region["north"].max_allocation == 1
    assert capped.region["north"].unmet_cost == 5
