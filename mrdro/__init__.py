"""Share out a scarce resource across regions when forecasters disagree about demand.

The names below are the whole of the public Python interface.
"""

from mrdro.allocation import allocate
from mrdro.allocation.limits import Group
from mrdro.allocation.plan import Plan
from mrdro.dataframes import backtest, run
from mrdro.errors import InputError, MrdroError, SolveError
from mrdro.forecasts import Forecast
from mrdro.problem import Problem
from mrdro.sources.forecaster import Forecaster
from mrdro.timeline.period import Period
from mrdro.trust.rule import Rule as TrustRule

__all__ = [
    "Forecast",
    "Forecaster",
    "Group",
    "InputError",
    "MrdroError",
    "Period",
    "Plan",
    "Problem",
    "SolveError",
    "TrustRule",
    "allocate",
    "backtest",
    "run",
]
