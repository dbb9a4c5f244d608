"""Keep the steps of a forecast that allows only a few values, such as mostly 0 and otherwise 10.

Calibration shifts and reshapes smoothly, which would plan for amounts that such demand never takes.
So a forecast keeps its own values, until demand has been seen to take another.
"""

import numpy as np

from mrdro.arrays import Bools, Floats

PERIODS_AFTER_A_MISS = 30


def has_steps(scenarios: Floats) -> Bools:
    """Return the regions in which nine in ten of the scenarios equal the one before."""
    steps: Bools = (
        10 * np.count_nonzero(np.diff(scenarios, axis=1), axis=1) < scenarios.shape[1] - 1
    )
    return steps


def periods_since_a_miss(before: Floats, scenarios: Floats, demand: Floats) -> Floats:
    """Count one more period for each observed region, or start again where it missed every step."""
    since = before + ~np.isnan(demand)
    judged = np.flatnonzero(has_steps(scenarios) & ~np.isnan(demand))
    is_met = np.isclose(scenarios[judged], demand[judged, None], rtol=1e-9, atol=0).any(axis=1)
    since[judged[~is_met]] = 0
    return since


def on_steps(quantiles: Floats, scenarios: Floats, since_a_miss: Floats) -> Floats:
    """Move each quantile to the forecast's nearest step, where demand keeps to those."""
    quantiles = quantiles.copy()
    for k in np.flatnonzero(has_steps(scenarios) & (since_a_miss >= PERIODS_AFTER_A_MISS)):
        # A value that comes only once is no step, unless it is in a tail beyond all the steps.
        own, counts = np.unique(scenarios[k], return_counts=True)
        steps = own[counts > 1]
        own = own[(counts > 1) | (own < steps[0]) | (own > steps[-1])]
        quantiles[k] = own[np.searchsorted((own[1:] + own[:-1]) / 2, quantiles[k])]
    return quantiles
