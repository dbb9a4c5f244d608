"""Chronos, on a real model. `make test-chronos` runs this file, and the other suites do not."""

import numpy as np
import pandas as pd
import pytest

import mrdro
from tests.mrdro.histories import problem_of


@pytest.mark.parametrize("frequency", ["D", "MS"])
def test_chronos_follows_a_season_across_a_gap(frequency):
    dates = pd.date_range("2010-01-01", periods=143, freq=frequency)
    turns = dates.day_of_week / 7 if frequency == "D" else dates.month / 12
    means = np.outer(100 + 50 * np.cos(2 * np.pi * turns), [1, 10])
    demand = pd.DataFrame(means * np.random.default_rng(0).normal(1, 0.02, means.shape), dates)
    history = demand.set_axis(["r0", "r1"], axis="columns").rename_axis("period")[:-3]
    source = {"forecaster": "chronos", "options": {"model": "amazon/chronos-bolt-small"}}
    problem = problem_of(2, builtin_sources=False, periods_ahead=3, sources={"chronos": source})
    result = mrdro.run(problem, observations=history.drop(dates[130]), period=dates[-1])
    assert "forecaster-failed" not in dict(result.warnings)
    assert result.trust["median"].tolist() == pytest.approx(means[-1], rel=0.1)
