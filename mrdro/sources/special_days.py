"""Learn how far demand departs from its usual pattern on holidays, and on the days beside them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats, ratio
from mrdro.problem import Problem
from mrdro.problem.holidays import holiday_on

# A holiday's own record is shrunk towards that of all holidays, and that towards no effect. This
# is how many observed holidays each of those starting points is worth.
PRIOR_COUNT = 0.4
KEPT = 0.9  # of a record, each time that it is added to


class HolidayEffects(NamedTuple):
    """For each kind of day: faded sums of demand over the usual less 1, and their counts."""

    records: dict[str, Floats]  # (2, regions)

    def factor(self, problem: Problem, day: date) -> Floats:
        """Return what each region's usual demand is to be multiplied by on this day."""
        effect = np.zeros(len(problem.regions))
        for kind, regions in _kinds_of_day(problem, day):
            if kind in self.records:
                total, count = self.records[kind]
                effect = np.where(
                    regions, (total + PRIOR_COUNT * effect) / (count + PRIOR_COUNT), effect
                )
        return 1 + effect

    def updated(
        self, problem: Problem, day: date, demand: Floats, usual: Floats
    ) -> "HolidayEffects":
        records, change = dict(self.records), ratio(demand, usual, np.nan).clip(0.2, 2) - 1
        for kind, regions in _kinds_of_day(problem, day):
            old = records.get(kind, np.zeros((2, len(demand))))
            new = KEPT * old + [change, np.ones_like(change)]
            records[kind] = np.where(regions & ~np.isnan(change), new, old)
        return HolidayEffects(records)


def _kinds_of_day(problem: Problem, day: date) -> Iterator[tuple[str, Bools]]:
    """Yield what sets this day apart and in which regions, from the general to the particular."""
    # A holiday changes a weekend far less than it does a working day.
    when = "weekend" if day.weekday() >= 5 else "weekday"
    kinds: dict[str, Bools] = defaultdict(lambda: np.zeros(len(problem.regions), dtype=bool))
    for holidays, regions in problem.regions_by_holidays.items():
        for offset in (0, -1, 1):
            if name := holiday_on(holidays, day + timedelta(offset)):
                kinds[f"{when} {offset}"][regions] = True
                kinds[f"{when} {offset} {name}"][regions] = True
                break
    return iter(sorted(kinds.items()))
