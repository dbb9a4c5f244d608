"""How a figure differs between the days of the week, as far as that is more than chance."""

from typing import NamedTuple

import numpy as np

from mrdro.arrays import Floats, ratio

_FORGETTING = 0.995  # each weekday comes only once in seven periods, so they are kept for longer

_BEYOND_CHANCE = 2.5  # a ratio of variances that chance alone exceeds about one time in twenty


class ByWeekday(NamedTuple):
    """Each weekday's count of periods, and the sums of a figure and of its square."""

    sums: Floats = np.zeros((3, 7))

    def updated(self, weekday: int, value: float, count: float) -> "ByWeekday":
        """Take in one period's figure. It counts as less than 1 if only some regions were seen."""
        sums = _FORGETTING * self.sums
        sums[:, weekday] += count * value ** np.arange(3)
        return ByWeekday(sums)

    def effect(self, weekday: int) -> float:
        """Return how far the weekday's mean is above the mean of all days.

        The difference is shrunk as in the James–Stein rule, to 0 unless the weekdays differ clearly
        more than the periods within a weekday do.
        """
        count, total, squares = self.sums
        days = np.count_nonzero(count)
        if days < 2 or not count[weekday] or count.sum() < 2 * days - 1:
            return 0.0
        means, mean = ratio(total, count), total.sum() / count.sum()
        between = count @ (means - mean) ** 2 / (days - 1)
        within = (squares - count * means**2).sum() / (count.sum() - days)
        kept = max(1 - _BEYOND_CHANCE * within / between, 0) if between > 0 else 0
        return float(kept * (means[weekday] - mean))
