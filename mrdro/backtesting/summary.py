"""What the service would have done on a problem's own history, beside the alternatives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy

from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.history import Period
from mrdro.learning import enabled
from mrdro.problem import Problem
from mrdro.replay import Replay, Strategy, replay
from mrdro.scoring import Score

LEARNED, EQUAL, NO_ROBUSTNESS, ALONE = "learned", "equal", "no-robustness", "only:"
# With fewer periods than this, a bootstrap says nothing.
FEWEST_FOR_INTERVAL = 6
Verdict = Literal["better", "worse", "same", "unclear"]


@dataclass(frozen=True)
class Summary:
    """One strategy over all periods. `difference` is its loss less the learned strategy's."""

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
        """Against the learned strategy. None for that one, and with too few periods."""
        low, high = self.difference_low, self.difference_high
        if self.strategy == LEARNED or low is None or high is None:
            return None
        if max(-low, high) <= 1e-9 * self.loss:
            return "same"
        return "worse" if low > 0 else "better" if high < 0 else "unclear"


@dataclass(frozen=True, eq=False)
class Backtest:
    regions: tuple[str, ...]
    replays: dict[str, Replay]
    summaries: dict[str, Summary]

    @classmethod
    def of(cls, problem: Problem, replays: Sequence[Replay]) -> "Backtest":
        by_name = {each.strategy: each for each in replays}
        require_periods(problem, by_name[LEARNED], 1)
        summaries = {name: _summarise(each, by_name[LEARNED]) for name, each in by_name.items()}
        return cls(problem.regions, by_name, summaries)


def backtest(
    problem: Problem,
    history: Sequence[Period],
    *,
    strategies: Mapping[str, Mapping[str, Any]] | None = None,
    as_reported: bool = False,
) -> Backtest:
    """Replay `history` from the priors, never seeing an observation early.

    The strategies are "learned" (the problem's settings), "equal", "no-robustness", "only:NAME"
    for each source, and those in `strategies`, which maps a name to the settings that it changes.
    """
    history = sorted(history, key=lambda period: period.day)
    if len({period.day for period in history}) < len(history):
        raise InputError("The history has a period twice. Give each once.")
    chosen = strategies_for(problem, history, strategies or {})
    return Backtest.of(problem, replay(chosen, history, as_reported))


def strategies_for(
    problem: Problem, history: Sequence[Period], named: Mapping[str, Mapping[str, Any]]
) -> list[Strategy]:
    no_priors = {name: {"enabled": given.enabled} for name, given in problem.sources.items()}
    equal = problem.changed(trust_rule="fixed", sources=no_priors)
    sources = {name for period in history for name in enabled(problem, period.forecasts).sources}
    strategies = [
        Strategy(LEARNED, problem),
        Strategy(EQUAL, equal),
        Strategy(NO_ROBUSTNESS, problem.changed(radius=0.0)),
        *(Strategy(f"{ALONE}{source}", equal, alone=source) for source in sorted(sources)),
    ]
    for name, settings in named.items():
        if any(name == strategy.name for strategy in strategies):
            raise InputError(f'The strategy name "{name}" is taken. Choose another.')
        if {"regions", "timezone"} & settings.keys():
            raise InputError(f'Strategy "{name}" cannot change the regions or the time zone.')
        try:
            strategies.append(Strategy(name, problem.changed(**settings)))
        except InputError as error:
            raise InputError(*(f'Strategy "{name}": {fault}' for fault in error.args)) from None
    return strategies


def require_periods(problem: Problem, learned: Replay, fewest: int) -> None:
    if len(learned.days) < fewest:
        raise InputError(
            f'Problem "{problem.name}" has {len(learned.days)} periods with both forecasts issued '
            f"on time and observations, and this needs {fewest}. Import more of its history."
        )


def extra_losses(strategy: Replay, baseline: Replay) -> Floats:
    """The strategy's loss less the baseline's, in each period that both planned."""
    base = dict(zip(baseline.days, baseline.scores, strict=True))
    pairs = zip(strategy.days, strategy.scores, strict=True)
    return np.array([score.loss - base[day].loss for day, score in pairs if day in base])


def interval(differences: Floats, draws: int = 2000) -> tuple[float, float] | None:
    """A 95% interval for the sum, by the circular block bootstrap.

    Neighbouring periods err alike, so they are drawn together, in blocks of ∛n. A season has few
    blocks, and the bare percentiles would cover only 80 to 90%, so they widen as Student's t does.
    """
    count = len(differences)
    if count < FEWEST_FOR_INTERVAL:
        return None
    length = math.ceil(count ** (1 / 3))
    starts = np.random.default_rng(0).integers(count, size=(draws, math.ceil(count / length), 1))
    picks = ((starts + np.arange(length)) % count).reshape(draws, -1)[:, :count]
    total, blocks = differences.sum(), count / length
    student, normal = scipy.special.stdtrit(blocks - 1, 0.975), scipy.special.ndtri(0.975)
    widening = student / normal * math.sqrt(blocks / (blocks - 1))
    ends = np.quantile(differences[picks].sum(axis=1), [0.025, 0.975])
    low, high = total + widening * (ends - total)
    return float(low), float(high)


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
