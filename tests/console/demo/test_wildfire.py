"""The simulated season has the statistics of real fire demand, and shows what the demo says."""

import os
from datetime import date, timedelta
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from mrdro.readers import read_problem
from mrdro_console.demo import command
from mrdro_console.demo.wildfire import DISTRICTS, FAILURE_DAY, fire_season

TODAY = date(2026, 8, 20)
SEASON = fire_season(TODAY)
DEMAND = pd.DataFrame(SEASON.tables["observations"]).pivot_table("value", "period", "region")
FORECASTS = pd.DataFrame(SEASON.tables["forecasts"])


def test_a_typical_districts_demand_persists_and_is_skewed():
    assert 0.88 <= DEMAND.apply(pd.Series.autocorr).median() <= 0.99
    assert 3 <= (DEMAND.quantile(0.95) / DEMAND.median()).median() <= 10


def test_neighbours_demands_rise_together():
    places = np.array([(each.latitude, each.longitude) for each in DISTRICTS.values()])
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, 1]
    correlation = DEMAND[list(DISTRICTS)].corr().to_numpy()
    assert 0.3 <= correlation[range(len(places)), nearest].mean() <= 0.5


def test_the_budget_is_usually_enough_but_not_always(tmp_path):
    SEASON.write(tmp_path)
    problem = read_problem(tmp_path / "problem.toml")
    assert 0.8 <= (DEMAND.sum(axis=1) <= problem.budget).mean() < 1
    assert (problem.name, problem.radius, problem.whole_units) == ("wildfire", "learned", True)
    assert problem.per_region("move_cost").all()


def test_the_best_source_becomes_the_worst_in_mid_season():
    latest = FORECASTS.pivot_table("mean", ["source", "period"], "region", aggfunc="last")
    errors = latest.sub(DEMAND, level="period").abs().mean(axis=1).unstack("source")
    failed = errors.index >= DEMAND.index[FAILURE_DAY]
    assert errors[~failed].mean().idxmin() == errors[failed].mean().idxmax() == "satellite"


def test_forecasts_were_issued_before_today_and_look_days_ahead():
    assert FORECASTS["issued_at"].max().date() < TODAY
    assert FORECASTS["period"].max() == TODAY + timedelta(4)
    assert DEMAND.index.max() == TODAY - timedelta(1)


@pytest.fixture
def demo(mrdro, monkeypatch):
    """Run the demo without Prefect and with few past plans, and return all that it printed."""
    make_plans = command.make_plans
    monkeypatch.setattr(command, "make_plans", lambda *given, direct: make_plans(*given, True))
    monkeypatch.setattr(command, "PLANNED_DAYS", 2)
    with mock.patch.dict(os.environ):
        yield lambda *flags: " ".join(" ".join(mrdro("demo", *flags)[1:]).split())


@pytest.mark.slow
def test_the_demo_ends_with_a_tight_plan_its_moves_and_the_backtest(demo, mrdro):
    printed = demo()
    for expected in (
        "Simulated",
        "Tight:",
        "Cedar Ridge",
        "transfers",
        "less avoidable loss than equal",
    ):
        assert expected in printed
    assert any(row["distance_km"] for row in mrdro("moves", "--format", "csv").rows)
    assert len(mrdro("outlook", "--format", "csv").rows) == 5


@pytest.mark.slow
def test_the_papers_case_has_three_regions_and_two_sources(demo, mrdro):
    demo("--paper")
    rows = mrdro("trust", "--format", "csv").rows
    assert {row["region"] for row in rows} == {"north", "central", "south"}
    assert {row["source"] for row in rows} == {"drone", "satellite"}
