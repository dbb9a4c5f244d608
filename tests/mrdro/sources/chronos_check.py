"""Chronos, on a real model. `make test-chronos` runs this file, and the other suites do not."""

import numpy as np
import pandas as pd
import pytest

import mrdro
from tests.mrdro.histories import problem_of


@pytest.mark.parametrize("frequency", ["D", "B"])
def test_chronos_follows_a_week_with_gaps(frequency):
    dates = pd.date_range("2024-01-01", periods=143, freq=frequency)
    means = np.outer(np.array([150, 100, 100, 100, 60, 40, 40])[dates.day_of_week], [1, 10])
    demand = pd.DataFrame(means * np.random.default_rng(0).normal(1, 0.02, means.shape), dates)
    history = demand.set_axis(["r0", "r1"], axis="columns").rename_axis("period")[:-3]
    source = {"forecaster": "chronos", "options": {"model": "amazon/chronos-bolt-small"}}
    problem = problem_of(2, builtin_sources=False, periods_ahead=3, sources={"chronos": source})
    for k in (-3, -1):
        result = mrdro.run(problem, observations=history.drop(dates[130]), period=dates[k])
        assert "forecaster-failed" not in dict(result.warnings)
        assert result.trust["median"].tolist() == pytest.approx(means[k], rel=0.1)
