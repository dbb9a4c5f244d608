"""Input that is valid but probably mistaken, and plans that are no longer up to date."""

from pathlib import Path

import pytest

from tests.season import apply, current_plan, day, forecast, insert, observe, sql

OPEN = 42  # day(0) is a Monday
FORECASTS = "source,region,period,mean,sd\n"


@pytest.fixture
def weekly(sqlite, mrdro):
    apply(sqlite)
    for number in range(0, OPEN, 7):
        forecast(sqlite, number)
        observe(sqlite, number)
    forecast(sqlite, OPEN)
    assert "published run 1" in mrdro("run", "--direct").out
    return sqlite


@pytest.fixture
def load(mrdro):
    def imported(kind, text, name="file.csv"):
        Path(name).write_text(text)
        return mrdro("import", kind, name).err

    return imported


def codes(mrdro):
    mrdro("run", "--direct")
    [run] = mrdro("runs", "--limit", 1, "--format", "json").json
    return {
        warning["code"] for warning in mrdro("runs", run["id"], "--format", "json").json["warnings"]
    }


def test_a_plan_says_when_its_inputs_have_changed_or_a_later_run_failed(weekly, mrdro):
    commands = [("plan",), ("what-if", "--budget", 400), ("lock",)]
    for command in commands:
        assert not {"changed,", "later"} & set(mrdro(*command).err.split())
    assert "have changed" not in mrdro("plan").err  # locking is no change
    insert(weekly, "budgets", {"period": day(OPEN), "budget": 10})
    assert all("have changed" in mrdro(*command).err for command in commands)
    apply(weekly, min_allocation=5)
    mrdro("run", "--direct", code=1)
    for command in commands:
        assert "A later run, 2, made no plan" in (said := mrdro(*command).err)
        assert "have changed" not in said
    apply(weekly)
    mrdro("run", "--direct", "--period", day(OPEN))
    assert "Warning: A later run" not in (said := mrdro("plan").err)
    assert "have changed" not in said


def test_the_other_open_periods_are_named(weekly, mrdro):
    assert "Also open" not in mrdro("plan").err
    forecast(weekly, OPEN + 7)
    mrdro("run", "--direct")
    for command in ("plan", "lock"):
        assert f"Also open, with a plan: {day(OPEN + 7)}" in mrdro(command).err
        assert "Also open" not in mrdro(command, "--period", day(OPEN)).err


def test_a_mistyped_period_is_not_planned(weekly, mrdro):
    said = mrdro("run", "--direct", "--period", day(OPEN - 1), code=1).err
    assert f"Did you mean {day(OPEN)}?" in said
    assert sql(weekly, "SELECT count(*) FROM runs") == [(1,)]
    assert "carried forward" in mrdro("run", "--direct", "--period", day(OPEN + 7)).err


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("forecasts", FORECASTS + "drone,north,{},100,5"),
        ("observations", "region,period,value\nnorth,{},100"),
        ("budgets", "period,budget\n{},100"),
    ],
)
def test_an_import_that_is_a_day_off_is_questioned(weekly, load, kind, text):
    assert "Warning" not in load(kind, text.format(day(OPEN)))
    assert f"Did you mean {day(OPEN)}?" in load(kind, text.format(day(OPEN + 1)))


def test_a_plan_for_an_odd_date_carries_the_doubt(weekly, mrdro):
    assert not codes(mrdro) & {"period-unusual", "source-lookalike", "observation-unusual"}
    forecast(weekly, OPEN + 6)
    assert "period-unusual" in codes(mrdro)


def test_a_misspelt_source_is_questioned_by_the_import_and_the_plan(weekly, mrdro, load):
    said = load("forecasts", f"{FORECASTS}satelite,north,{day(OPEN)},100,5")
    assert 'Source "satelite" is new. Did you mean "satellite"?' in said
    assert "source-lookalike" in codes(mrdro)
    assert "Warning" not in load("forecasts", f"{FORECASTS}radar,north,{day(OPEN)},100,5")


def test_an_observation_with_a_digit_too_many_is_questioned_until_it_is_revised(weekly, mrdro):
    for value, odd in ((1100, True), (110, False)):
        insert(weekly, "observations", {"region": "east", "period": day(OPEN - 7), "value": value})
        assert ("observation-unusual" in codes(mrdro)) == odd


def test_apply_says_when_a_budget_row_overrides_the_file_or_a_name_is_new(weekly, mrdro, load):
    load("budgets", f"period,budget\n{day(0)},90\n{day(OPEN)},100")
    text = 'regions = ["east", "north", "south"]\nbudget = 1\nunmet_cost = 5\noverserve_cost = 1'
    Path("problem.toml").write_text(f'name = "fire"\n{text}')
    assert f"given for {day(OPEN)} overrides" in mrdro("apply", "problem.toml").err
    Path("problem.toml").write_text(f'name = "Fire"\n{text}')
    assert "It also holds fire" in mrdro("apply", "problem.toml").err


def test_what_if_says_why_a_radius_changes_nothing(weekly, mrdro):
    assert "demand has no upper bound" in mrdro("what-if", "--radius", 5).err


def test_mending_a_file_of_observations_keeps_what_was_decided(weekly, mrdro, load):
    decided = current_plan(weekly, OPEN)
    rows = "".join(f"{region},{day(OPEN)},100\n" for region in decided)
    load("observations", f"region,period,value\n{rows}")
    load("observations", f"region,period,value\n{rows}east,{day(0)},99", "again.csv")
    apply(weekly, budget=200)
    forecast(weekly, OPEN + 7)
    mrdro("run", "--direct")

    said = mrdro("withdraw", "import", 1).err
    assert f"Open again until observations come: {day(OPEN)}." in said
    assert f"Locked {day(OPEN)}," in said
    assert "a later import (2)" in said
    mrdro("run", "--direct")
    mrdro("import", "observations", "again.csv")
    assert current_plan(weekly, OPEN) == decided
    assert sql(weekly, "SELECT run_id FROM scores") == [(1,)]


def test_an_import_says_how_it_read_ranges_and_weeks_and_what_it_left_out(weekly, mrdro):
    Path("good.csv").write_text("ds,yhat,yhat_lower,yhat_upper\n2024-W08,100,60,140\n")
    Path("bad.csv").write_text("ds,yhat\n2024-W09,1e23\n")
    words = ["import", "forecasts", "good.csv", "bad.csv", "--source", "new", "--region", "north"]
    words += ["--level", "95%", "--as-of", "2024-02-15"]
    assert "--skip-bad-files" in mrdro(*words, code=1).err
    said = mrdro(*words, "--skip-bad-files")
    assert "a median and a 95% range" in said.err and "Skipped bad.csv, line 2" in said.err
    assert 'the problem\'s period within it: "2024-W08" is 2024-02-19' in said.err
