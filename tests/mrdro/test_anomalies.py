from datetime import date, timedelta

import numpy as np
import pytest

from mrdro.anomalies import lookalike, unusual_demand, unusual_period
from mrdro.errors import amount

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
