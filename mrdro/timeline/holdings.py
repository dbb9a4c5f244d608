"""What each region holds going into a period."""

from datetime import date
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Floats
from mrdro.problem import Problem


class Amounts(NamedTuple):
    """An amount for each region, with the ordinal of the period that it is for. NaN where none."""

    value: Floats
    period: Floats

    @classmethod
    def of(cls, value: Floats, period: date) -> "Amounts":
        return cls(value, np.where(np.isnan(value), np.nan, period.toordinal()))

    @classmethod
    def unknown(cls, problem: Problem) -> "Amounts":
        return cls.of(np.full(len(problem.regions), np.nan), date.min)

    def updated(self, later: "Amounts") -> "Amounts":
        """Return these amounts, with `later` in their place for the regions that it has."""
        return Amounts(*np.where(np.isnan(later.value), self, later))


class LastPlan(NamedTuple):
    """The plan before the one that is being made. Its arrays are NaN for a region that it lacks."""

    period: date
    allocation: Floats
    median: Floats  # of demand

    def leaves(self, problem: Problem, observed: Floats) -> Amounts:
        """Return what each region has at the end of this plan's period.

        That is its allocation, unless the resource is `consumed`. Then demand is taken off: the
        `observed` one, or where that is NaN the median, in whole units if the plan is.
        """
        if not problem.consumed:
            return Amounts.of(self.allocation, self.period)
        expected = self.median.round() if problem.whole_units else self.median
        used = np.where(np.isnan(observed), expected, observed).clip(min=0)
        return Amounts.of((self.allocation - used).clip(min=0), self.period)


def holdings_of(problem: Problem, rows: Amounts, last_plan: Amounts) -> Floats:
    """Return what each region starts a period with, or NaN if that is unknown.

    `rows` is each region's latest row in `holdings` up to that period, and `last_plan` is what its
    last plan left. A region with a row starts from the later of the two, and from the plan
    if both are for one period. A region without a row starts from the problem's `holdings` setting,
    or failing that from its last plan.
    """
    setting = problem.per_region("holdings")
    with_row = np.where(last_plan.period >= rows.period, last_plan.value, rows.value)
    without_row = np.where(np.isnan(setting), last_plan.value, setting)
    return np.where(np.isnan(rows.value), without_row, with_row)


def dates_of_rows_in_use(rows: Amounts, last_plan: Amounts) -> Floats:
    """Return the ordinal of the period of each row that `holdings_of` uses, and NaN elsewhere."""
    return np.where(last_plan.period >= rows.period, np.nan, rows.period)
