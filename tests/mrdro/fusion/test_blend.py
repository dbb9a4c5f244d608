"""The record decides how much weight each candidate forecast gets."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mrdro import run
from mrdro.fusion.blend import Blend
from mrdro.results.headline import CANDIDATES
from tests.mrdro.histories import day, period_of, problem_of, replayed

MEDIAN, YES = np.array([0.5]), np.array([True])


def test_weights_follow_the_faded_logarithms_of_relative_losses():
    """The candidates err by 3 and by 5, and in the next period they err alike."""
    record, gap = Blend.of(2), np.log(5 / 3)
    assert record.weights(1).tolist() == [1, 0]
    for first, second in ((13, 15), (12, 8)):
        record = record.updated(np.reshape([first, second], (2, 1, 1)), MEDIAN, np.array([10]), YES)
    spread = np.sqrt(0.9 * (gap / 2) ** 2 + 0.05**2)
    for overlap in (1, 3):
        first, second = record.weights(overlap)
        assert np.log(first / second) == pytest.approx(0.9 * gap / spread / overlap)
    assert record.relative_losses == pytest.approx([1, (5 / 3) ** (0.9 / 1.9)])


def random_tables(seed):
    """Forecasts of every form, issued twice, with gaps and a newcomer; and reports that grow."""
    random, forecasts, reports = np.random.default_rng(seed), [], []
    for n in range(8):
        for region, size in {"r0": 20, "r1": 90, "r2": 300}.items():
            cell, demand = {"region": region, "period": day(n)}, size * random.lognormal(0, 0.3)
            for ahead in (1, 2):
                low, mid, high, other = demand * random.lognormal([-0.1, 0, 0.2, 0], 0.1 * ahead)
                said = {
                    "a": {"mean": low, "sd": 0.1 * low},
                    "b": {"mean": mid},
                    "c": {"q10": 0.8 * high, "q50": high, "q90": 1.4 * high},
                } | ({"d": {"mean": other, "sd": 0.2 * other}} if n > 3 else {})
                forecasts += [
                    cell | values | {"source": name, "issued_at": day(n - ahead)}
                    for name, values in said.items()
                    if name == "a" or random.random() < 0.9
                ]
            reports += [
                cell | {"value": demand * share, "reported_at": day(n + age)}
                for age, share in ((1, random.uniform(0.7, 1)), (2, 1))
            ]
    return pd.DataFrame(forecasts), pd.DataFrame(reports)


def last_plan(forecasts, reports, **settings):
    problem = problem_of(3, radius="learned", **{"budget": 450} | settings)
    result = run(problem, forecasts, reports[reports.reported_at <= day(7)], period=day(7))
    return result.plan[["allocation", "q05", "median", "q95"]], result


@pytest.mark.parametrize(("seed", "unit"), [(0, 1e-4), (1, 1e5)])
def test_a_change_of_unit_scales_the_plan_and_changes_nothing_else(seed, unit):
    tables = random_tables(seed)
    scaled = [
        each.apply(lambda column: column * unit if column.dtype == float else column)
        for each in tables
    ]
    (plan, result), (other_plan, other) = last_plan(*tables), last_plan(*scaled, budget=450 * unit)
    assert_allclose(other_plan / unit, plan, rtol=1e-5)
    assert other.radius / unit == pytest.approx(result.radius, rel=1e-5)
    assert_allclose(other.trust.trust, result.trust.trust, atol=1e-8)
    assert other.total_demand.over_budget_chance == pytest.approx(
        result.total_demand.over_budget_chance
    )


@pytest.mark.parametrize("seed", [2, 3])
def test_the_order_and_the_names_of_regions_and_sources_do_not_matter(seed):
    forecasts, reports = random_tables(seed)
    names = {"r0": "z", "r1": "x", "r2": "y", "a": "s4", "b": "s2", "c": "s3", "d": "s1"}
    renamed = (
        each.replace({"region": names, "source": names}).sample(frac=1, random_state=seed)
        for each in (forecasts, reports)
    )
    problem = problem_of(3, radius="learned", budget=450).changed(regions=["y", "z", "x"])
    said, seen = renamed
    other = run(problem, said, seen[seen.reported_at <= day(7)], period=day(7)).plan
    plan, _ = last_plan(forecasts, reports)
    assert_allclose(other.loc[["z", "x", "y"], plan.columns], plan, rtol=1e-6)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_a_source_that_is_pure_noise_costs_at_most_3_percent_after_30_periods(seed):
    problem, random = problem_of(15, budget=1e6), np.random.default_rng(seed)
    demand = random.uniform(100, 200, (70, 15))
    good = demand[:, None] * random.normal(1, 0.08, (70, 1 + seed % 2, 15))
    noisy = np.concatenate([good, random.uniform(100, 200, (70, 1, 15))], axis=1)
    without, beside = (
        replayed(problem, [period_of(problem, n, said[n], demand[n], 12) for n in range(70)])
        for said in (good, noisy)
    )
    assert sum(s.loss for s in beside.scores[30:]) <= 1.03 * sum(
        s.loss for s in without.scores[30:]
    )


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({}, ["trust", "skill", "median", "corrected"]),
        ({"trust_rule": "fixed"}, ["trust", "corrected"]),
        ({"fusion": "normal"}, ["trust", "corrected"]),
        ({"calibrate": False}, []),
    ],
)
def test_a_plan_says_how_much_weight_each_candidate_has(settings, names):
    _, result = last_plan(*random_tables(0), **settings)
    said = re.findall(r"(\d+)% to (the[^;.]*)", " ".join(result.notes))
    assert [text for _, text in said] == [CANDIDATES[name] for name in names]
    assert sum(int(weight) for weight, _ in said) == pytest.approx(100 * bool(names), abs=2)
