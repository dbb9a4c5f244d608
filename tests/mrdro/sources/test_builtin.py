"""The built-in sources follow patterns that are known, because they are simulated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import mrdro
from mrdro.forecasts import Forecasts
from mrdro.sources import functions
from mrdro.sources.builtin import BuiltinSources
from tests.mrdro.histories import problem_of

RANGE = np.array([0.05, 0.5, 0.95])


def ranges(dates, demand, ahead=1, last=1, **settings):
    """The range of "regression" for each of the `last` periods, as (periods, regions, 3)."""
    problem = problem_of(demand.shape[1], builtin_sources=True, **settings)
    sources, none, found = BuiltinSources(), Forecasts.collect(problem.regions, []), []
    for k in range(len(dates) - ahead):
        sources = sources.updated(problem, dates[k].date(), demand[k])
        if k >= len(dates) - ahead - last:
            made = sources.beside(problem, none, dates[k + ahead].date())
            assert np.isfinite(made.at(RANGE)).all() and (made.at(RANGE) >= 0).all()
            found.append(made.for_sources(("regression",)).at(RANGE)[0])
    return np.array(found)


def noisy(means, noise=0.03, regions=4):
    means = np.outer(means, np.geomspace(50, 5000, regions))
    return means, means * np.random.default_rng(0).lognormal(0, noise, means.shape)


def long(dates, demand):
    table = pd.DataFrame(demand, dates, [f"r{k}" for k in range(demand.shape[1])])
    return (
        table.rename_axis(index="period", columns="region")
        .stack()
        .dropna()
        .reset_index(name="value")
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frequency", "periods", "ahead", "last"),
    [("MS", 72, 1, 24), ("MS", 72, 3, 24), ("QS", 32, 1, 8), ("W-MON", 170, 4, 52)],
)
def test_growth_and_a_strong_yearly_season_are_followed(frequency, periods, ahead, last):
    dates = pd.date_range("2015-01-01", periods=periods, freq=frequency)
    years = (dates - dates[0]).days.to_numpy() / 365.25
    means, demand = noisy(np.exp(0.2 * years + 0.5 * np.sin(2 * np.pi * years + 1)))
    low, median, high = ranges(dates, demand, ahead, last).transpose(2, 0, 1)
    errors = median / means[-last:] - 1
    assert np.abs(errors).mean() < 0.03  # less than the noise, where last year's value is 18% low
    assert abs(errors.mean()) < 0.015
    assert 0.8 < ((low < demand[-last:]) & (demand[-last:] < high)).mean() < 0.99


@pytest.mark.parametrize("frequency", ["D", "B"])
def test_the_week_is_followed(frequency):
    dates = pd.date_range("2024-01-01", periods=70, freq=frequency)
    means, demand = noisy(np.array([1.5, 1, 1, 1, 0.7, 0.4, 0.3])[dates.day_of_week])
    assert ranges(dates, demand, 3, 7)[..., 1] == pytest.approx(means[-7:], rel=0.08)


def test_a_holiday_is_learned_from_the_others_and_only_where_it_is_one():
    dates = pd.date_range("2024-03-01", "2024-08-26")  # ends on a bank holiday, but not in Scotland
    means, demand = noisy(np.ones(len(dates)), regions=2)
    demand[dates.isin(pd.to_datetime(["2024-03-29", "2024-05-06", "2024-05-27"]))] *= 0.4
    demand[dates == "2024-04-01", 0] *= 0.4
    share = ranges(dates, demand, holidays={"r0": "GB-WLS", "r1": "GB-SCT"})[0, :, 1] / means[-1]
    assert share == pytest.approx([0.4, 1], abs=0.08)


def test_holidays_may_be_listed():
    dates = pd.date_range("2024-01-01", "2024-02-14")
    listed = [date(2024, 1, 17), date(2024, 1, 25), date(2024, 2, 6), date(2024, 2, 14)]
    means, demand = noisy(np.where(dates.isin(pd.to_datetime(listed)), 2.0, 1.0))
    assert ranges(dates, demand, holidays=listed)[0, :, 1] == pytest.approx(means[-1], rel=0.15)


def test_gaps_zeros_a_new_region_and_a_wild_value_do_no_harm():
    dates = pd.date_range("2024-01-01", periods=50)
    means, demand = noisy(np.ones(50), regions=5)
    demand[::3, 0], demand[:, 1], demand[:44, 2], demand[48, 3] = np.nan, 0, np.nan, 1e9
    demand[20:23], means[:, 1] = np.nan, 0
    low, median, high = ranges(dates, demand)[0].T
    assert median == pytest.approx(means[-1], rel=0.1)
    assert (high <= 1.4 * means[-1]).all() and (low >= 0.6 * means[-1]).all()


def test_a_surge_that_lasts_is_believed():
    demand = noisy(np.r_[np.ones(30), np.full(12, 30)])[1]
    median = ranges(pd.date_range("2024-01-01", periods=42), demand)[0, :, 1]
    assert median == pytest.approx(demand[-1], rel=0.2)


@pytest.mark.parametrize(
    ("latest", "least", "most", "is_told"),
    [
        ([40], 1, 2, True),
        ([40, 1], 1, 2, False),
        ([40, 40], 35, 65, False),
        ([40, np.nan, 40], 35, 65, False),
        ([8, 8, 8], 7, 14, False),
        ([40, 40, 1], 1, 20, False),
    ],
)
def test_a_small_region_s_surge_is_told_of_and_then_followed(latest, least, most, is_told):
    small = np.r_[np.ones(20), latest]
    demand = np.column_stack([small, noisy(np.full(len(small), 20), regions=2)[1]])
    history = long(pd.date_range("2024-01-01", periods=len(small)), demand)
    result = mrdro.run(problem_of(3, budget=1e6), observations=history)
    assert least <= result.plan["allocation"]["r0"].round(3) <= most
    assert any("leave it out" in each.message for each in result.warnings) == is_told


@pytest.mark.slow
def test_they_give_the_same_forecasts_as_plug_ins():
    dates = pd.date_range("2024-01-01", periods=24)  # with a holiday on the 15th
    demand = noisy(np.ones(24), 0.2, regions=3)[1]
    demand[5, 0] = demand[:9, 1] = np.nan
    names = ("recent", "regression", "smoothed")
    own = {"options": {"holidays": "US"}, "past_periods": 0}
    sources = {f"my-{name}": own for name in names}
    problem = problem_of(3, holidays="US", periods_ahead=2, sources=sources)
    plugged_in = {f"my-{name}": getattr(functions, name) for name in names}
    history = long(dates, demand)
    result = mrdro.run(problem, observations=history, forecasters=plugged_in, period="2024-01-26")
    trust = result.trust.set_index(["source", "region"]).sort_index()[["q05", "median", "q95"]]
    for name in names:
        assert trust.loc[f"my-{name}"].to_numpy() == pytest.approx(trust.loc[name].to_numpy())


@pytest.mark.parametrize("frequency", ["D", "B", "W-SAT", "W-MON", "2W", "MS", "ME", "QS", "YS"])
def test_three_periods_are_enough_for_the_next(frequency):
    dates = pd.date_range("2021-01-07", periods=4, freq=frequency)
    history = long(dates[:3], np.array([[100.0, 0], [110, 0], [105, 0]]))
    result = mrdro.run(problem_of(2), observations=history)
    assert result.period == dates[3].date()
    assert 100 < result.plan["allocation"]["r0"] < 160 and result.plan["allocation"]["r1"] == 0
    with pytest.raises(mrdro.InputError, match="at least 3 periods"):
        mrdro.run(problem_of(2), observations=history[:4])


def test_a_region_with_no_history_does_not_stop_the_plan():
    history = long(pd.date_range("2024-01-01", periods=5), np.full((5, 1), 100.0))
    result = mrdro.run(problem_of(2, min_allocation=7), observations=history)
    assert result.plan["allocation"]["r1"] == 7
    assert "r1" in dict(result.warnings)["history-missing"]


@pytest.mark.slow
@pytest.mark.parametrize("lead", [0, 3])
def test_nothing_observed_after_a_decision_moves_it(lead):
    dates, problem = pd.date_range("2024-01-01", periods=18), problem_of(4, budget=9000)
    demand = noisy(np.ones(18), 0.2)[1]
    changed = np.vstack([demand[:12], 2 * demand[12:]])
    first, second = (
        mrdro.backtest(problem, observations=long(dates, each), lead_days=lead).replays
        for each in (demand, changed)
    )
    for name in ("learned", "only:recent", "only:regression", "only:smoothed"):
        assert first[name].days == list(dates[3 + lead :].date)
        same = np.equal(first[name].allocations, second[name].allocations).all(axis=1)
        assert same[:10].all() and not same[10:].all(), name


def test_they_are_switched_off_like_any_source_and_stay_out_beside_forecasts():
    history = long(pd.date_range("2024-01-01", periods=5), np.full((5, 1), 100.0))
    said = pd.DataFrame({"source": ["ward"], "period": "2024-01-06", "region": "r0", "mean": 90})

    def sources(forecasts=None, **settings):
        return set(mrdro.run(problem_of(**settings), forecasts, history).trust["source"])

    assert sources(sources={"recent": {"enabled": False}}) == {"regression", "smoothed"}
    assert sources(said) == {"ward"}
    assert sources(said, builtin_sources=True) == {"ward", "recent", "regression", "smoothed"}
    with pytest.raises(mrdro.InputError, match="builtin_sources = true"):
        sources(builtin_sources=False)
    with pytest.raises(mrdro.InputError, match=r"table is empty.*builtin_sources = true"):
        sources(said[:0])  # as in the service, when its table has been emptied


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"holidays": "Narnia"}, '"Narnia" is not a country'),
        ({"holidays": "GB-XX"}, '"GB-XX" is not a country'),
        ({"holidays": ["soon"]}, "holidays: give a country"),
        ({"builtin_sources": "yes"}, 'give true, false or "auto"'),
        ({"periods_ahead": 0}, "periods_ahead"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(mrdro.InputError, match=message):
        problem_of(**settings)


@pytest.mark.slow
def test_a_plan_far_ahead_is_calibrated_by_the_errors_of_that_far_ahead():
    """A random walk's errors grow with the root of the horizon, and so should the range."""
    dates, steps = pd.date_range("2024-01-01", periods=60), np.random.default_rng(0).normal
    history = long(dates, 1000 + steps(0, 10, (60, 30)).cumsum(axis=0))
    problem = problem_of(30, periods_ahead=5, budget=1e6)
    plan = mrdro.run(problem, observations=history, period=dates[-1] + pd.Timedelta(days=5)).plan
    assert (plan["q95"] - plan["q05"]).mean() == pytest.approx(2 * 1.645 * 10 * 5**0.5, rel=0.3)
