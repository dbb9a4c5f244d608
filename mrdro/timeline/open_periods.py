"""Which periods are still open to be planned."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from mrdro.arrays import Floats
from mrdro.problem import Problem


def first_open_after(
    problem: Problem, last: date, observed: Floats, was_planned_for: Callable[[set[str]], bool]
) -> date:
    """Return the date from which periods are open, given the `last` one that has any observation.

    A period closes when each of its regions is observed, or when any later period is. A region that
    joined the problem afterwards must not open it again, so `was_planned_for` has to say whether
    any of the given regions was part of the period.
    """
    unobserved = set(np.array(problem.regions)[np.isnan(observed)].tolist())
    return last if unobserved and was_planned_for(unobserved) else last + timedelta(1)
