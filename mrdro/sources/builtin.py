"""The built-in sources, as the pipeline sees them.

They take in one period at a time, and keep a record of bounded size in the pipeline's state. So
they know exactly what a plan may know, and a long history does not slow a daily run.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats
from mrdro.forecasts import Forecasts
from mrdro.problem import Problem
from mrdro.sources.blending import Losses, Regression
from mrdro.sources.model import Issued, Model, Record
from mrdro.sources.smoothing import Smoother
from mrdro.sources.special_days import HolidayEffects
from mrdro.sources.spread import LEVELS, Spread
from mrdro.sources.surges import Surges
from mrdro.timeline.calendar import FEWEST_OBSERVED


class BuiltinSources(NamedTuple):
    """What the built-in sources have learned. That is nothing while they are not in use."""

    reach: int = 1  # the furthest horizon at which plans will use them
    model: Model | None = None

    def updated(self, problem: Problem, day: date, demand: Floats) -> "BuiltinSources":
        if not problem.builtin_in_use or np.isnan(demand).all():
            return self
        model = self.model or Model.initial(day, len(demand))
        return self._replace(model=model.updated(problem, day, demand))

    @property
    def left_out(self) -> Bools:
        """The regions whose latest observation is so high that it is taken for a slip."""
        return self.model.wild[-1] if self.model else np.zeros(1, dtype=bool)

    def beside(
        self, problem: Problem, forecasts: Forecasts, day: date, horizon: int = 1
    ) -> Forecasts:
        """Return a period's `forecasts` with the built-in ones, except any whose name is taken.

        These are their latest, or those that they made `horizon` periods before it.
        """
        names = [name for name in problem.builtin_in_use if name not in forecasts.sources]
        if not (names and self.model and len(self.model.days) >= FEWEST_OBSERVED):
            return forecasts
        quantiles = self.model.quantiles(problem, day, horizon)
        values = np.stack([quantiles[name] for name in names])
        return forecasts.joined(Forecasts.from_quantiles(names, problem.regions, LEVELS, values))


# The types that they are made of, which the state's cache has to be able to build.
BUILTIN_TYPES = (
    *(BuiltinSources, Model, Record, Issued),
    *(Smoother, HolidayEffects, Losses, Regression, Spread, Surges),
)
