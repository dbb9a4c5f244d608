"""`mrdro apply` and `mrdro import`, from files to a plan."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mrdro_console.cli import main

REGIONS = ["01", "NA", "Zürich"]
PROBLEM = f"""name = "relief"
budget = 9000
unmet_cost = 5
overserve_cost = 1
regions = {json.dumps(REGIONS, ensure_ascii=False)}
"""
DAYS = [date(2024, 7, 10) + timedelta(k) for k in range(5)]
OBSERVED = "region,period,value\n"


@pytest.fixture
def mrdro(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder. Unless told otherwise, it must succeed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")

    def run(*words, fails=False):
        monkeypatch.setattr(sys, "argv", ["mrdro", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert bool(ended.value.code) == fails, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def applied(mrdro):
    mrdro("apply", save("problem.toml", PROBLEM))
    return mrdro


def save(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding)
    return name


def stored(query):
    with closing(sqlite3.connect("mrdro.db")) as connection:
        return connection.execute(query).fetchall()


def season():
    """Tables whose plan rests on every kind of input: the budget binds, and trust is uneven."""
    draw = np.random.default_rng(0).uniform
    demand = {(region, day): round(draw(900, 2500), 2) for region in REGIONS for day in DAYS}
    forecasts = [
        (source, region, day, round(value * bias, 2), round(draw(20, 90), 2))
        for source, bias in (("drone", 1.02), ("Météo", 1.5))
        for (region, day), value in demand.items()
    ]
    observations = [(*key, value) for key, value in demand.items() if key[1] != DAYS[-1]]
    return {
        "forecasts": pd.DataFrame(forecasts, columns=["source", "region", "period", "mean", "sd"]),
        "observations": pd.DataFrame(observations, columns=["region", "period", "value"]),
        "budgets": pd.DataFrame({"period": DAYS, "budget": 4000.5}),
    }


def dated(table, form):
    return table.assign(period=[day.strftime(form) for day in table["period"]])


def clean(table, path):
    table.to_csv(path, index=False)


def continental(table, path):
    text = dated(table, "%d.%m.%Y").to_csv(sep=";", decimal=",", index=False)
    save(path, "sep=;\n" + text.replace("\n", "\r\n"), "cp1252")


def unicode_text(table, path):
    text = dated(table, "%m/%d/%Y").to_csv(sep="\t", float_format="{:,.2f}".format)
    save(path, "Weekly export\n\n" + text, "utf-16")


def retyped(table, path):
    table = dated(table, "%d %b %Y").replace({"01": "1", "NA": "na", "Zürich": " ZU\u0308RICH "})
    table = table.rename(columns={"region": "Location ", "period": " DATE", "sd": "Std Dev"})
    table.iloc[::-1, ::-1].to_csv(path, index=False, encoding="utf-8-sig")


def workbook(table, path):
    with Path(path).open("wb") as file:
        table.replace({"01": 1}).to_excel(file, startrow=2, startcol=1, engine="openpyxl")


def wide(table, path):
    if "value" in table:
        table = table.pivot(index="period", columns="region", values="value").reset_index()
    clean(table, path)


def parquet(table, path):
    table.to_parquet(path)


def json_lines(table, path):
    dated(table, "%Y-%m-%dT00:00:00").to_json(path, orient="records", lines=True)


@pytest.mark.parametrize(
    "messy", [continental, unicode_text, retyped, workbook, wide, parquet, json_lines]
)
@pytest.mark.slow
def test_messy_files_give_the_same_plan_as_clean_ones(mrdro, messy):
    def plan(name, write):
        mrdro("apply", save("problem.toml", PROBLEM.replace("relief", name)))
        for kind, table in season().items():
            write(table, path := f"{name}-{kind}")
            mrdro("import", kind, path, "--problem", name)
        mrdro("run", "--direct", "--problem", name)
        rows = json.loads(mrdro("plan", "--format", "json", "--problem", name).out)
        return {row["region"]: row["allocation"] for row in rows}

    expected = plan("clean", clean)
    assert sum(expected.values()) == pytest.approx(4000.5)
    assert plan("messy", messy) == pytest.approx(expected, rel=1e-9)


def test_apply_creates_then_updates(mrdro):
    assert 'Created problem "relief", with 3' in mrdro("apply", save("p.toml", PROBLEM)).err
    assert "is unchanged" in mrdro("apply", save("p.toml", PROBLEM, "utf-8-sig")).err
    told = mrdro("apply", save("p.toml", PROBLEM.replace('"NA", ', "").replace("9000", "1"))).err
    assert "regions and budget changed" in told and "Retired NA" in told


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("raduis = 1", 'Did you mean "radius"?'),
        ("radius = 0,5", "p.toml, line 6: this is not valid TOML"),
        ("scenarios = 2_000_000", "regions × scenarios is 6,000,000"),
        ("min_allocation = 4000", "Nothing was changed."),
    ],
)
def test_a_faulty_problem_file_creates_nothing(mrdro, more, expected):
    assert expected in mrdro("apply", save("p.toml", PROBLEM + more), fails=True).err
    assert "Run `mrdro apply" in mrdro("import", "budgets", "b.csv", fails=True).err


def test_the_summary_accounts_for_every_row(applied):
    applied("import", "observations", save("a.csv", OBSERVED + "01,2024-07-01,1\nNA,2024-07-01,2"))
    rows = "01,2024-07-01,1\nNA,2024-07-01,3\n01,2024-07-02,0\nNA,2024-07-02,NA\nUS,2024-07-02,9"
    done = applied(
        "import", "observations", save("b.csv", OBSERVED + rows), "--skip-unknown-regions"
    )
    assert done.out == ""
    assert done.err.splitlines() == [
        "Imported 2 observations, as import 2.",
        "  Periods read: 2 (2024-07-01 to 2024-07-02)",
        "  Revisions of earlier values: 1",
        "  Already there: 1",
        "  Missing values (empty or NA), left out: 1",
        "  Rows skipped for unknown regions (US): 1",
        "  Some of the rows, as they were understood:",
        "    01, Mon 2024-07-01: 1",
        "    01, Tue 2024-07-02: 0",
        "    NA, Mon 2024-07-01: 3",
        "  Replaced 1 value by different ones, without adding them up:",
        "    NA, Mon 2024-07-01: 3, in place of 2",
    ]


def test_going_back_to_an_old_file_is_never_silent(applied):
    def load(name, value):
        path = save(name, f"{OBSERVED}01,2024-07-01,{value}")
        return applied("import", "observations", path).err

    load("a.csv", 1)
    load("b.csv", 2)
    assert "Revised since this was last imported: 1 observation." in load("a.csv", 1)
    told = load("a (copy).csv", 1)
    assert "Import 1 had the same rows" in told and "`mrdro withdraw import 3`" in told


def test_faults_come_together_and_nothing_is_imported(applied):
    save("in/a.csv", OBSERVED + "01,2024-07-01,1\n")
    save("in/b.csv", OBSERVED + "Zurich,2024-07-01,1\n01,2024-07-02,-1\n01,2024-07-03,inf\n")
    save("in/c.csv", OBSERVED + "01,2024-07-01,2\n")
    told = applied("import", "observations", "in", fails=True).err
    for part in (
        'b.csv, line 2: region "Zurich"',
        "b.csv, line 3",
        "b.csv, line 4",
        "c.csv, line 2",
    ):
        assert part in told
    assert told.endswith("Nothing was imported.\n")
    assert stored("SELECT * FROM observations") == stored("SELECT * FROM imports") == []


def test_a_dry_run_shows_the_reading_and_stores_nothing(applied):
    path = save("f.csv", "Zone;Date;Forecast\n1;14/07/2024;1.200,5\n")
    done = applied("import", "forecasts", path, "--source", "drone", "--dry-run")
    assert done.out.splitlines()[-1].split() == ["drone", "01", "2024-07-14", "1,200.5"]
    for part in ('"Zone" as region', "day first", "decimal comma", "Would import 1 forecast."):
        assert part in done.err
    assert stored("SELECT * FROM forecasts") == stored("SELECT * FROM imports") == []


def test_options_settle_an_ambiguous_file(applied):
    command = ["import", "budgets", save("b.csv", "period;Beds\n01/02/2024;1,234\n")]
    assert "--column budget=COLUMN" in applied(*command, fails=True).err
    command += ["--column", "budget=Beds"]
    assert "--date-order dmy" in applied(*command, fails=True).err
    command += ["--date-order", "mdy"]
    assert '--decimal "."' in applied(*command, fails=True).err
    applied(*command, "--decimal", ".")
    assert stored("SELECT period, budget FROM budgets") == [("2024-01-02", 1234)]


def test_a_hub_folder_asks_which_target(applied):
    header = "reference_date,target,target_end_date,location,output_type,output_type_id,value\n"
    rows = ["beds,2024-07-06,01,quantile,0.1,5", "beds,2024-07-06,01,quantile,0.9,8"]
    rows += ["beds,2024-07-06,01,sample,1,7", "calls,2024-07-06,01,quantile,0.1,50"]
    text = header + "".join(f"2024-07-06,{row}\n" for row in rows)
    save("model-output/uni-arima/2024-07-06-uni-arima.csv", text)
    command = ["import", "forecasts", "model-output"]
    assert '--where "target=beds"' in applied(*command, fails=True).err
    assert "New sources: uni-arima" in applied(*command, "--where", "target=beds").err
    assert stored("SELECT quantiles, samples FROM forecasts") == [('{"0.1":5.0,"0.9":8.0}', None)]


def test_as_of_dates_a_report(applied):
    def load(value, as_of):
        path = save("o.csv", f"{OBSERVED}01,2024-07-01,{value}")
        return applied("import", "observations", path, "--as-of", as_of).err

    load(2, "2024-07-09")
    assert "Kept, but older than the value in use: 1" in load(1, "2024-07-02")
    query = "SELECT value, date(reported_at) FROM observations ORDER BY id"
    assert stored(query) == [(2, "2024-07-09"), (1, "2024-07-02")]


@pytest.mark.parametrize(
    "options", [["--dry-run"], ["--as-of", "2024-07-01"], ["--skip-unknown-regions"]]
)
@pytest.mark.parametrize("rows", ["", "01,2024-07-01,NA"])
def test_a_file_with_no_values_imports_nothing(applied, rows, options):
    told = applied("import", "observations", save("o.csv", OBSERVED + rows), *options).err
    assert " 0 observations" in told
    assert ("Missing values" if rows else "there are no rows") in told


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["observations", "obs.cvs"], 'no such file or folder. Did you mean "obs.csv"?'),
        (["observations", "problem.toml"], "there is no period column"),
        (["observations", "mrdro.db"], "this is not a text file"),
        (["observations", "obs.csv", "--where", "region"], "--where takes COLUMN=VALUE"),
        (["observations", "obs.csv", "--where", "region=02"], "No row matches --where"),
        (["observations", "obs.csv", "--column", "vaule=x"], 'Did you mean "value"?'),
        (["observations", "obs.csv", "--encoding", "klingon"], "is not an encoding"),
        (["observations", "obs.csv", "--as-of", "01/02/2024"], "is not a date"),
        (["observations", "obs.csv", "--source", "a"], "--source goes with forecasts"),
        (["observations", "obs.csv", "--problem", "releif"], 'Did you mean "relief"?'),
        (
            ["budgets", "obs.csv", "--as-of", "2024-07-01"],
            "--as-of goes with forecasts and observations",
        ),
        (["forecasts", "obs.csv"], "--source NAME"),
    ],
)
def test_a_mistaken_command_says_what_to_do(applied, words, expected):
    save("obs.csv", OBSERVED + "01,2024-07-01,1\n")
    assert expected in applied("import", *words, fails=True).err


@pytest.mark.slow
def test_the_command_avoids_the_allocator_that_reserves_a_gigabyte(monkeypatch):
    monkeypatch.delenv("ARROW_DEFAULT_MEMORY_POOL", raising=False)
    code = (
        "import mrdro_console.cli.inputs, pyarrow as a; print(a.default_memory_pool().backend_name)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "system"
