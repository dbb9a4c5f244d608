from statistics import NormalDist
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mrdro import Forecast
from mrdro.forecasts import Forecasts
from mrdro.fusion.methods import FUSIONS
from mrdro.pipeline.learning import learn
from mrdro.pipeline.state import State
from mrdro.pipeline.weighing import fuse
from mrdro.problem.settings import Fusion
from tests.mrdro.histories import day, period_of, problem_of, trusts

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = [0.1, 0.3, 0.6, 0.9]


def fused(fusion, a, b, trust=(0.25, 0.75), errors=((np.nan,), (np.nan,)), levels=LEVELS):
    forecasts = Forecasts.collect(["r"], [Forecast("a", "r", **a), Forecast("b", "r", **b)])
    trust, errors = np.array(trust)[:, None], np.array(errors, float)[:, None]
    return FUSIONS[fusion](forecasts, trust, errors, np.array(levels))[0]


def uniform(low, high):
    return {"quantiles": {0: low, 1: high}}


def normal_quantiles(mean, sd):
    return [NormalDist(mean, sd).inv_cdf(level) for level in LEVELS]


def test_quantile_fusion_of_normals_averages_their_deviations():
    found = fused("quantile", {"mean": 100, "sd": 12}, {"mean": 200, "sd": 4})
    assert_allclose(found, normal_quantiles(175, 6))


def test_quantile_fusion_takes_different_forms_together():
    # ¼·100τ + ¾·40
    assert_allclose(fused("quantile", uniform(0, 100), {"mean": 40}), [32.5, 37.5, 45, 52.5])


def test_normal_fusion_takes_the_sources_as_independent():
    # (¼·16)² + (¾·4)² = 5²
    found = fused("normal", {"mean": 100, "sd": 16}, {"mean": 200, "sd": 4})
    assert_allclose(found, normal_quantiles(175, 5))


def test_a_mixture_keeps_both_modes():
    # A quarter of the mass lies on 0 to 10, and the rest on 100 to 130.
    found = fused("mixture", uniform(0, 10), uniform(100, 130))
    assert_allclose(found, [4, 102, 114, 126], atol=0.04)


def test_a_mixture_of_normals_has_the_weighted_distribution_function():
    found = fused("mixture", {"mean": 100, "sd": 20}, {"mean": 120, "sd": 5})
    below = [NormalDist(100, 20).cdf(x) / 4 + 3 * NormalDist(120, 5).cdf(x) / 4 for x in found]
    assert_allclose(below, LEVELS, atol=0.002)


def test_errors_fusion_corrects_each_source_by_its_past_errors():
    # a gives 80 and 90 with ⅛ each, and b gives 190, 200 and 230 with ¼ each.
    errors = [[np.nan, 20, 10], [-30, 0, 10]]
    levels = [0.1, 0.2, 0.4, 0.6, 0.9]
    found = fused("errors", {"mean": 100}, {"mean": 200}, errors=errors, levels=levels)
    assert_allclose(found, [80, 90, 190, 200, 230])


def test_errors_fusion_uses_a_forecast_as_it_is_until_it_has_errors():
    found = fused("errors", {"mean": 10}, uniform(100, 130), errors=[[4], [np.nan]])
    assert_allclose(found, [6, 102, 114, 126], atol=0.04)


@pytest.mark.parametrize("fusion", get_args(Fusion))
def test_a_source_without_trust_has_no_effect(fusion):
    found = fused(fusion, {"mean": 1e9, "sd": 1e9}, {"mean": 100, "sd": 10}, trust=(0, 1))
    assert_allclose(found, normal_quantiles(100, 10), atol=0.01)


@pytest.mark.parametrize("fusion", get_args(Fusion))
def test_a_region_without_a_forecast_keeps_its_last_reference(fusion):
    problem = problem_of(2, fusion=fusion)
    state = learn(problem, State.initial(problem), period_of(problem, 0, [], [1, 1]))
    assert not state.reference.known.any()
    for number, said in ((1, [10, 20]), (2, [11, np.nan])):
        state = learn(problem, state, period_of(problem, number, said, [np.nan] * 2))
    assert_allclose(state.reference.scenarios, [[11] * 20, [20] * 20])
    assert state.reference.made_for.tolist() == [day(2).toordinal(), day(1).toordinal()]


def scenarios(**settings):
    problem = problem_of(**settings)
    trust = trusts(problem, [period_of(problem, 0, [10], np.nan, sd=20)])[0]
    return fuse(problem, day(0), trust).scenarios[0]


def test_scenarios_are_evenly_spaced_quantiles_within_the_bounds():
    middle = [NormalDist(10, 20).inv_cdf(level) for level in (3 / 8, 5 / 8)]
    assert_allclose(scenarios(scenarios=4, max_demand=25), [0, *middle, 25])


def test_random_scenarios_follow_the_seed():
    first, again, other = (scenarios(sampling="random", scenarios=2000, seed=s) for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert np.median(first) == pytest.approx(10, abs=2)
