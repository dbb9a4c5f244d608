"""Small histories from arrays. Sources are a, b, c …, and regions r0, r1, r2 …"""

from datetime import date, timedelta
from string import ascii_lowercase

import numpy as np

from mrdro import Forecast, Period, Problem
from mrdro.backtesting.decisions import Conditions
from mrdro.backtesting.replay import replay
from mrdro.backtesting.strategies import Strategy
from mrdro.pipeline.learning import learn
from mrdro.pipeline.state import State
from mrdro.pipeline.weighing import weigh_sources
from mrdro.timeline.inputs import Timeline
from mrdro.timeline.period import budget_of


def day(number):
    return date(2024, 1, 1) + timedelta(number)


def problem_of(regions=1, **settings):
    base = {"name": "test", "regions": [f"r{k}" for k in range(regions)], "scenarios": 20}
    base |= {"budget": 250 * regions, "unmet_cost": 5, "overserve_cost": 1}
    return Problem.from_settings(base | settings)


def period_of(problem, number, means, observed, sd=0.0, **more):
    """`means` is (sources, regions) or (sources,). NaN is no forecast, or no observation."""
    means = np.array(means, float).reshape(-1, len(problem.regions))
    spread = np.broadcast_to(np.array(sd), means.shape)
    forecasts = [
        Forecast(ascii_lowercase[s], f"r{k}", mean, spread[s, k])
        for (s, k), mean in np.ndenumerate(means)
        if not np.isnan(mean)
    ]
    demand = {f"r{k}": value for k, value in enumerate(np.ravel(observed)) if not np.isnan(value)}
    return Period.of(problem, day(number), forecasts, demand, **more)


def season(biases, periods=20, regions=3, seed=0):
    """Forecasts (periods, sources, regions) at `biases` times demand with 5% noise, and demand."""
    random = np.random.default_rng(seed)
    demand = random.uniform(100, 200, (periods, regions))
    noise = random.normal(1, 0.05, (periods, len(biases), regions))
    return demand[:, None] * np.reshape(biases, (len(biases), -1)) * noise, demand


def history_of(problem, means, demand, bare=False):
    return [
        period_of(problem, number, said, seen, None if bare else 0.05 * np.abs(said))
        for number, (said, seen) in enumerate(zip(means, demand, strict=True))
    ]


def simulated(
    problem, sureness=1, bias=0, correlation=0, persistence=0, periods=80, seed=0, unit=1
):
    """Two like sources whose errors are normal, with a deviation of 10% of the forecast.

    They state that deviation divided by `sureness`, and run high by `bias` deviations. Errors have
    this `correlation` between regions, and this `persistence` from one period to the next.
    """
    random, regions, history = np.random.default_rng(seed), len(problem.regions), []
    sizes, error = random.uniform(60, 240, regions) * unit, random.normal(size=regions)
    for number in range(periods):
        new = np.sqrt(correlation) * random.normal()
        new += np.sqrt(1 - correlation) * random.normal(size=regions)
        error = persistence * error + np.sqrt(1 - persistence**2) * new
        centre = sizes * random.uniform(0.8, 1.2, regions)
        said, sd = np.tile(centre * (1 + 0.1 * bias), (2, 1)), 0.1 * centre / sureness
        history.append(period_of(problem, number, said, centre * (1 + 0.1 * error), sd))
    return history


def trusts(problem, history):
    """The trust with which each period is planned."""
    state, found = State.initial(problem), []
    for period in history:
        found.append(weigh_sources(problem, state, period.forecasts, budget_of(problem, period)))
        state = learn(problem, state, period)
    return found


def weights(problem, history):
    """(periods, sources, regions), for a history whose sources are all there from the start."""
    return np.array([trust.weights for trust in trusts(problem, history)])


def replayed(problem, history, as_reported=False, lead_days=0):
    return replay(
        [Strategy("only", problem)],
        Timeline.of(problem, history),
        Conditions(as_reported, lead_days),
    )[0]


def plans(problem, history, as_reported=False, lead_days=0):
    return np.array(replayed(problem, history, as_reported, lead_days).allocations)


def avoidable(problem, history):
    return np.array([score.avoidable_loss for score in replayed(problem, history).scores])
