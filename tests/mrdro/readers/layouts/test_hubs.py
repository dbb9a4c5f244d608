"""Forecast hubs, old and new, and folders of many files."""

from datetime import UTC, date, datetime

import pytest

from mrdro.readers import read_problem
from tests.mrdro.readers.helpers import HUB, PROBLEM, plain, read, refusal, spreads

OLD_HUB = "forecast_date,target,target_end_date,location,type,quantile,value\n"
OBSERVED = "region,period,value\n"


def test_quantiles_stand_over_a_median_that_differs(file):
    rows = ["quantile,0.1,80", "quantile,0.5,100", "median,,101", "mean,,103"]
    text = HUB + "".join(f"2024-07-06,beds,0,2024-07-06,01,{row}\n" for row in rows)
    assert spreads(read(file(text, "2024-07-06-a-b.csv"))) == [{0.1: 80, 0.5: 100}]


def test_an_older_hub(file):
    rows = [
        f"2022-01-03,{weeks} wk ahead inc death,2022-01-{1 + 7 * weeks:02},01,{row}\n"
        for weeks in (1, 2)
        for row in ("point,NA,11", "quantile,0.5,10", f"quantile,0.9,2{weeks}")
    ]
    name = "2022-01-03-team-model.csv"
    reading = read(file(OLD_HUB + "".join(rows), name))
    assert plain(reading, "source", "period") == [("team-model", date(2022, 1, d)) for d in (8, 15)]
    assert spreads(reading) == [{0.5: 10, 0.9: 21}, {0.5: 10, 0.9: 22}]
    assert not reading.warnings

    path = file(OLD_HUB + "".join(rows) + rows[1].replace("inc", "cum"), name)
    assert '--where "target=wk ahead inc death"' in refusal(path)
    for target, count in [("wk ahead inc death", 2), ("inc death", 2), ("1 wk ahead inc death", 1)]:
        assert len(read(path, where=(("target", target),)).rows) == count
    assert read(path, where=(("target", "inc death"),), source="us").rows["source"][0] == "us"


def test_an_oracle_repeats_observations_for_each_output_type(file):
    rows = ["0,quantile,,7", "1,quantile,,7", "0,mean,,7", "0,pmf,high,1", "0,cdf,9,1"]
    header = "location,target_end_date,horizon,output_type,output_type_id,oracle_value\n"
    reading = read(file(header + "".join(f"01,2024-07-06,{r}\n" for r in rows)), "observations")
    assert plain(reading, "value") == [(7,)]
    assert not any("added up" in warning for warning in reading.warnings)


def test_observations_dated_by_truth_date(file):
    reading = read(file("truth_date,location,value\n2024-07-06,01,7"), "observations")
    assert plain(reading) == [("01", date(2024, 7, 6), 7, None)]


@pytest.mark.parametrize(
    "bad", ["north,2024-07-02,1e23", "north,2024-07-02,1\nnorth,2024-07-02,2", '"', "\0"]
)
def test_bad_files_stop_the_import_unless_they_are_skipped(file, tmp_path, bad):
    file(OBSERVED + "north,2024-07-01,5", "good.csv")
    path = file(f"{OBSERVED}NA,2024-07-01,6\n01,2024-07-01,NA\n{bad}", "bad.csv")
    assert "bad.csv" in refusal(tmp_path, "observations")
    reading = read(tmp_path, "observations", skip_bad_files=True)
    assert (plain(reading, "region", "value"), reading.missing) == ([("north", 5)], 0)
    (warning,) = reading.warnings
    assert warning.startswith(f"Skipped {path}, line")
    assert "bad.csv" in refusal(path, "observations", skip_bad_files=True)


def test_equal_observations_are_not_added_up_in_silence(file):
    reading = read(file(OBSERVED + "north,2024-03-02,5\n" * 2), "observations")
    assert plain(reading, "value") == [(5,)]
    assert "line 3" in reading.warnings[0] and "not added up" in reading.warnings[0]


def test_as_of_dates_forecasts(file):
    reading = read(file("date,north\n2024-07-06,5"), source="a", as_of=date(2024, 7, 2))
    assert plain(reading, "issued_at") == [(datetime(2024, 7, 1, 22, tzinfo=UTC),)]


def test_a_name_may_hold_a_zero_width_non_joiner(file):
    name = "خرم\u200cآباد"
    path = file(f"source,{OBSERVED}{name},{name},2024-07-01,5")
    reading = read(path, problem=PROBLEM.changed(regions=[name]))
    assert plain(reading, "source", "region") == [(name, name)]


def test_a_hubs_locations_as_the_region_table(file):
    file(
        "abbreviation,location,location_name,population,lat,lon\n"
        "US,US,US,300,,\nAL,01,Alabama,5,32.8,-86.8\nAK,02,,1,,\n",
        "locations.csv",
    )
    settings = 'name = "flu"\nbudget = 9\nunmet_cost = 5\noverserve_cost = 1\n'
    table, warnings = 'region_table = {path = "locations.csv", skip = ["US"]}', []
    problem = read_problem(file(settings + table, "p.toml"), warnings.append)
    assert problem.labels == {"01": "Alabama", "02": "02"}
    assert (problem.region["01"].latitude, problem.region["01"].longitude) == (32.8, -86.8)
    (warning,) = warnings
    assert '"abbreviation" and "population"' in warning
