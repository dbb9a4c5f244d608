"""The interface of a forecaster that plugs in."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Protocol

from mrdro.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


class Forecaster(Protocol):
    """A function that forecasts demand from its history, and is weighed like any other source.

    Give one to `run` or `backtest` in `forecasters`, or install it as an entry point in the group
    `mrdro.forecasters` and name it in the problem file, whose `options` it then gets as keywords.

    >>> def last_value(observations, periods):
    ...     last = observations.groupby("region", as_index=False).last()
    ...     return [last.assign(period=period) for period in periods]
    >>> forecaster: Forecaster = last_value
    """

    def __call__(self, observations: "pd.DataFrame", periods: list["pd.Timestamp"], /) -> Any:
        """Return forecasts for `periods`, in any layout that `mrdro import forecasts` reads.

        `observations` has the columns region, period and value, in order of period.
        """


def quantile_rows(
    regions: list[str], periods: list["pd.Timestamp"], levels: Collection[float], values: Floats
) -> "pd.DataFrame":
    """Lay out quantiles that are given as (regions, periods, levels), as a forecaster's answer."""
    import pandas as pd

    names = ["region", "period", "quantile"]
    cells = pd.MultiIndex.from_product([regions, periods, list(levels)], names=names)
    return pd.DataFrame({"value": values.ravel().astype(float)}, cells).reset_index()
