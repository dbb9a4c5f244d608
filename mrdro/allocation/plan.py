"""What a solve returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrdro.allocation.worst_case import WorstCase
from mrdro.arrays import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """An allocation and what it is worth. Both losses include `moving_cost`."""

    allocation: Floats  # (regions,)
    worst_case_loss: float
    expected_loss: float  # under the scenarios themselves
    moving_cost: float
    gap: float  # how far the worst-case loss may be above the optimum, relative to itself
    budget_price: float  # loss saved by one more unit of budget
    radius_price: float  # loss added by one more unit of radius: λ
    worst_case: WorstCase


class Risk(NamedTuple):
    """For each region, under the reference distribution."""

    expected_shortfall: Floats
    expected_surplus: Floats
    shortfall_chance: Floats


def risk_of(scenarios: Floats, allocation: Floats) -> Risk:
    short = scenarios - allocation[:, None]
    return Risk(
        np.maximum(short, 0).mean(axis=1),
        np.maximum(-short, 0).mean(axis=1),
        (short > 1e-9 * np.abs(scenarios)).mean(axis=1),
    )
