from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from mrdro.anomalies import lookalike, misaligned_dates, unusual_demand, unusual_period
from mrdro.formatting import amount

TODAY = date(2024, 1, 29)  # a Monday
MONDAYS = [TODAY - timedelta(7 * k) for k in range(1, 5)]


@pytest.mark.parametrize(("days", "meant"), [(-1, 0), (1, 0), (3, 0), (4, 7), (-4, -7)])
def test_a_date_off_the_weekly_beat_is_given_the_nearest_on_it(days, meant):
    odd = unusual_period(TODAY + timedelta(days), MONDAYS, TODAY)
    assert odd.endswith(f"periods are Mondays. Did you mean {TODAY + timedelta(meant)}?")


@pytest.mark.parametrize(
    "usual",
    [
        MONDAYS[:3],
        [TODAY - timedelta(k) for k in range(12)],
        [date(2023, month, 1) for month in range(1, 13)],
        [*MONDAYS, *(day + timedelta(3) for day in MONDAYS)],
    ],
    ids=["too few", "daily", "monthly", "twice a week"],
)
def test_without_a_weekly_beat_any_day_will_do(usual):
    assert not any(unusual_period(TODAY + timedelta(k), usual, TODAY) for k in range(7))


def test_a_period_is_odd_beyond_a_year_ahead():
    assert unusual_period(TODAY + timedelta(364), MONDAYS, TODAY) is None
    assert unusual_period(date(2042, 1, 29), [], TODAY) == "2042-01-29 is more than a year ahead."


@pytest.mark.parametrize(
    ("name", "known"), [("counsil", "council"), ("COUNCIL", "council"), ("county", None)]
)
def test_lookalike(name, known):
    assert lookalike(name, ["church", "council"]) == known


def test_demand_is_odd_only_far_outside_a_record_of_some_size():
    cases = [
        ([38, 40, 42, 41, 400], True),
        ([380, 400, 420, 410, 40], True),
        ([38, 40, 42, 41, 200], False),
        ([38, 40, 42, 41, 0], False),
        ([0, 0, 0, 0, 90], False),
        ([1, 0, 1, 1, 12], False),
        ([np.nan, 40, 42, 41, 400], False),
        ([np.nan] * 5, False),
    ]
    demand, expected = zip(*cases, strict=True)
    assert unusual_demand(np.array(demand, dtype=float)).tolist() == list(expected)


def test_noise_does_not_decide_how_an_amount_rounds():
    assert amount(3.775 + 1e-14) == amount(3.775 - 1e-14)


def dates(first, count, every):
    return list(pd.date_range(first, periods=count, freq=every).date)


@pytest.mark.parametrize(
    ("forecast", "observed", "advice"),
    [
        (dates("2024-01-31", 6, "ME"), dates("2024-01-01", 4, "MS"), "months, such as 2024-04"),
        (dates("2024-01-01", 6, "MS"), dates("2024-01-31", 1, "ME"), "months, such as 2024-01"),
        (dates("2024-01-06", 6, "7D"), dates("2024-01-01", 4, "7D"), "weeks, such as 2024-W04"),
        (dates("2024-03-31", 4, "QE"), dates("2024-01-01", 4, "QS"), "the other's dates."),
    ],
)
def test_different_days_for_the_same_periods_are_pointed_out(forecast, observed, advice):
    assert advice in misaligned_dates(forecast, observed)


@pytest.mark.parametrize(
    ("forecast", "observed"),
    [
        (dates("2024-03-01", 2, "MS"), dates("2023-10-01", 5, "MS")),  # February is short
        (dates("2024-01-06", 9, "7D"), dates("2023-12-02", 8, "7D")),
        (dates("2024-01-06", 9, "7D"), dates("2024-01-01", 30, "D")),
        (dates("2024-01-31", 3, "ME"), dates("2024-01-31", 2, "ME")),
        (dates("2024-01-25", 1, "D"), dates("2024-01-01", 2, "19D")),  # its own may yet come
        (dates("2024-01-06", 2, "7D"), []),
        ([], dates("2024-01-06", 2, "7D")),
    ],
)
def test_dates_that_agree_or_have_yet_to_meet_are_not(forecast, observed):
    assert misaligned_dates(forecast, observed) is None
