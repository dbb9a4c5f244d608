"""A replayed plan knows nothing that came after its day of decision."""

from datetime import UTC, datetime, time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mrdro import InputError, Problem, backtest
from mrdro.backtesting.strategies import varied
from mrdro.dataframes.tables import read_tables
from mrdro_flows.operations.backtest import run_backtest
from mrdro_flows.operations.plan import plan_problem
from tests import season as stored
from tests.mrdro.histories import day, history_of, period_of, plans, problem_of, replayed, season

ROBUST = {"radius": "learned", "ambiguity": "wasserstein-inf", "scenarios": 20}
PERIODS = 10


def at(number):
    return datetime.combine(day(number), time(), UTC)


def tables():
    """Forecasts issued 0 to 3 days ahead, and demand that is reported and then revised."""
    random, forecasts, reports = np.random.default_rng(0), [], []
    for number in range(PERIODS):
        for region, value in stored.demand(number).items():
            cell = {"region": region, "period": day(number)}
            for ahead in range(4):
                for source, bias in (("drone", 0.9), ("satellite", 1.3)):
                    mean = value * bias + random.normal(0, 5 + 5 * ahead)
                    said = {"source": source, "mean": mean, "sd": 8.0}
                    forecasts.append(cell | said | {"issued_at": at(number - ahead)})
            for later, times in ((1, 0.8), (3, 1.0)):
                reports.append(cell | {"value": value * times, "reported_at": at(number + later)})
    return pd.DataFrame(forecasts), pd.DataFrame(reports)


def learned(forecasts, reports, **options):
    problem = problem_of(**ROBUST).changed(regions=stored.REGIONS, budget=330)
    return backtest(problem, forecasts=forecasts, observations=reports, **options).replays[
        "learned"
    ]


@pytest.mark.parametrize(("lead", "as_reported"), [(0, True), (2, True), (2, False)])
def test_nothing_after_the_day_of_decision_moves_a_plan_its_ranges_or_its_radius(lead, as_reported):
    (forecasts, reports), decided = tables(), 7 - lead
    options = {"lead_days": lead, "as_reported": as_reported}
    before = learned(forecasts, reports, **options)
    forecasts.loc[forecasts.issued_at > at(decided), "mean"] *= 1.5
    unknown = reports.period >= day(decided)
    reports.loc[unknown | (as_reported & (reports.reported_at > at(decided))), "value"] *= 0.5
    after = learned(forecasts, reports, **options)
    assert_array_equal(after.allocations[:8], before.allocations[:8])
    assert_array_equal(after.ranges[:8], before.ranges[:8])
    assert [each[:6] for each in after.stated[:8]] == [each[:6] for each in before.stated[:8]]
    assert after.stated[8].radius != before.stated[8].radius


@pytest.mark.parametrize("lead", [0, 2])
def test_daily_runs_agree_with_the_backtest_at_a_lead_and_through_revisions(sqlite, lead):
    stored.apply(sqlite, **ROBUST)
    forecasts, reports = tables()
    daily = {}
    for today in range(-3, PERIODS + 3):
        for name, rows, when in (
            ("forecasts", forecasts, "issued_at"),
            ("observations", reports, "reported_at"),
        ):
            if len(new := rows[rows[when] == at(today)]):
                stored.insert(sqlite, name, *new.astype({when: str}).to_dict("records"))
        if 0 <= today + lead < PERIODS:
            [result] = plan_problem(sqlite, "fire", day(today + lead))
            figures = "SELECT radius, worst_case_loss, total_q95 FROM runs WHERE id = :run"
            plan = "SELECT allocation FROM allocations WHERE run_id = :run ORDER BY region"
            daily[today + lead] = np.concatenate(
                [
                    np.ravel(stored.sql(sqlite, query, {"run": result.run}))
                    for query in (figures, plan)
                ]
            )
    replay = run_backtest(sqlite, "fire", {}, True, lead_days=lead)[1].replays["learned"]
    expected = [
        [stated.radius, stated.worst_case_loss, stated.total_q95, *plan]
        for stated, plan in zip(replay.stated, replay.allocations, strict=True)
    ]
    assert_allclose(list(daily.values()), expected, rtol=1e-6)


def dated(issued, **settings):
    """One source says 100 on time, and another says the truth, 50, on the days `issued` after."""
    rows = [("steady", day(n), 100, at(n - 7)) for n in range(4)]
    rows += [("other", day(n), 50, at(n + issued)) for n in range(4)]
    forecasts = pd.DataFrame(rows, columns=["source", "period", "mean", "issued_at"])
    observed = pd.DataFrame({"period": map(day, range(4)), "value": 50})
    problem = problem_of(calibrate=False, trust_rule="fixed", **settings)
    return backtest(problem, forecasts=forecasts.assign(sd=0), observations=observed, region="r0")


def test_the_lead_is_by_default_the_day_on_which_the_plan_locks():
    assert dated(-3, lock_days_before=7).replays["learned"].allocations[0] == 75
    locked = dated(-3, lock_days_before=7, lock_at="06:00")
    assert (locked.lead_days, locked.replays["learned"].allocations[0]) == (7, 100)


def test_late_forecasts_draw_a_warning_and_count_with_late_days():
    late = dated(3)
    assert late.replays["learned"].allocations[0] == 100
    assert "set late_days = 3" in late.notes[0]
    allowed = dated(3, late_days=3)
    assert (allowed.replays["learned"].allocations[0], allowed.notes) == (75, [])


def test_forecasts_without_a_date_count_at_every_lead_and_the_result_says_so():
    problem = problem_of()
    result = backtest(problem, [period_of(problem, 0, [100], 100)], lead_days=14)
    assert result.replays["learned"].allocations == [100]
    assert "Forecasts from a have no issue date" in result.notes[0]


def test_the_backtest_stops_at_the_last_forecast_and_skips_the_time_between_seasons():
    problem, forecast = problem_of(), [0, 2, 12]
    history = [period_of(problem, n, [100 if n in forecast else np.nan], 90) for n in range(20)]
    result = backtest(problem, history)
    assert result.replays["learned"].days == [day(n) for n in (0, 1, 2, 12)]
    assert f"stops at the last forecast, for {day(12)}. It leaves out 7 later" in result.notes[0]
    assert "9 periods in long breaks" in result.notes[1]


def test_every_strategy_is_scored_at_the_problem_s_costs():
    problem = problem_of(calibrate=False, move_cost=2, holdings=90)
    cheap = {"unmet_cost": 1, "move_cost": 0}
    result = backtest(problem, [period_of(problem, 0, [100], 110)], strategies={"cheap": cheap})
    assert result.summaries["cheap"].loss == 5 * 10 + 2 * 10


def test_a_strategy_changes_only_what_it_names():
    costs = {"unmet_cost": [3, 4], "max_allocation": {"a": 50}, "min_demand": 2}
    problem = Problem.from_settings(
        {"name": "x", "regions": ["z", "a"], "budget": 100, "overserve_cost": 1} | costs
    )

    def by_region(settings, key):
        return dict(
            zip(problem.regions, varied(problem, settings).per_region(key, -1), strict=True)
        )

    assert by_region({"unmet_cost": [5, 1]}, "unmet_cost") == {"z": 5, "a": 1}
    assert by_region({"unmet_cost": 9}, "unmet_cost") == {"z": 9, "a": 9}
    assert by_region({"unmet_cost": {"a": 9}}, "unmet_cost") == {"z": 3, "a": 9}
    assert by_region({"min_demand": {"a": 9}}, "min_demand") == {"z": 2, "a": 9}
    floor = {"region": {"z": {"min_allocation": 10}}}
    assert by_region(floor, "max_allocation") == {"z": -1, "a": 50}
    assert by_region(floor, "min_allocation") == {"z": 10, "a": -1}


def test_a_strategy_s_list_follows_the_file_s_order_through_the_database(sqlite):
    stored.apply(sqlite, regions=["south", "north", "east"], scenarios=20)
    stored.fill(sqlite, 1)
    _, result = run_backtest(sqlite, "fire", {"capped": {"max_allocation": [1, 2, 3]}})
    assert result.replays["capped"].allocations[0].tolist() == [3, 2, 1]


def test_periods_built_for_other_regions_are_refused():
    other = problem_of(2)
    with pytest.raises(InputError, match="was built for the regions r0 and r1"):
        backtest(other.changed(regions=["x", "y"]), [period_of(other, 0, [1, 2], [1, 2])])


def test_the_conclusion_compares_and_says_whether_the_risks_held():
    problem = problem_of(3, calibrate=False, radius=1000)
    result = backtest(problem, history_of(problem, *season([1.0, 1.6], periods=30)))
    losses = result.table["avoidable_loss"]
    saving = f"{1 - losses['learned'] / losses['equal']:.0%}"
    assert f"{saving} less avoidable loss than equal trust (which is unlikely" in result.conclusion
    assert "more avoidable loss than a, the best single source" in result.conclusion
    assert result.conclusion.endswith("of the stated worst case, which held.")
    at_zero = backtest(problem.changed(radius=0), history_of(problem, *season([1.0], periods=3)))
    assert "worst" not in at_zero.conclusion


@pytest.mark.parametrize(("lead", "report_after"), [(3, 1), (0, 16)])
def test_ranges_follow_the_age_of_the_forecasts_and_not_of_the_observations(lead, report_after):
    """Weekly forecasts all state a deviation of 10. Their real error doubles each week ahead."""
    random, problem, forecasts, reports = np.random.default_rng(0), problem_of(20), [], []
    for number in range(0, 7 * 60, 7):
        cells = pd.DataFrame({"region": problem.regions, "period": day(number)})
        demand = random.uniform(400, 600, 20)
        reports.append(cells.assign(value=demand, reported_at=at(number + report_after)))
        for weeks in range(3):
            mean = demand + random.normal(0, 10 * 2**weeks, 20)
            forecasts.append(cells.assign(mean=mean, sd=10, issued_at=at(number - 7 * weeks)))
    history = read_tables(
        problem, pd.concat(forecasts), pd.concat(reports), None, None, {"source": "a"}
    )[0].periods
    scores = replayed(problem, history, as_reported=True, lead_days=lead).scores[25:]
    assert 0.86 <= sum(score.inside_90 for score in scores) / (20 * len(scores)) <= 0.95


def test_a_late_forecast_is_carried_forward_only_once_it_has_been_issued():
    rows = [("r0", n, 100, n) for n in range(4)] + [("r1", 0, 50, 0), ("r1", 1, 70, 3)]
    forecasts = pd.DataFrame(
        [(region, day(n), mean, at(issued)) for region, n, mean, issued in rows],
        columns=["region", "period", "mean", "issued_at"],
    )
    observed = pd.DataFrame({"period": map(day, range(4)), "r0": 100, "r1": 60})
    result = backtest(
        problem_of(2, calibrate=False),
        forecasts=forecasts.assign(source="a", sd=0),
        observations=observed,
    )
    assert [plan[1] for plan in result.replays["learned"].allocations] == [50, 50, 50, 70]


def test_a_final_value_that_was_never_reported_is_not_learned_from():
    problem = problem_of()

    def second_plan(final):
        first = period_of(problem, 0, [100], final, sd=10, reported={day(1): {"r0": 100}})
        return plans(problem, [first, period_of(problem, 5, [100], 100, sd=10)], as_reported=True)[
            1
        ]

    assert second_plan(100) == second_plan(150)


def test_a_source_with_no_forecast_at_that_lead_is_not_called_the_best():
    result = dated(-3, lock_days_before=7, lock_at="06:00")
    assert result.summaries["only:other"].gaps_filled == 1
    assert "steady, the best single source" in result.conclusion
