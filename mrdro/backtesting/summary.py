"""A backtest's results: each strategy's totals, and how it compares with the problem's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrdro.arrays import Floats
from mrdro.backtesting.intervals import interval
from mrdro.backtesting.replay import Replay
from mrdro.backtesting.scores import Score
from mrdro.backtesting.strategies import LEARNED
from mrdro.errors import InputError
from mrdro.problem import Problem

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


@dataclass(frozen=True, eq=False)
class Backtest:
    """The result of `backtest`. Both mappings are keyed by the name of the strategy."""

    regions: tuple[str, ...]
    replays: dict[str, Replay]
    summaries: dict[str, Summary]

    @classmethod
    def of(cls, problem: Problem, replays: Sequence[Replay]) -> "Backtest":
        by_name = {each.strategy: each for each in replays}
        require_periods(problem, by_name[LEARNED], 1)
        summaries = {name: _summarise(each, by_name[LEARNED]) for name, each in by_name.items()}
        return cls(problem.regions, by_name, summaries)


def require_periods(problem: Problem, learned: Replay, fewest: int) -> None:
    """Raise an error if the replay scored fewer periods than `fewest`."""
    if len(learned.days) < fewest:
        raise InputError(
            f'Problem "{problem.name}" has {len(learned.days)} periods with both forecasts issued '
            f"on time and observations, and this needs {fewest}. Import more of its history."
        )


def extra_losses(strategy: Replay, baseline: Replay) -> Floats:
    """Return the strategy's loss less the baseline's, in each period that both planned."""
    base = dict(zip(baseline.days, baseline.scores, strict=True))
    pairs = zip(strategy.days, strategy.scores, strict=True)
    return np.array([score.loss - base[day].loss for day, score in pairs if day in base])


def _summarise(strategy: Replay, learned: Replay) -> Summary:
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
    )
