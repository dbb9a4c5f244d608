"""What a plan may know at its moment of decision. A unit short costs 5, and one over costs 1."""

import numpy as np
import pandas as pd
import pytest

from mrdro import backtest, run
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests import season
from tests.mrdro.histories import day, history_of, period_of, problem_of
from tests.mrdro.histories import season as random_season


def learned(problem, forecasts, observations, **options):
    result = backtest(problem, forecasts=forecasts, observations=observations, **options)
    return result.replays["learned"]


@pytest.mark.parametrize(
    ("start", "freq", "longest_lead"),
    [
        ("2024-01-06", "7D", 6),
        ("2024-01-01", "7D", 0),
        ("2024-01-01", "MS", 0),
        ("2023-12-31", "ME", 30),
        ("2023-04-01", "QS", 0),
        ("2024-01-01", "D", 0),
    ],
    ids=["saturdays", "mondays", "month-starts", "month-ends", "quarters", "days"],
)
@pytest.mark.parametrize("as_reported", [False, True])
def test_undated_demand_is_known_once_its_period_has_ended(start, freq, longest_lead, as_reported):
    periods = pd.date_range(start, periods=6, freq=freq)
    said = [{"source": "low", "mean": 80}, {"source": "high", "mean": 120}]
    forecasts = pd.DataFrame(each | {"period": p, "sd": 5} for p in periods for each in said)

    def last_plan(demand_before, lead):
        seen = pd.DataFrame({"period": periods, "value": [100] * 4 + [demand_before, 100]})
        options = {"lead_days": lead, "as_reported": as_reported, "region": "r0"}
        return learned(problem_of(), forecasts, seen, **options).allocations[-1]

    assert last_plan(80, longest_lead) < last_plan(120, longest_lead)
    for lead in (longest_lead + 1, longest_lead + 14):
        assert last_plan(80, lead) == last_plan(120, lead)


def reissued(*rows):
    """One sure source's forecasts for 10 January, each as a region, a value and a time of issue."""
    forecasts = pd.DataFrame(rows, columns=["region", "mean", "issued_at"])
    return forecasts.assign(source="a", period="2024-01-10", sd=0)


def test_a_closed_period_is_planned_without_a_forecast_that_was_reissued_afterwards(database):
    season.apply(database, regions=["r0"])
    forecasts = reissued(("r0", 100, "2024-01-09 12:00"), ("r0", 170, "2024-01-12 12:00"))
    season.insert(database, "forecasts", *forecasts.to_dict("records"))
    season.insert(
        database, "observations", seen := {"region": "r0", "period": day(9), "value": 170}
    )
    [result] = plan_problem(database, "fire", day(9))
    assert season.current_plan(database, 9) == {"r0": 100}
    assert season.sql(database, "SELECT loss FROM scores") == [(350,)]
    assert (
        run(problem_of(), forecasts, pd.DataFrame([seen]), period=day(9)).plan.allocation.item()
        == 100
    )

    season.sql(database, "DELETE FROM observations")  # open again, so the latest counts
    plan_problem(database, "fire")
    assert season.current_plan(database, 9) == {"r0": 170}
    check = recompute(database, read_run(database, result.run))
    assert check.same_inputs and check.same_plan


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [100, 60]),
        ({"late_days": 3}, [170, 60]),
        ({"late_days": 3, "lock_at": "07:00"}, [100, 60]),
    ],
)
def test_a_closed_period_takes_a_late_forecast_only_where_it_has_no_other(settings, expected):
    forecasts = reissued(
        ("r0", 100, "2024-01-09"), ("r0", 170, "2024-01-12"), ("r1", 60, "2024-01-12")
    )
    seen = pd.DataFrame({"period": [day(9)], "r0": 170, "r1": 60})
    result = run(problem_of(2, **settings), forecasts, seen, period=day(9))
    assert result.plan.allocation.tolist() == expected


@pytest.mark.parametrize(
    ("second", "expected"),
    [("2024-01-09 00:00", 100), ("2024-01-08 07:01", 100), ("2024-01-08 07:00", 170)],
)
def test_a_backtest_sees_just_what_the_locked_plan_would_have_seen(second, expected):
    problem = problem_of(late_days=3, lock_at="07:00", lock_days_before=2, timezone="Asia/Tokyo")
    forecasts = reissued(("r0", 100, "2024-01-05 00:00"), ("r0", 170, second))
    seen = pd.DataFrame({"period": [day(9)], "r0": 170})
    assert learned(problem, forecasts, seen).allocations == [expected]


def test_monday_is_the_period_after_friday():
    """The same forecasts and demand give the same ranges, on working days as on every day."""
    random, problem = np.random.default_rng(0), problem_of(8)
    demand = random.uniform(400, 600, (43, 8))
    errors = random.normal(0, 10, (43, 3, 8)) * np.array([[1], [2], [3]])

    def ranges(days):
        cells = [pd.DataFrame({"region": problem.regions, "period": each}) for each in days]
        forecasts = pd.concat(
            cells[n].assign(mean=demand[n] + errors[n, k], sd=10, issued_at=days[n - 1 - k])
            for n in range(3, 43)
            for k in range(3)
        )
        seen = pd.concat(cells[n].assign(value=demand[n]) for n in range(3, 43))
        return np.ptp(learned(problem, forecasts, seen, source="a").ranges, axis=2).mean(axis=1)

    working, every = (
        ranges(pd.bdate_range("2023-12-27", periods=43)),
        ranges(pd.date_range("2023-12-29", periods=43)),
    )
    assert working[25:] == pytest.approx(every[25:], rel=0.01)


@pytest.mark.parametrize(
    "limits",
    [
        {"min_allocation": {"r1": 20}},
        {"groups": {"new": {"regions": ["r1"], "min_allocation": 20}}},
    ],
)
def test_a_region_takes_nothing_before_its_first_forecast(limits):
    problem = problem_of(2, budget=100, **limits)
    history = [period_of(problem, n, [100, np.nan], [100, np.nan]) for n in range(8)]
    history.append(period_of(problem, 8, [100, 5], [100, 5]))
    replay = backtest(problem, history).replays["learned"]
    assert [score.loss for score in replay.scores[:8]] == pytest.approx([0] * 8, abs=1)
    assert replay.allocations[8] == pytest.approx([80, 20])


def test_a_cap_does_not_change_the_learned_radius():
    problem = problem_of(3, trust_rule="loss", radius="learned")
    history = history_of(problem, *random_season([0.8, 1.3], periods=8))
    free, capped = (
        [stated.radius for stated in backtest(each, history).replays["learned"].stated]
        for each in (problem, problem.changed(max_allocation={"r1": 60}))
    )
    assert capped == free


def test_a_backtest_starts_from_every_row_of_holdings():
    """Moving costs more than any shortfall, so each plan is what its region holds."""
    periods = [day(n) for n in range(5)]
    forecasts = pd.DataFrame({"period": periods, "source": "a", "mean": 100, "sd": 5})
    seen = pd.DataFrame({"period": periods, "value": 100})
    holdings = pd.DataFrame({"period": [day(0), day(2), day(3)], "value": [10, 30, 70]})
    replay = learned(problem_of(move_cost=9), forecasts, seen, holdings=holdings, region="r0")
    assert np.ravel(replay.allocations).tolist() == [10, 10, 30, 70, 70]
