import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mrdro
from mrdro import InputError, Problem
from mrdro_flows.operations.backtest import run_backtest
from mrdro_flows.operations.plan import plan_problem
from tests import season
from tests.season import REGIONS, day, insert

SETTINGS = {"radius": "learned", "scenarios": 20, "move_cost": 0.5, "label": {"east": "<b>Hills"}}
PROBLEM = Problem(
    name="fire", regions=REGIONS, budget=330, unmet_cost=5, overserve_cost=1, **SETTINGS
)


def tables(observed=5):
    random, cells = np.random.default_rng(0), []
    for number in range(7):
        cells += [(day(number), *pair) for pair in season.demand(number).items()]
    demand = pd.DataFrame(cells, columns=["period", "region", "value"])
    forecasts = pd.concat(
        demand.drop(columns="value").assign(
            source=source, mean=demand.value * bias + random.normal(0, 5, len(demand)), sd=10.0
        )
        for source, bias in (("drone", 1.0), ("satellite", 1.4))
    )
    return {
        "forecasts": forecasts.reset_index(drop=True),
        "observations": demand[demand.period < day(observed)],
        "budgets": pd.DataFrame({"period": [day(2), day(6)], "budget": [250.0, 280.0]}),
        "holdings": pd.DataFrame({"period": day(1), "region": REGIONS, "value": [150.0, 90, 60]}),
    }


@pytest.fixture
def service(sqlite):
    season.apply(sqlite, **SETTINGS)
    for name, table in tables().items():
        insert(sqlite, name, *table.to_dict("records"))
    return sqlite


def test_run_gives_the_service_s_plans_trust_totals_and_moves(service):
    for published, period in zip(plan_problem(service, "fire"), [None, str(day(6))], strict=True):
        result = mrdro.run(PROBLEM, **tables(), period=period)
        assert result.period == published.period

        def stored(table, order, key="run_id", run=published.run):
            query = f"SELECT * FROM {table} WHERE {key} = {run} ORDER BY {order}"
            return pd.DataFrame(season.sql(service, query))

        numbers = list(result.plan.select_dtypes("number"))
        assert len(numbers) == 13
        assert_frame_equal(
            result.plan[numbers], stored("allocations", "region").set_index("region")[numbers]
        )
        trust = result.trust.sort_values(["region", "source"])
        assert trust["trust"].tolist() == stored("trust", "region, source")["trust"].tolist()
        assert result.moves["amount"].tolist() == stored("moves", "number")["amount"].tolist() != []
        run = stored("runs", "id", "id").iloc[0]
        assert (result.radius, result.total_demand.q95) == (run["radius"], run["total_q95"])


def test_backtest_on_tables_gives_the_service_s_figures(service):
    result = mrdro.backtest(PROBLEM, **tables())
    assert_frame_equal(result.table, run_backtest(service, "fire", {})[1].table)
    assert {"learned", "equal", "uncalibrated", "only:drone"} <= set(result.table.index)
    [line] = [trace for trace in result.plot().data if trace.name == "learned"]
    assert line.y[-1] == pytest.approx(result.table.loc["learned", "avoidable_loss"])
    assert repr(result).startswith(result.conclusion)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_columns_and_regions_never_changes_the_plan(seed):
    given = {
        name: table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
        for name, table in tables().items()
    }
    given["forecasts"] = given["forecasts"].astype({"region": "category", "sd": "Float64"})
    given["observations"] = given["observations"].set_index(["region", "period"])
    copies = {name: table.copy() for name, table in given.items()}
    problem = PROBLEM.changed(regions=np.random.default_rng(seed).permutation(REGIONS).tolist())
    assert_frame_equal(mrdro.run(problem, **given).plan, mrdro.run(PROBLEM, **tables()).plan)
    for name, table in given.items():
        assert_frame_equal(table, copies[name])


def test_a_result_reads_well_and_keeps_users_text_as_text():
    result = mrdro.run(PROBLEM, **tables())
    assert repr(result).startswith(f"Plan for {day(5)}. {result.headline}")
    assert "<b>Hills" in repr(result)
    assert "<b>Hills" not in result._repr_html_()
    figure = result.plot()
    assert sorted(figure.data[1].y) == sorted(result.plan["allocation"])
    assert "&lt;b&gt;Hills" in figure.layout.xaxis.ticktext
    assert np.sum(result.plot_trust().data[0].z, axis=0) == pytest.approx(1)


def test_with_no_open_period_it_asks_for_one():
    with pytest.raises(InputError, match=f'period="{day(6)}"'):
        mrdro.run(PROBLEM, **tables(observed=7))
    assert mrdro.run(PROBLEM, **tables(observed=7), period=pd.Timestamp(day(6))).period == day(6)


def test_a_period_stays_open_until_every_region_is_observed():
    given = tables()
    given["observations"] = given["observations"].iloc[:-1]
    assert mrdro.run(PROBLEM, **given).period == day(4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"period": "soon"}, "period must be a date"),
        ({"period": "2030-01-01"}, "no input for 2030-01-01"),
        ({"levle": 80}, 'Did you mean "level"'),
        ({"budget": 80}, r"problem.changed\(budget="),
        ({"forecasts": tables()["forecasts"].iloc[:0]}, "no forecasts"),
        ({"holdings": [1, 2, 3]}, "holdings must be a DataFrame"),
    ],
)
def test_wrong_arguments_are_refused_in_plain_words(arguments, words):
    with pytest.raises(InputError, match=words):
        mrdro.run(PROBLEM, **tables() | arguments)


def test_backtest_takes_tables_or_periods_and_says_so():
    given = tables()
    with pytest.raises(InputError, match="Give a table as forecasts="):
        mrdro.backtest(PROBLEM, given["forecasts"])
    with pytest.raises(InputError, match="strategies must map names"):
        mrdro.backtest(PROBLEM, **given, strategies=["equal"])
    with pytest.raises(InputError, match="Give either"):
        mrdro.backtest(PROBLEM, forecasts=given["forecasts"])


@pytest.mark.slow
def test_files_and_a_problem_file_need_neither_prefect_nor_sqlalchemy(tmp_path):
    problem = 'name = "x"\nregions = ["a"]\nbudget = 9\nunmet_cost = 5\noverserve_cost = 1'
    (tmp_path / "problem.toml").write_text(problem)
    (tmp_path / "said.csv").write_text("source,region,period,mean\nward,a,2026-03-02,7\n")
    code = (
        "import sys, mrdro\n"
        "assert not {'pandas', 'plotly', 'pyomo'} & set(sys.modules)\n"
        "result = mrdro.run(mrdro.Problem.from_file('problem.toml'), 'said.csv')\n"
        "assert result.plan['allocation'].tolist() == [7]\n"
        "assert not {'prefect', 'sqlalchemy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
