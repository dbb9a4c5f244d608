"""Reports that grow after they are first made."""

from datetime import UTC, date, datetime, time

import numpy as np
import pandas as pd
import pytest

from mrdro import Period, run
from mrdro.dataframes.tables import read_tables
from mrdro.timeline.calendar import Months
from mrdro.timeline.growth import Growth, expected_history
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests import season
from tests.mrdro.histories import day, problem_of, replayed


def expected(*periods):
    """What each week is expected to become. Each is a list by age, of values by region or None."""
    problem = problem_of(len(periods[0][0]))
    history = [
        Period.of(
            problem,
            day(7 * n + 5),
            [],
            dict(zip(problem.regions, by_age[-1], strict=True)),
            reported={
                day(7 * (n + age) + 9): dict(zip(problem.regions, values, strict=True))
                for age, values in enumerate(by_age)
                if values
            },
        )
        for n, by_age in enumerate(periods)
    ]
    return [period.demand.tolist() for period, _, _ in expected_history(problem, Growth(), history)]


def then_halving(growth, age):
    """What is still to come, after this growth at the oldest age that has been passed."""
    return np.prod([1 + (growth - 1) / 2**k for k in range(1, 8 - age)])


def test_a_report_is_multiplied_by_the_growth_from_its_age_on():
    """From age 0 to 1: (0.95 × 120 + 250) / (0.95 × 100 + 200). From 1 to 2: 132 / 120."""
    found = np.ravel(expected([[100], [120], [132]], [[200], [250]], [[50]])) / then_halving(1.1, 1)
    assert found == pytest.approx([132, 250 * 1.1, 50 * 364 / 295 * 1.1])


def test_a_regions_growth_is_shrunk_towards_that_of_all():
    """All regions count as 0.3 of the mean one, which grew from 100 to 125."""
    growths = np.array([150 + 37.5, 100 + 37.5]) / 130
    found = expected([[100, 100], [150, 100]], [[10, 10]])
    assert found[1] == pytest.approx([10 * each * then_halving(each, 0) for each in growths])


def test_a_late_correction_of_a_small_region_is_learned():
    assert expected([[1000, 1000, 100], None, None, None, [1000, 1000, 10]], [[9] * 3])[0][2] == 10


@pytest.mark.parametrize(("on", "age"), [("02-01", 0), ("02-27", 0), ("02-28", 1), ("03-01", 1)])
def test_a_months_age_is_counted_in_calendar_months(on, age):
    months, january = Months(31, 1), date(2025, 1, 1)
    assert months.age_on(january, date.fromisoformat(f"2025-{on}").toordinal()) == age
    assert months.first_day_of_age(january, 1) == date(2025, 2, 28).toordinal()


def test_a_wild_revision_counts_as_at_most_a_doubling():
    assert expected([[10], [1000]], [[50]])[1] == pytest.approx([100 * then_halving(2, 0)])


def test_a_report_that_is_first_seen_late_enters_at_its_age():
    found = np.ravel(expected([[100], [120], [132]], [None, [250]], [[50]])) / then_halving(1.1, 1)
    assert found == pytest.approx([132, 250 * 1.1, 50 * 1.2 * 1.1])


def test_reports_that_are_never_revised_are_taken_as_they_are():
    assert expected([[100]], [[0]], [[50]]) == [[100], [0], [50]]


@pytest.mark.parametrize(("revised", "learned"), [(103, 100), (140, 140)])
def test_an_old_period_is_learned_again_only_for_a_large_revision(revised, learned):
    assert expected([[100], *[None] * 9, [revised]], *[[[100]]] * 10)[0] == [learned]


def growing(periods, regions, shares=(0.85, 0.95, 1.0), seed=0):
    """Two sources that are right about final demand, give or take 6%, and its weekly reports."""
    random, names = np.random.default_rng(seed), problem_of(regions).regions
    forecasts, reports = [], []
    for n in range(periods):
        cells, centre = (
            pd.DataFrame({"region": names, "period": day(7 * n + 5)}),
            random.uniform(80, 160, regions),
        )
        demand = centre * random.normal(1, 0.06, regions)
        forecasts += [cells.assign(source=name, mean=centre, sd=0.06 * centre) for name in "ab"]
        for age, share in enumerate(shares):
            when = datetime.combine(day(7 * (n + age) + 9), time(), UTC)
            reports.append(cells.assign(value=share * demand, reported_at=when))
    return pd.concat(forecasts), pd.concat(reports)


@pytest.mark.parametrize(
    ("shares", "first"),
    [
        ((0.85, 0.95, 1.0), 0),
        pytest.param((1.2, 1.05, 1.0), 0, marks=pytest.mark.slow),
        # Nothing shows how far these will grow until the first of them has done so.
        pytest.param((0.6, 0.7, 0.8, 0.88, 0.95, 1.0), 6, marks=pytest.mark.slow),
    ],
)
def test_calibration_does_no_harm_where_only_the_first_reports_are_wrong(shares, first):
    problem, tables = problem_of(10, budget=1e6), growing(40, 10, shares)
    periods = read_tables(problem, *tables, None, None, {})[0].periods
    calibrated, as_sent = (
        sum(score.loss for score in replayed(each, periods, as_reported=True).scores[first:])
        for each in (problem, problem.changed(calibrate=False))
    )
    assert calibrated <= 1.05 * as_sent


def test_the_plan_says_that_the_last_report_is_a_first_one():
    forecasts, reports = growing(6, 2, (0.8, 1.0))
    known = reports[reports.reported_at.dt.date < day(40)]
    last = known[known.period == day(33)].value.sum()
    note = f"The {last:.0f} units observed for {day(33)} are a first report. Such reports have "
    note += "ended 25% higher, and the plan allows for that."
    assert note in run(problem_of(2), forecasts, known).notes
    final = known.drop_duplicates(["region", "period"], keep="last").drop(columns="reported_at")
    assert not any("report" in each for each in run(problem_of(2), forecasts, final).notes)


def test_runs_from_cached_states_equal_clean_ones_through_any_change_of_reports(database):
    forecasts, reports = growing(9, 2)
    season.apply(database, regions=problem_of(2).regions, scenarios=20)
    season.insert(database, "forecasts", *forecasts[forecasts.period < day(55)].to_dict("records"))

    def report(rows):
        season.insert(
            database, "observations", *rows.astype({"reported_at": str}).to_dict("records")
        )

    def check(period=None):
        result, *_ = plan_problem(database, "fire", period)
        clean = recompute(database, read_run(database, result.run))
        assert result.status == "published" and clean.same_inputs and clean.same_plan

    today = reports.reported_at.dt.date
    report(reports[today < day(44)])
    check()
    report(reports[today == day(44)])
    check()
    report(reports[reports.period == day(5)].tail(1).assign(value=500, reported_at=str(day(45))))
    check()
    check(day(26))  # an earlier period, for which more of the reports are recent
    season.sql(database, "DELETE FROM observations WHERE period > :day", {"day": str(day(30))})
    check(day(40))
    assert season.sql(database, "SELECT count(*) > 0 FROM trust_states")[0][0]
