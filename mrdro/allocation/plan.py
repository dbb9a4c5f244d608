"""The result of a solve, and each region's risk of a shortfall under it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrdro.allocation.worst_case import WorstCase
from mrdro.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of `allocate`: an allocation, its losses and its shadow prices.

    Attributes:
        allocation: The amount for each region, in the order of the scenarios' columns.
        worst_case_loss: The expected loss under the worst distribution within the radius. This
            is what the plan minimises, with the moving cost divided by `move_periods`. The gap and
            the prices are of that objective.
        expected_loss: The expected loss under the scenarios themselves.
        moving_cost: The cost of getting from the holdings to the allocation. Both losses
            include it.
        gap: The most by which `worst_case_loss` may exceed the optimum, as a fraction of itself.
            It is at most 1e-6 unless the plan is in whole units.
        budget_price: The worst-case loss saved per unit of extra budget, at the margin.
        radius_price: The worst-case loss added per unit of extra radius, at the margin.
        worst_case: The worst distribution for this plan, as a `WorstCase`.
        regions: The labels of the scenarios' columns, or None if they had none.

    >>> from mrdro import allocate
    >>> plan = allocate([[10], [20]], unmet_cost=5, overserve_cost=1, budget=15, radius=2)
    >>> plan.allocation
    array([15.])
    >>> plan.expected_loss, plan.worst_case_loss
    (15.0, 25.0)
    >>> plan.budget_price, plan.radius_price
    (2.0, 5.0)
    """

    allocation: Floats
    worst_case_loss: float
    expected_loss: float
    moving_cost: float
    gap: float
    budget_price: float
    radius_price: float
    worst_case: WorstCase
    regions: tuple[Hashable, ...] | None = None

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each region, indexed by its label, or else by its column number.

        The columns are `allocation`, and the worst case's `raised` and `lowered`: how far it moves
        the region's demand up and down, on average.
        """
        import pandas as pd

        regions = self.regions or range(len(self.allocation))
        columns = {
            "allocation": self.allocation,
            "raised": self.worst_case.raised,
            "lowered": self.worst_case.lowered,
        }
        return pd.DataFrame(columns, pd.Index(regions, name="region", tupleize_cols=False))


class Risk(NamedTuple):
    """Each region's mean shortfall, mean surplus and chance of a shortfall, as (regions,)."""

    expected_shortfall: Floats
    expected_surplus: Floats
    shortfall_chance: Floats


def risk_of(scenarios: Floats, allocation: Floats) -> Risk:
    """Return an allocation's risk over equally likely scenarios, given as (regions, scenarios)."""
    short = scenarios - allocation[:, None]
    return Risk(
        np.maximum(short, 0).mean(axis=1),
        np.maximum(-short, 0).mean(axis=1),
        (short > 1e-9 * np.abs(scenarios)).mean(axis=1),
    )
