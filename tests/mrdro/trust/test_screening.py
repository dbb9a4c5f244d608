import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.mrdro.histories import history_of, period_of, plans, problem_of, season, trusts

pytestmark = pytest.mark.filterwarnings("error")

THREE = problem_of(3)


def doubted(said, demand_before=(), sd=0.0, **settings):
    """Which of one region's forecasts are left out, after periods that all got right."""
    problem = problem_of(**settings)
    history = [period_of(problem, n, [v] * len(said), v) for n, v in enumerate(demand_before)]
    history.append(period_of(problem, len(history), said, np.nan, sd))
    return trusts(problem, history)[-1].implausible.ravel().tolist()


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("sources", [2, 3, 10])
@pytest.mark.parametrize(
    ("when", "where", "factor"),
    [(0, 1, 1000), (0, slice(None), 1000), (0, 1, 0.001), (4, 1, 10), (4, slice(None), 0.001)],
)
def test_a_slip_is_as_if_the_source_had_said_nothing(sources, when, where, factor, bare):
    means, demand = season(np.linspace(0.9, 1.2, sources), periods=7)
    slipped, silent = means.copy(), means.copy()
    slipped[when, 0, where] *= factor
    silent[when, 0, where] = np.nan
    assert_allclose(
        plans(THREE, history_of(THREE, slipped, demand, bare)),
        plans(THREE, history_of(THREE, silent, demand, bare)),
    )


@pytest.mark.parametrize(
    ("said", "before", "expected"),
    [
        ([100, 490], [100], [False, False]),
        ([100, 510], [100], [False, True]),
        ([50, 290], [100], [False, False]),
        ([50, 310], [100], [False, True]),
        ([100, 19], [100], [False, True]),
        ([100, 0], [100], [False, True]),
        ([100, -100], [100], [False, True]),
        ([100, 1000], [], [False, False]),
        ([100, 110, 1000], [], [False, False, True]),
        ([2900], [100], [False]),
        ([3100], [100], [True]),
        ([0], [100], [False]),
    ],
)
def test_how_far_a_forecast_may_stray_from_its_witnesses(said, before, expected):
    assert doubted(said, before) == expected


@pytest.mark.parametrize("said", [[9000, 11000], [0.1, 0.2], [0, 0]])
def test_a_surge_or_collapse_that_the_sources_agree_on_is_believed(said):
    assert doubted(said, [100, 100]) == [False, False]


def test_recent_demand_backs_a_source_against_the_majority():
    assert doubted([1, 1, 100], [100, 100]) == [False, False, False]


def test_demand_that_starts_from_zero_is_held_only_to_the_budget():
    assert doubted([0, 40], [0, 0]) == [False, False]
    assert doubted([0, 40_000], [0, 0]) == [False, True]


def test_an_absurd_spread_is_left_out_too():
    assert doubted([100, 100], [100], sd=[[5], [5000]]) == [False, True]


def test_a_first_standoff_in_every_region_goes_to_the_total_nearest_the_budget():
    honest = np.array([5, 50, 600])
    trust = trusts(THREE, [period_of(THREE, 0, [honest * 100, honest], honest)])[0]
    assert_array_equal(trust.weights, [[0, 0, 0], [1, 1, 1]])


def test_a_lone_absurd_forecast_leaves_the_last_reference_standing():
    problem = problem_of(calibrate=False)
    history = [period_of(problem, n, [said], 100) for n, said in enumerate([110, 120_000, 90])]
    assert_allclose(plans(problem, history).ravel(), [110, 110, 90])


def test_an_absurd_observation_does_not_swell_a_bare_values_spread():
    problem = problem_of()
    history = [period_of(problem, n, [110], v, sd=None) for n, v in enumerate([100, 100_000, 100])]
    assert trusts(problem, history)[-1].state.track_record.spread().item() == pytest.approx(10)


def test_screening_can_be_switched_off():
    assert doubted([100, 100_000], [100], screen_forecasts=False) == [False, False]


def test_a_median_just_below_zero_counts_if_its_range_reaches_the_others():
    assert doubted([4, 5, -0.1], sd=[[2], [2], [3]]) == [False, False, False]
    assert doubted([4, 5, 0.01], demand_before=[4, 5], sd=[[2], [2], [3]]) == [False, False, False]
    assert doubted([4, 5, 0.004], sd=[[2], [2], [0.003]]) == [False, False, True]
