from datetime import date

import pandas as pd
import pytest

from mrdro.timeline.calendar import calendar_of


def dates(start, freq, count=12):
    return tuple(pd.date_range(start, periods=count, freq=freq).date)


SUNDAY_TO_THURSDAY = pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
THREE_A_WEEK = pd.offsets.CustomBusinessDay(weekmask="Mon Wed Fri")


@pytest.mark.parametrize(
    ("known", "period", "ends", "following"),
    [
        (dates("2024-01-01", "D"), "2024-01-12", "2024-01-12", "2024-01-13"),
        (dates("2024-01-01", "D", 1), "2024-01-01", "2024-01-01", "2024-01-02"),
        (dates("2024-01-01", "B"), "2024-01-12", "2024-01-12", "2024-01-15"),
        (dates("2024-01-01", "B", 6), "2024-01-12", "2024-01-12", "2024-01-15"),
        (dates("2024-01-01", SUNDAY_TO_THURSDAY, 15), "2024-01-18", "2024-01-18", "2024-01-21"),
        (dates("2024-01-01", THREE_A_WEEK), "2024-01-26", "2024-01-26", "2024-01-29"),
        (dates("2024-01-01", "3D"), "2024-02-03", "2024-02-03", "2024-02-06"),
        (dates("2024-01-06", "7D"), "2024-03-23", "2024-03-23", "2024-03-30"),
        (dates("2024-01-01", "7D"), "2024-03-18", "2024-03-24", "2024-03-25"),
        (dates("2024-01-01", "14D"), "2024-03-11", "2024-03-24", "2024-03-25"),
        (dates("2024-01-06", "28D"), "2024-03-02", "2024-03-02", "2024-03-30"),
        (dates("2023-06-01", "MS"), "2024-02-01", "2024-02-29", "2024-03-01"),
        (dates("2023-02-01", "MS", 2), "2023-03-01", "2023-03-31", "2023-04-01"),
        (dates("2023-06-30", "ME"), "2024-02-29", "2024-02-29", "2024-03-31"),
        (dates("2023-06-15", pd.DateOffset(months=1)), "2024-04-15", "2024-04-30", "2024-05-15"),
        (dates("2022-01-01", "QS"), "2024-04-01", "2024-06-30", "2024-07-01"),
        (dates("2022-03-31", "QE"), "2024-09-30", "2024-09-30", "2024-12-31"),
        (dates("2015-01-01", "YS"), "2024-01-01", "2024-12-31", "2025-01-01"),
        (
            dates("2023-01-02", "7D") + dates("2024-01-01", "7D", 1),
            "2024-01-01",
            "2024-01-07",
            "2024-01-08",
        ),
    ],
    ids=str.split(
        "days one-day working-days first-weekend sunday-to-thursday three-a-week every-third-day "
        "saturdays mondays fortnights four-weeks month-starts february month-ends mid-month "
        "quarter-starts quarter-ends years seasons"
    ),
)
def test_when_a_period_ends_and_which_comes_next(known, period, ends, following):
    calendar, period = calendar_of(known), date.fromisoformat(period)
    assert (str(calendar.end_of(period)), str(calendar.next_after(period))) == (ends, following)


def test_one_missing_day_does_not_close_its_weekday():
    known = tuple(day for day in dates("2024-01-01", "D", 8) if day != date(2024, 1, 3))
    assert calendar_of(known).next_after(date(2024, 1, 9)) == date(2024, 1, 10)
