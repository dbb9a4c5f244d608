import csv
import subprocess
import sys
import tomllib

import highspy
import pytest

from mrdro_console.cli import COMMANDS
from tests.season import REGIONS, apply, current_plan, day, fill, insert, sql


@pytest.fixture
def planned(sqlite, mrdro):
    apply(sqlite, budget=300, unit="crews")
    fill(sqlite, 12)
    assert "published run 1" in mrdro("run", "--direct").out
    return sqlite


def allocations(rows):
    return {row["region"]: float(row["allocation"]) for row in rows}


def new_forecast(database, mean=170):
    row = {"source": "drone", "region": "north", "period": day(12), "mean": mean, "sd": 5}
    insert(database, "forecasts", row)


def test_plan_prints_the_current_plan_in_each_format(planned, mrdro):
    expected = current_plan(planned, 12)
    as_csv = mrdro("plan", "--format", "csv")
    assert as_csv.out.startswith("period,region,allocation,")
    assert allocations(as_csv.rows) == allocations(mrdro("plan", "--format", "json").json)
    assert allocations(as_csv.rows) == expected
    table = mrdro("plan")
    assert f"{expected['north']:.1f}"[:-1] in table.out
    assert "The budget of 300 crews binds" in table.err


def test_a_run_with_nothing_new_says_so(planned, mrdro):
    assert "unchanged since run 1" in mrdro("run", "--direct").out
    assert len(mrdro("runs", "--format", "json").json) == 1
    insert(planned, "observations", {"region": "Nroth", "period": day(12), "value": 1})
    assert "1 input row set aside" in mrdro("run", "--direct").err


def test_a_failed_run_exits_with_its_cause_and_is_listed(planned, mrdro):
    insert(planned, "budgets", {"period": day(12), "budget": 10})
    apply(planned, min_allocation=5)
    assert "the budget is 10" in mrdro("run", "--direct", code=1).err
    failed, published = mrdro("runs", "--format", "json").json
    assert (failed["status"], published["current"]) == ("failed", True)
    assert "the budget is 10" in mrdro("runs", failed["id"]).out


def test_trust_shows_why_a_source_stands_where_it_does(planned, mrdro):
    rows = mrdro("trust", "--region", "north", "--format", "json").json
    drone, satellite = rows
    assert (drone["source"], satellite["source"]) == ("drone", "satellite")
    assert drone["trust"] + satellite["trust"] == pytest.approx(1)
    assert 0.4 * 80 < satellite["bias"] < 0.4 * 140
    assert drone["error"] < 8
    assert drone["coverage"] > 0.9 > satellite["coverage"]


def test_lock_keeps_the_plan_and_the_later_run_shows_how_it_differs(planned, mrdro):
    before = current_plan(planned, 12)
    mrdro("lock")
    new_forecast(planned)
    assert "Run 1 is locked" in mrdro("run", "--direct").err
    assert allocations(mrdro("plan", "--format", "csv").rows) == before
    assert "differs from the current plan, run 1" in mrdro("runs", 2).err
    mrdro("unlock")
    assert mrdro("plan", "--format", "json").json[0]["run_id"] == 2


def test_a_row_is_found_and_withdrawn(planned, mrdro):
    before = current_plan(planned, 12)
    new_forecast(planned)
    mrdro("run", "--direct")
    newest = mrdro("inputs", "rows", "--period", day(12), "--format", "json").json[0]
    assert newest["value"] == 170
    mrdro("withdraw", "forecasts", newest["row"], "--reason", "a slip")
    mrdro("run", "--direct")
    assert current_plan(planned, 12) == before
    assert "a slip" in mrdro("inputs").out


def test_verify_confirms_a_run_and_notices_tampering(planned, mrdro):
    assert "Confirmed" in mrdro("runs", 1, "--verify").err
    sql(planned, "UPDATE allocations SET allocation = allocation + 1 WHERE region = 'north'")
    assert "differs by up to 1." in mrdro("runs", 1, "--verify", code=1).err


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        (["--budget", 250], {"budget": 250}),
        (["--no-calibrate", "--min-share", 1], {"budget": 300, "calibrate": False, "min_share": 1}),
        (["--without", "drone"], {"budget": 300, "sources": {"drone": {"enabled": False}}}),
    ],
)
def test_what_if_equals_the_real_change_and_publishes_nothing(planned, mrdro, options, settings):
    tried = allocations(mrdro("what-if", *options, "--format", "csv").rows)
    assert sql(planned, "SELECT count(*) FROM runs") == [(1,)]
    apply(planned, **settings)
    mrdro("run", "--direct")
    assert tried == pytest.approx(current_plan(planned, 12))


def test_the_budget_curve_falls_and_passes_through_the_current_plan(planned, mrdro):
    points = mrdro("what-if", "--curve", "--format", "json").json
    losses = [point["expected_loss"] for point in points]
    assert losses == sorted(losses, reverse=True)
    [current] = [point for point in points if point["current"]]
    assert current["expected_loss"] == pytest.approx(
        mrdro("runs", 1, "--format", "json").json["expected_loss"]
    )


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_exported_model_has_the_runs_optimum(planned, mrdro, name):
    mrdro("export", name)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(name)
    solver.run()
    [(loss,)] = sql(planned, "SELECT worst_case_loss FROM runs")
    assert solver.getObjectiveValue() == pytest.approx(loss)


def test_backtest_compares_strategies_and_writes_every_plan(planned, mrdro, tmp_path):
    options = ["--strategy", "wide=fusion=mixture,scenarios=50", "--allocations", "plans.csv"]
    options += ["--strategy", "plain=trust_rule=fixed,calibrate=false"]
    summaries = {
        row["strategy"]: row for row in mrdro("backtest", *options, "--format", "json").json
    }
    assert summaries["uncalibrated"]["avoidable_loss"] < summaries["plain"]["avoidable_loss"]
    with (tmp_path / "plans.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["strategy", "period", "region", "allocation", "q05", "median", "q95"]
    assert "wide" in summaries
    assert len(rows) == len(summaries) * 12 * len(REGIONS)


@pytest.mark.slow
def test_tune_prints_settings_that_can_be_pasted(sqlite, mrdro):
    apply(sqlite, trust_rule="fixed", scenarios=20, budget=1000)
    fill(sqlite, 12)
    settings = tomllib.loads(mrdro("tune").out.rpartition("\n\n")[2])
    assert apply(sqlite, **settings).trust_rule != "fixed"


def test_names_stay_text_in_a_terminal_and_a_spreadsheet(sqlite, mrdro):
    regions = ("=1+1", "[red]x")
    apply(sqlite, regions=regions)
    fill(sqlite, 0, regions)
    mrdro("run", "--direct")
    assert "[red]x" in mrdro("plan").out
    assert [row["region"] for row in mrdro("plan", "--format", "csv").rows] == ["'=1+1", "[red]x"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "--problem", "fires"], 'Did you mean "fire"?'),
        (["plan", "--period", "2024-01-02"], "mrdro run --period 2024-01-02"),
        (["plan", "--period", "2030-01-01"], "The last forecasts are for 2024-01-13"),
        (["override", "north", 5], "--reason"),
        (["override", "north", 5, "--clear"], "either an amount"),
        (["override", "nroth", 5, "--reason", "x"], 'Did you mean "north"?'),
        (["runs", 99], "no run 99"),
        (["trust", "--source", "dorne"], 'Did you mean "drone"?'),
        (["what-if"], "--budget"),
        (["what-if", "--budget", "nan"], "budget"),
        (["what-if", "--without", "drone", "--without", "satellite"], "every source"),
        (["backtest", "--strategy", "x=fusoin=normal"], 'Did you mean "fusion"?'),
        (["backtest", "--allocations", "nowhere/plans.csv"], "nowhere"),
        (["export", "model.txt"], ".lp or .mps"),
        (["withdraw", "import", 7], "no import 7"),
        (["lock", "--run", 5], "no run 5"),
        (["demo", "--folder", "."], "not empty"),
    ],
)
def test_a_mistake_gets_its_way_out(planned, mrdro, arguments, message):
    outcome = mrdro(*arguments, code=1)
    assert message in outcome.err
    assert outcome.out == ""


def test_a_command_in_the_wrong_folder_makes_no_database(mrdro, tmp_path):
    assert "There is no database" in mrdro("plan", code=1).err
    assert list(tmp_path.iterdir()) == []


def test_several_problems_need_a_name(planned, mrdro):
    apply(planned, name="flood")
    assert "fire and flood" in mrdro("plan", code=1).err


def loaded_by(code, folder):
    script = f"import sys\n{code}\nprint(*{{name.split('.')[0] for name in sys.modules}})"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.slow
def test_the_library_loads_neither_prefect_nor_sqlalchemy(tmp_path):
    code = "import mrdro; mrdro.allocate([[1.0]], unmet_cost=2, overserve_cost=1, budget=1)"
    assert loaded_by(code, tmp_path) & {"pyomo", "prefect", "sqlalchemy"} == {"pyomo"}


@pytest.mark.slow
def test_commands_that_need_no_prefect_do_not_import_it(planned, tmp_path):
    commands = ["run --direct", "plan", "trust", "runs", "inputs", "backtest", "what-if --curve"]
    code = f"""
import mrdro_console.dashboard.server
from mrdro_console.cli import app
for command in {commands}:
    assert not app(command.split(), standalone_mode=False)
"""
    assert loaded_by(code, tmp_path) & {"prefect", "sqlalchemy"} == {"sqlalchemy"}


@pytest.mark.parametrize(("command", "expected"), [("plan", {"sqlalchemy"}), ("--help", set())])
@pytest.mark.slow
def test_a_command_loads_only_the_libraries_that_it_needs(planned, tmp_path, command, expected):
    code = f"from mrdro_console.cli import app; app([{command!r}], standalone_mode=False)"
    slow = {"sqlalchemy", "pandas", "pyomo", "prefect", "fastapi"}
    assert loaded_by(code, tmp_path) & slow == expected


@pytest.mark.parametrize("command", [name for section in COMMANDS.values() for name in section])
def test_every_listed_command_can_be_loaded(mrdro, command):
    assert command in mrdro("--help").out
    assert f"mrdro {command} [OPTIONS]" in mrdro(command, "-h").out
