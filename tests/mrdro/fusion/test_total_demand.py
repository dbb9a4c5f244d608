import numpy as np
import pytest
from scipy import stats

from mrdro.arrays import even_levels
from mrdro.fusion.total_demand import Correlation, situation_of, total_demand
from tests.mrdro.histories import problem_of, replayed, simulated, trusts

LEVELS = even_levels(2000)
SCORES = stats.norm.ppf(LEVELS)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.9, 1])
def test_normal_regions_add_up_to_the_normal_of_the_closed_form(correlation):
    mean, sd = np.array([100.0, 200, 50, 400]), np.array([10.0, 30, 5, 20])
    variance = correlation * sd.sum() ** 2 + (1 - correlation) * sd @ sd
    exact = stats.norm(750, np.sqrt(variance))
    total = total_demand(mean[:, None] + sd[:, None] * SCORES, LEVELS, correlation, 780)
    assert total[:4] == pytest.approx(exact.ppf([0.05, 0.5, 0.9, 0.95]), abs=0.02 * exact.std())
    assert total.over_budget_chance == pytest.approx(exact.sf(780), abs=0.005)


@pytest.mark.parametrize(("regions", "correlation"), [(1, 0.5), (3, 0.5), (20, 0.1), (20, 0.7)])
def test_skewed_regions_agree_with_a_simulation(regions, correlation):
    random = np.random.default_rng(regions)
    centre, spread = random.normal(3, 0.7, regions), random.uniform(0.2, 0.7, regions)
    common, own = random.normal(size=(200_000, 1)), random.normal(size=(200_000, regions))
    scores = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    drawn = np.exp(centre + spread * scores).sum(axis=1)
    quantiles = np.exp(centre[:, None] + spread[:, None] * SCORES)
    total = total_demand(quantiles, LEVELS, correlation, np.quantile(drawn, 0.8))
    levels_found = [(drawn < value).mean() for value in total[:4]]
    assert levels_found == pytest.approx([0.05, 0.5, 0.9, 0.95], abs=0.015)
    assert total.over_budget_chance == pytest.approx(0.2, abs=0.015)
    assert total_demand(quantiles[::-1], LEVELS, correlation, 0)[:4] == pytest.approx(total[:4])


def test_a_sure_total_exceeds_only_a_smaller_budget():
    sure = np.full((3, len(LEVELS)), 0.1)
    assert total_demand(sure, LEVELS, 0.5, 0.3)[:5] == pytest.approx((0.3, 0.3, 0.3, 0.3, 0))
    assert total_demand(sure, LEVELS, 0.5, 0.29).over_budget_chance == 1


@pytest.mark.parametrize("correlation", [0, 0.4, 0.8])
@pytest.mark.slow
def test_the_correlation_is_learned_and_the_total_s_range_then_holds(correlation):
    problem = problem_of(20)
    history = simulated(problem, correlation=correlation, periods=130)
    learned = [trust.state.by_horizon[1].correlation.value for trust in trusts(problem, history)]
    assert learned[0] == pytest.approx(0.7)
    assert np.mean(learned[50:]) == pytest.approx(correlation, abs=0.1)
    stated = replayed(problem, history).stated[30:]
    assert 0.83 <= np.mean([s.total_q05 <= s.total_observed <= s.total_q95 for s in stated]) <= 0.97


@pytest.mark.parametrize(
    ("over_budget", "worst_region", "word"),
    [
        (0.09, 0.5, "covered"),
        (0.1, 0.2, "tight"),
        (0.5, 0.2, "tight"),
        (0.0, 0.51, "tight"),
        (0.51, 0.0, "short"),
    ],
)
def test_the_situation_in_a_word(over_budget, worst_region, word):
    assert situation_of(over_budget, worst_region) == word


def test_the_correlation_has_a_margin_only_beyond_the_next_period():
    learned = Correlation(covariance=2, variance=10, periods=15)
    assert learned.with_margin(1) == pytest.approx(0.2)
    assert learned.with_margin(3) == pytest.approx(0.2 + 0.8 * 8 / 24)
