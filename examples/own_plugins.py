"""Backtest a forecaster and a trust rule of your own, beside the built-in sources.

Demand comes in a cycle of ten days, which only your forecaster knows.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import mrdro


def ten_days_ago(observations, periods):
    """Forecast the same day of the last cycle, or the mean until there has been one."""
    by_day = observations.pivot(index="period", columns="region", values="value")
    return by_day.shift(10, freq="D").reindex(periods).fillna(by_day.mean())


class InverseSquaredError:
    """Trust each source in each region in inverse proportion to its recent squared errors."""

    def trust(self, state, candidates):
        errors = state.by_source.get("errors", np.zeros(candidates.usable.shape))
        return 1 / (1 + np.nan_to_num(errors))

    def learn(self, state, candidates, outcome):
        errors = np.nan_to_num(state.by_source.get("errors", 0.0))
        new = np.where(outcome.scored, (candidates.forecasts.median - outcome.observed) ** 2, 0)
        return replace(state, by_source={"errors": 0.9 * errors + new})


random = np.random.default_rng(2)
days = pd.date_range("2026-01-05", periods=60, name="date")
usual = np.outer(np.tile([1, 1, 1, 1.8, 1, 1, 0.6, 1, 1.4, 1], 6), [200, 80])
history = pd.DataFrame(random.poisson(usual), days, ["port", "inland"])

problem = mrdro.Problem(
    name="lorries", regions=["port", "inland"], budget=550, unmet_cost=5, overserve_cost=1
)
test = mrdro.backtest(
    problem,
    observations=history,
    forecasters={"ten-days-ago": ten_days_ago},
    trust_rule=InverseSquaredError(),
)
print(test)

test.plot().write_html("own_plugins.html")
print("The picture is in own_plugins.html.")
