from datetime import date, timedelta

import numpy as np
import pytest

from mrdro import Forecast, Period, Problem
from mrdro.allocation.plan import risk_of
from mrdro.errors import InputError
from mrdro.pipeline.state import State
from mrdro.pipeline.steps import plan
from mrdro.results.diagnostics import warnings_for
from mrdro.timeline.inputs import Inputs

REGIONS, SOURCES = ("north", "south"), ("drone", "ranger", "satellite")
TODAY = date(2024, 1, 10)


def forecasts(sources=SOURCES, regions=REGIONS, mean=100.0, sd=10.0):
    return [Forecast(source, region, mean, sd) for source in sources for region in regions]


def warnings(today=None, past=3, **settings):
    """Each warning's message, by code, after `past` days on which every source said 100."""
    base = {"name": "fire", "regions": REGIONS, "budget": 500, "unit": "crews", "scenarios": 20}
    problem = Problem.from_settings(base | {"unmet_cost": 5, "overserve_cost": 1} | settings)
    history = [
        Period.of(problem, TODAY - timedelta(ago), forecasts(), dict.fromkeys(REGIONS, 100.0))
        for ago in range(past, 0, -1)
    ]
    given = Period.of(problem, TODAY, today or forecasts(), {}).forecasts
    state, holdings = State.initial(problem), np.full(2, np.nan)
    inputs = Inputs(problem, TODAY, history, given, problem.budget, holdings)
    return dict(warnings_for(plan(inputs, state)))


def test_risk_counts_demand_that_is_just_met_as_met():
    risk = risk_of(np.array([[10.0, 20, 30, 60], [0, 0, 0, 0]]), np.array([20.0, 0]))
    assert risk.expected_shortfall.tolist() == [12.5, 0]
    assert risk.expected_surplus.tolist() == [2.5, 0]
    assert risk.shortfall_chance.tolist() == [0.5, 0]


@pytest.mark.parametrize("settings", [{}, {"whole_units": True}, {"max_allocation": 50}])
def test_an_ordinary_day_has_no_warnings(settings):
    assert warnings(**settings) == {}


def test_a_binding_budget_says_what_one_more_unit_would_save():
    assert warnings(budget=120, calibrate=False) == {
        "budget-binds": "The budget of 120 crews binds: one more would save 5 in loss. "
        "The expected shortfall is 80 crews."
    }


def test_a_region_that_gets_nothing_is_named_until_it_has_a_floor():
    shortage = {"budget": 50, "unmet_cost": {"north": 9, "south": 2}}
    assert "Nothing goes to south," in warnings(**shortage)["nothing-allocated"]
    assert "nothing-allocated" not in warnings(**shortage, min_allocation=5)


@pytest.mark.parametrize(
    "settings, reason",
    [
        ({}, "demand has no upper bound"),
        ({"whole_units": True}, "demand has no upper bound"),
        ({"groups": {"all": {"regions": REGIONS, "max_allocation": 190}}}, "no upper bound"),
        ({"max_demand": 300}, "stays put until the radius is large"),
        ({"overserve_cost": 6}, "stays put until the radius is large"),
        ({"ambiguity": "wasserstein-inf", "budget": 120}, "no room for a margin"),
        ({"ambiguity": "wasserstein-inf", "whole_units": True}, "less than a whole unit"),
    ],
)
def test_a_radius_without_effect_says_why(settings, reason):
    assert reason in warnings(radius=0.01, **settings)["radius-no-effect"]


@pytest.mark.parametrize("settings", [{"ambiguity": "wasserstein-inf"}, {"max_demand": 150}])
def test_a_radius_that_moves_the_plan_draws_no_warning(settings):
    assert warnings(radius=60, **settings) == {}


def test_a_margin_on_forecasts_without_spread_says_so():
    margin = {"ambiguity": "wasserstein-inf", "relative_radius": True, "radius": 1}
    assert "they have none" in warnings(forecasts(sd=0.0), past=0, **margin)["radius-no-effect"]


def test_a_usual_source_that_is_missing_is_named():
    today = forecasts(["drone"]) + forecasts(["ranger"], ["north"])
    assert warnings(today) == {
        "source-missing": "Usual forecasts are missing from ranger (for south) and satellite."
    }


def test_a_source_that_is_switched_off_is_not_missed():
    assert warnings(forecasts(SOURCES[:2]), sources={"satellite": {"enabled": False}}) == {}


def test_a_region_without_a_forecast_carries_its_last_reference_forward():
    found = warnings(forecasts(regions=["north"]))
    assert "for south, so the reference of 2024-01-09 is" in found["carried-forward"]
    assert "nothing-allocated" not in found


def test_a_region_that_never_had_a_forecast_fails_the_run():
    with pytest.raises(InputError, match="No source has a forecast for south"):
        warnings(forecasts(regions=["north"]), past=0)


def test_an_implausible_forecast_is_named():
    today = forecasts(SOURCES[:2]) + forecasts(["satellite"], mean=1e5, sd=1e4)
    assert "satellite for every region" in warnings(today)["forecast-implausible"]


def test_a_forecast_above_the_bound_on_demand_is_named():
    assert "for south is mostly above" in warnings(max_demand={"south": 90})["demand-capped"]


def test_a_search_that_ran_out_of_time_says_so():
    hard = {"whole_units": True, "max_demand": 3.3, "radius": 1, "screen_forecasts": False}
    today = forecasts(mean=1.5, sd=0.5)
    assert "time limit" in warnings(today, **hard, time_limit=1e-9)["time-limit"]
    assert "time-limit" not in warnings(today, **hard)
