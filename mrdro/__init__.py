"""Share out a scarce resource across regions when forecasters disagree about demand.

The names below are the whole of the public Python interface.
"""

from typing import TYPE_CHECKING, Any

from mrdro.allocation import allocate
from mrdro.allocation.limits import Group
from mrdro.allocation.plan import Plan
from mrdro.backtesting.result import Backtest
from mrdro.dataframes import backtest, run
from mrdro.errors import InputError, MrdroError, SolveError
from mrdro.forecasts import Forecast
from mrdro.problem import Problem
from mrdro.sources.forecaster import Forecaster
from mrdro.timeline.period import Period
from mrdro.trust.rule import Rule as TrustRule

if TYPE_CHECKING:
    from mrdro.dataframes.result import Result

__all__ = [
    "Backtest",
    "Forecast",
    "Forecaster",
    "Group",
    "InputError",
    "MrdroError",
    "Period",
    "Plan",
    "Problem",
    "Result",
    "SolveError",
    "TrustRule",
    "allocate",
    "backtest",
    "run",
]


def __getattr__(name: str) -> Any:
    if name == "Result":  # it needs pandas, which is slow to import
        from mrdro.dataframes.result import Result

        return Result
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
