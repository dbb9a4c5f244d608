"""The built-in sources as `Forecaster` functions, to call on their own or to build on.

Each call goes through the whole history, where the pipeline takes in only the newest period.
"""

from functools import partial

import numpy as np
import pandas as pd

from mrdro.problem import Problem
from mrdro.problem.holidays import Holidays
from mrdro.sources.forecaster import quantile_rows
from mrdro.sources.model import Model
from mrdro.sources.spread import LEVELS


def _forecast(
    source: str,
    observations: pd.DataFrame,
    periods: list[pd.Timestamp],
    holidays: Holidays | None = None,
) -> pd.DataFrame:
    table = observations.pivot(index="period", columns="region", values="value")
    unused = {"name": source, "budget": 0, "unmet_cost": 1, "overserve_cost": 1}
    problem = Problem.from_settings(unused | {"regions": list(table), "holidays": holidays})
    model = Model.initial(table.index[0].date(), len(problem.regions))
    for day, demand in zip(table.index, table.to_numpy(float), strict=True):
        model = model.updated(problem, day.date(), demand)
    made = [model.quantiles(problem, each.date(), 1)[source] for each in periods]
    return quantile_rows(list(table.columns), periods, LEVELS, np.stack(made, axis=1))


recent, regression, smoothed = (
    partial(_forecast, source) for source in ("recent", "regression", "smoothed")
)
