"""What `mrdro import` says of rows that are valid, and do not fit what is known."""

import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

import mrdro as library
from mrdro_db.database import configured_database
from mrdro_flows.operations.plan import plan_problem

PROBLEM = 'name = "p"\nregions = ["Łódź"]\nbudget = 900\nunmet_cost = 5\noverserve_cost = 1\n'
DAYS = [date(2024, 7, 1) + timedelta(k) for k in range(6)]
DEMAND = [100, 120, 90, 110, 105]


def table(values, first=0, **columns):
    periods = DAYS[first : first + len(values)]
    return pd.DataFrame({"region": "Łódź", "period": periods, "value": values, **columns})


@pytest.fixture
def load(mrdro):
    """Import a table, and return what the command said."""
    Path("problem.toml").write_text(PROBLEM, "utf-8")
    mrdro("apply", "problem.toml")

    def run(kind, frame, *options):
        frame.to_csv("table.csv", index=False)
        return mrdro("import", kind, "table.csv", *options).err

    return run


@pytest.mark.parametrize("order", [1, -1])
def test_forecasts_that_equal_demand_whichever_comes_first(load, order):
    steps = [("observations", table(DEMAND)), ("forecasts", table(DEMAND, source="a"))]
    first, second = (load(*step) for step in steps[::order])
    assert "Warning" not in first
    assert 'Source "a" equals the observed demand in 5 of 5' in second


def test_a_source_on_another_scale(load):
    assert "Warning" not in load("forecasts", table([100, 110], source="a"))
    assert "Warning" not in load("forecasts", table([60, 70], source="b"))
    assert '"c" is about 10 times higher' in load("forecasts", table([1000, 1100], source="c"))


def test_values_far_from_a_regions_history(load):
    load("observations", table(DEMAND))
    assert "Warning" not in load("observations", table([200], 5), "--dry-run")
    assert "from 90 to 120" in load("observations", table([2499], 5), "--dry-run")
    quantiles = table([0], 5, source="a").drop(columns="value").assign(q10=1, q90=3)
    assert 'source "a" has 2,' in load("forecasts", quantiles)


def test_the_library_makes_the_same_checks():
    problem = library.Problem(name="p", regions=["Łódź"], budget=9, unmet_cost=5, overserve_cost=1)
    result = library.run(problem, table([*DEMAND, 99], source="a"), table(DEMAND))
    assert any("equals the observed demand" in each.message for each in result.warnings)


def test_the_library_names_the_columns_left_out():
    problem = library.Problem(name="p", regions=["Łódź"], budget=9, unmet_cost=5, overserve_cost=1)
    result = library.run(problem, table([99], 5, source="a"), table(DEMAND, staff=3))
    assert 'Columns of the observations left out: "staff".' in [w.message for w in result.warnings]


def test_the_summary_shows_rows_and_what_they_replace(load):
    said = load("forecasts", table([100], source="a", sd=20))
    assert "a, Łódź, Mon 2024-07-01: 100 ± 20" in said
    load("observations", table([10, 20, 30]))
    night_shift = load("observations", table([4, 20, 6]))
    assert "Replaced 2 values by different ones" in night_shift
    assert "Łódź, Mon 2024-07-01: 4, in place of 10" in night_shift


def test_demand_that_keeps_equalling_the_allocation(load):
    load("budgets", pd.DataFrame({"period": DAYS, "budget": [50, 60, 70, 80, 90, 95]}))
    load("forecasts", table([200] * 4, source="a", sd=10))
    plan_problem(configured_database(), "p")
    assert "Warning" not in load("observations", table([50, 60, 70, 190]), "--dry-run")
    assert "teach the plan to stay short" in load("observations", table([50, 60, 70, 80]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "encoding", "name"),
    [("table", "cp1252", "\\u0141ód\\u017a"), ("csv", "utf-8-sig", "Łódź")],
)
def test_a_name_prints_where_the_encoding_lacks_its_letters(load, form, encoding, name):
    load("observations", table([5]))
    command = [Path(sys.executable).with_name("mrdro"), "inputs", "rows", "--format", form]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert name in printed.decode(encoding)
