"""What could mislead a planner is said by the commands, the report and the library alike."""

import pandas as pd
import pytest

import mrdro as library
from mrdro_db.database import configured_database
from mrdro_db.inputs import load_problem
from mrdro_flows.operations.health import check_health
from tests.season import REGIONS, apply, day, fill, insert


@pytest.fixture
def store(mrdro):
    apply(database := configured_database(), whole_units=True, scenarios=20)
    fill(database, 2)
    return database


def test_a_locked_plan_that_no_longer_fits_names_the_one_that_would(mrdro, store, tmp_path):
    mrdro("run", "--direct")
    mrdro("lock")
    insert(store, "budgets", {"period": day(2), "budget": 200})
    mrdro("run", "--direct")
    [finding] = [
        each
        for each in check_health(store, load_problem(store, "fire")).findings
        if each.code == "locked-over-budget"
    ]
    assert finding.level == "warning"
    assert "budget is now 200. Run 2 would fit" in finding.message
    assert "Run 2 would fit" in " ".join(mrdro("plan").err.split())
    mrdro("report", "report.html")
    assert "Run 2 would fit" in (tmp_path / "report.html").read_text()
    mrdro("unlock", "--reason", "Fewer crews")
    assert "would fit" not in mrdro("plan").err


def test_holdings_that_are_too_many_or_old_are_named(mrdro, store):
    insert(store, "holdings", *({"region": r, "period": day(-20), "value": 120} for r in REGIONS))
    said = " ".join(mrdro("run", "--direct").err.split())
    assert "hold 360 units, but the budget is 330, so at least 30 go to the reserve" in said
    assert "The holdings of every region are those given for 2023-12-12." in said


def test_the_library_names_unknown_holdings_and_what_a_screened_source_said():
    problem = library.Problem(
        name="p", regions=["a", "b"], budget=300, unmet_cost=5, overserve_cost=1
    )
    cells = [{"region": region, "period": day(n)} for n in range(9) for region in "ab"]
    forecasts = pd.DataFrame(
        [cell | {"source": s, "mean": 100.0, "sd": 5} for cell in cells for s in "xyz"]
    )
    forecasts.loc[forecasts.index[-1], ["mean", "sd"]] = 10, 1
    observations = pd.DataFrame(cells[:-2]).assign(value=100)
    holdings = pd.DataFrame([cells[-2] | {"value": 400}])
    said = dict(library.run(problem, forecasts, observations, holdings=holdings).warnings)
    assert said["holdings-unknown"] == "There are no moves for b, whose holdings are unknown."
    assert "hold 400 units" in said["holdings-over-budget"]
    assert "of z for b" in said["forecast-implausible"]
    assert "It said 10, and the plan expects 100." in said["forecast-implausible"]
