"""The slopes of each region's loss, which the greedy method ranks."""

import numpy as np

from mrdro.arrays import Floats, sums_beyond, sums_up_to

# Slopes closer than this, relative to the costs that they are made of, count as tied.
TIE_TOLERANCE = 1e-10


class Slopes:
    """The slope of each piece of each region's loss, wherever its breakpoints lie.

    A piece's slope is the sum of `added` over the breakpoints to its left, minus the sum of `saved`
    over those to its right. The two are kept apart so that a large cost leaves no rounding error on
    a small one.

    Attributes:
        saved: The loss that a unit saves below each breakpoint, as (regions, pieces − 1).
        added: The loss that a unit adds above each breakpoint, likewise.
        values: The slopes, as (regions, pieces). They are one row if every region has the same, as
            it does under equal costs.
        least, most: The range of slopes that count as tied with each.
    """

    def __init__(self, saved: Floats, added: Floats) -> None:
        self.saved, self.added = saved, added
        alike = (added == added[:1]).all() and (saved == saved[:1]).all()
        rows = slice(1 if alike else None)
        adding, saving = sums_up_to(added[rows]), sums_beyond(saved[rows])
        # These arrays are large, so one is reused in place.
        self.values, tolerance = adding - saving, np.add(adding, saving, out=adding)
        tolerance *= TIE_TOLERANCE
        self.least = self.values - tolerance
        self.most = np.add(self.values, tolerance, out=tolerance)
