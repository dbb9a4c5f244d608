"""Find forecasts that are absurd, such as a slip of the unit, before they reach a plan."""

import numpy as np

from mrdro.arrays import Bools, Floats, median_of_known
from mrdro.forecasts import Forecasts

FACTOR = 5.0


def absurd(forecasts: Forecasts, recent_demand: Floats, budget: float) -> Bools:
    """Far above or below both the other sources and recent demand: (sources, regions).

    `recent_demand` is (regions, window), NaN until it fills.
    """
    high = np.where(forecasts.present, forecasts.at(np.array([0.95]))[..., 0], np.nan)
    witnesses = np.vstack([high, np.fmax.reduce(recent_demand, axis=1)])
    usual = median_of_known(witnesses, axis=0)
    return (usual > 0) & ((high > FACTOR * usual) | (high < usual / FACTOR))
