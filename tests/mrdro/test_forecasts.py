import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mrdro import Forecast, InputError, Period
from mrdro.forecasts import Forecasts
from tests.mrdro.histories import day, problem_of

REGIONS = ["east", "west"]
MIXED = [
    Forecast("b", "west", quantiles={0.25: 10, 0.75: 30}),
    Forecast("a", "west", quantiles={0.1: 0, 0.5: 8, 0.9: 10}),
    Forecast("a", "east", mean=5, sd=1),
    Forecast("c", "east", samples=[3, 1, 2]),
]


def one(**form):
    return Forecasts.collect(["r"], [Forecast("a", "r", **form)])


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ({"mean": 100, "sd": 10}, [83.5515, 100, 102.5335, 116.4485]),
        ({"mean": 7}, [7, 7, 7, 7]),
        ({"quantiles": {"0.75": 40, "0.25": 10, "0.5": 20}}, [10, 20, 28, 40]),
        ({"quantiles": {0.5: 7}}, [7, 7, 7, 7]),
        ({"samples": [40, 10, 30, 20]}, [10, 25, 29, 40]),
        ({"mean": 1, "samples": [2, 2], "quantiles": {0.1: 3, 0.9: 3}}, [3, 3, 3, 3]),
    ],
)
def test_each_form_is_read_as_a_quantile_function(form, expected):
    assert_allclose(one(**form).at(np.array([0.05, 0.5, 0.6, 0.95])).ravel(), expected, atol=1e-4)


def test_the_moments_of_quantiles_count_their_flat_ends():
    # A quarter at each end, and half spread evenly between: variance ½·6² + ½·12²/12.
    forecasts = one(quantiles={0.25: 0, 0.75: 12})
    assert (forecasts.mean.item(), forecasts.sd.item()) == pytest.approx((6, math.sqrt(24)))


def test_sources_may_differ_in_form_and_skip_regions():
    forecasts = Forecasts.collect(REGIONS, MIXED)
    assert forecasts.sources == ("a", "b", "c")
    assert_array_equal(forecasts.median, [[5, 8], [np.nan, 20], [2, np.nan]])


def test_forecasts_follow_their_source_into_another_list():
    forecasts = Forecasts.collect(REGIONS, MIXED).for_sources(("b", "bb", "c"))
    assert_array_equal(forecasts.median, [[np.nan, 20], [np.nan, np.nan], [2, np.nan]])


def test_only_bare_values_take_a_spread():
    given = [Forecast("a", "east", 5), Forecast("a", "west", 5, 0)]
    assert Forecasts.collect(REGIONS, given).with_spread(np.array([[3, 3]])).sd.tolist() == [[3, 0]]


def test_the_digest_follows_the_values_and_not_their_order():
    changed = [*MIXED[:3], Forecast("c", "east", samples=[3, 1, 2.5])]
    first, turned, other = (Forecasts.collect(REGIONS, f) for f in (MIXED, MIXED[::-1], changed))
    assert first.digest() == turned.digest() != other.digest()


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({}, "mean must be a finite number"),
        ({"mean": math.inf}, "mean must be a finite number"),
        ({"mean": "12"}, "mean must be a finite number"),
        ({"mean": 1, "sd": -1}, "not negative"),
        ({"mean": 1, "sd": math.nan}, "not negative"),
        ({"samples": []}, "samples must be a list"),
        ({"samples": [1, None]}, "samples must be a list"),
        ({"quantiles": {50: 1}}, "levels from 0 to 1"),
        ({"quantiles": [1, 2]}, "levels from 0 to 1"),
        ({"quantiles": {"0.5": 1, "0.50": 1}}, "one level twice"),
        ({"quantiles": {0.1: 2, 0.9: 1}}, "fall as their level rises"),
    ],
)
def test_a_forecast_that_cannot_be_used_says_why(form, words):
    assert words in Forecast("a", "r", **form).fault()


def test_a_period_reports_all_its_faults_together():
    forecasts = [Forecast("a", "r0", 1, -1), Forecast("a", "r0", 1)]
    with pytest.raises(InputError) as caught:
        Period.of(problem_of(), day(0), forecasts, {"r0": -5}, reported={day(1): {"r9": 1}})
    expected = ["a in r0", "one region twice", '"r0" = -5', '"r9" = 1']
    assert all(words in fault for words, fault in zip(expected, caught.value.args, strict=True))


def test_a_forecast_for_an_unknown_region_is_refused():
    with pytest.raises(InputError, match='a forecasts unknown region "north"'):
        Forecasts.collect(REGIONS, [Forecast("a", "north", 1)])
