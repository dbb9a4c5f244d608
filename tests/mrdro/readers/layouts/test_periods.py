"""Periods given as weeks, months, times of day or columns."""

import subprocess
import sys
from datetime import date, timedelta

import pandas as pd
import pytest

from mrdro.errors import InputError
from mrdro.readers import read_table
from tests.mrdro.readers.helpers import PROBLEM, plain, read, refusal, write_excel

SATURDAYS = [date(2024, 1, 6) + timedelta(7 * k) for k in range(4)]
MONTH_ENDS = [date(2023, 9, 30), date(2023, 10, 31), date(2023, 11, 30), date(2023, 12, 31)]


def observe(periods, known=(), problem=PROBLEM):
    frame = pd.DataFrame({"region": "north", "period": periods, "value": range(len(periods))})
    return read_table("observations", frame, problem, known_periods=known)


def days(reading):
    return [str(day) for day in reading.rows["period"]]


@pytest.mark.parametrize(
    ("period", "known", "expected"),
    [
        *((text, [], "2024-03-01") for text in ["2024-03", "2024/3", "2024M03", "03/2024"]),
        *((text, [], "2024-03-01") for text in ["Mar 2024", "2024 Mar", "March 2024"]),
        *((text, [], "2024-01-29") for text in ["2024-W05", "2024W5", "2024 W05"]),
        ("2024-W05-6", [], "2024-02-03"),
        ("2024 Q2", [], "2024-04-01"),
        ("2024-03", [date(2024, 2, 9), date(2024, 3, 15)], "2024-03-15"),
        ("2024-W02", SATURDAYS[:2], "2024-01-13"),
        ("2024-W09", SATURDAYS, "2024-03-02"),
        ("2024-02", MONTH_ENDS, "2024-02-29"),
        (pd.Period("2024-02", "M"), MONTH_ENDS, "2024-02-29"),
        (pd.Period("2024-01-10", "W-SAT"), SATURDAYS, "2024-01-13"),
    ],
)
def test_a_week_or_month_is_the_problems_period_within_it(period, known, expected):
    assert days(observe([period], known)) == [expected]


def test_the_summary_says_which_day_was_chosen():
    assert observe(["2024-03"]).summary == [
        'A month is read as its first day: "2024-03" is 2024-03-01.'
    ]
    assert "problem's period within it" in observe(["2024-W02"], SATURDAYS).summary[0]


def test_a_month_of_several_periods_is_refused():
    with pytest.raises(InputError, match="holds several of the problem's periods"):
        observe(["2024-01"], SATURDAYS)


@pytest.mark.parametrize("number", ["20261", "26061", "75001", "202603", "2024-W54"])
def test_a_number_is_a_date_only_if_that_date_is_plausible(file, number):
    assert "is not a date" in refusal(file(f"period,budget\n{number},5"), "budgets")


def test_parquet_periods_whether_or_not_pandas_has_registered_their_type(tmp_path):
    path = tmp_path / "f.parquet"
    pd.DataFrame({"period": [pd.Period("2026-03-02", "D")], "budget": 5}).to_parquet(path)
    assert days(read(path, "budgets")) == ["2026-03-02"]
    code = (
        "import sys; from mrdro import Problem; from mrdro.readers import read_table;"
        "p = Problem(name='p', regions=['a'], budget=1, unmet_cost=1, overserve_cost=1);"
        "sys.exit(str(read_table('budgets', sys.argv[1], p).rows.period[0]) != '2026-03-02')"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)


@pytest.mark.parametrize(
    ("first", "zone", "saved_in"),
    [
        ("2024-03-30 09:00", None, None),
        ("2024-03-30 23:30", "America/Los_Angeles", None),
        ("2024-03-30", "Europe/Berlin", "UTC"),
        ("2024-03-30", "Europe/London", "UTC"),
        ("2024-03-30", "Asia/Beirut", None),  # where 31 March began at 01:00
    ],
)
@pytest.mark.parametrize("problem_zone", ["UTC", "Europe/Paris"])
def test_one_time_a_day_is_that_date(first, zone, saved_in, problem_zone):
    times = pd.date_range(first, periods=3).tz_localize(zone, nonexistent="shift_forward")
    times = times.tz_convert(saved_in) if saved_in else times
    reading = observe(times, problem=PROBLEM.changed(timezone=problem_zone))
    assert days(reading) == ["2024-03-30", "2024-03-31", "2024-04-01"]


def test_regions_may_report_at_different_times(file):
    path = file("region,time,value\nnorth,2024-07-01 09:00,5\nNA,2024-07-01 09:05,6")
    assert days(read(path, "observations")) == ["2024-07-01"] * 2


def test_a_column_for_each_period(file, tmp_path):
    first, second = date(2024, 3, 4), date(2024, 3, 18)
    expected = [("NA", second, 7), ("north", first, 5), ("north", second, 6)]
    rows = "\na,north,5,6\na,NA,,7"
    for header in ["2024-03-04,2024-03-18", "04/03/2024,18/03/2024", "X2024.03.04,X2024.03.18"]:
        path = file(f"source,region,{header}{rows}")
        assert plain(read(path), "region", "period", "mean") == expected
    sheet = [
        ["Demand"],
        ["region", first, second, "Total"],
        ["north", 5, 6, 11],
        ["NA", None, 7, 7],
    ]
    reading = read(write_excel(tmp_path / "f.xlsx", data=sheet), "observations")
    assert plain(reading, "region", "period", "value") == expected
    assert "--date-order" in refusal(file(f"source,region,04/03/2024,05/03/2024{rows}"))
    assert '"2024-03-32" is not a date' in refusal(
        file(f"source,region,2024-03-04,2024-03-32{rows}")
    )
    assert "after today" in refusal(file("region,2150-03-04\nnorth,5"), "observations")
