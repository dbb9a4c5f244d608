"""One strategy's totals, and how they compare with those of the problem's own settings."""

from dataclasses import dataclass
from statistics import fmean
from typing import Literal

import numpy as np

from mrdro.arrays import Floats
from mrdro.backtesting.intervals import interval
from mrdro.backtesting.replay import Replay
from mrdro.backtesting.strategies import LEARNED
from mrdro.errors import InputError
from mrdro.formatting import counted
from mrdro.problem import Problem
from mrdro.results.scores import Score

Verdict = Literal["better", "worse", "same", "unclear"]


@dataclass(frozen=True)
class Summary:
    """One strategy's totals over all periods. `difference` is its loss less that of "learned"."""

    strategy: str
    periods: int
    loss: float
    avoidable_loss: float
    unmet: float
    surplus: float
    coverage_50: float
    coverage_90: float
    gaps_filled: float  # the share of regions and periods without a forecast of its own
    difference: float
    difference_low: float | None  # the 95% interval
    difference_high: float | None
    # The last two count only periods in which every region was observed, and are None without any.
    total_coverage: float | None = None  # how often total demand fell in its stated 90% range
    loss_to_worst_case: float | None = None  # realised loss over the sum of the stated worst cases

    @property
    def verdict(self) -> Verdict | None:
        """Say how this strategy compares with "learned", at 95% confidence.

        It is None for "learned" itself, and when there are too few periods to tell.
        """
        low, high = self.difference_low, self.difference_high
        if self.strategy == LEARNED or low is None or high is None:
            return None
        if max(-low, high) <= 1e-9 * self.loss:
            return "same"
        return "worse" if low > 0 else "better" if high < 0 else "unclear"


def require_periods(problem: Problem, learned: Replay, fewest: int, lead_days: int) -> None:
    """Raise an error if the replay scored fewer periods than `fewest`."""
    if len(learned.days) < fewest:
        when, remedy = "on time", "set late_days if forecasts are issued after a period's date"
        if lead_days:
            when, remedy = f"{counted(lead_days, 'day')} ahead", "try fewer --lead-days"
        if problem.makes_forecasts and not lead_days:
            remedy = "wait for more: forecasts from history start with its fourth period"
        raise InputError(
            f'Problem "{problem.name}" has {len(learned.days)} periods with both forecasts issued '
            f"{when} and observations, and this needs {fewest}. Import more of its history, or "
            f"{remedy}."
        )


def extra_losses(strategy: Replay, baseline: Replay) -> Floats:
    """Return the strategy's loss less the baseline's, in each period that both planned."""
    base = dict(zip(baseline.days, baseline.scores, strict=True))
    pairs = zip(strategy.days, strategy.scores, strict=True)
    return np.array([score.loss - base[day].loss for day, score in pairs if day in base])


def summarise(strategy: Replay, learned: Replay) -> Summary:
    """Add up a strategy's scores, and compare its loss with that of the problem's own settings."""
    if not strategy.scores:
        raise InputError(f'Strategy "{strategy.strategy}" leaves no forecast to plan from.')
    total = Score(*np.sum(strategy.scores, axis=0).tolist())
    differences = extra_losses(strategy, learned)
    low, high = interval(differences) or (None, None)
    return Summary(
        strategy.strategy,
        len(strategy.days),
        total.loss,
        total.avoidable_loss,
        total.unmet,
        total.surplus,
        total.inside_50 / total.regions,
        total.inside_90 / total.regions,
        strategy.gaps / int((~np.isnan(strategy.allocations)).sum()),
        float(differences.sum()),
        low,
        high,
        *_how_risks_held(strategy),
    )


def _how_risks_held(strategy: Replay) -> tuple[float | None, float | None]:
    """Return a strategy's `total_coverage` and `loss_to_worst_case`."""
    inside, realised, worst = [], 0.0, 0.0
    for stated, score in zip(strategy.stated, strategy.scores, strict=True):
        if stated.total_observed is not None:
            inside.append(stated.total_q05 <= stated.total_observed <= stated.total_q95)
            realised, worst = realised + score.loss, worst + stated.worst_case_loss
    return (fmean(inside) if inside else None), (realised / worst if worst else None)
