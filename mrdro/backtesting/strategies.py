"""The strategies that a backtest compares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mrdro.errors import InputError
from mrdro.history import Period
from mrdro.pipeline import enabled_forecasts
from mrdro.problem import Problem

LEARNED, EQUAL, NO_ROBUSTNESS, ALONE = "learned", "equal", "no-robustness", "only:"


@dataclass(frozen=True)
class Strategy:
    """A named way to plan: a problem's settings, and perhaps one source to follow alone."""

    name: str
    problem: Problem
    # Take this source's forecasts as they stand, and the problem's reference only in its gaps.
    alone: str | None = None

    def learning_key(self) -> str:
        """Return a key that is equal for strategies that learn the same trust and reference."""
        if self.problem.trust_rule == "loss":
            return self.problem.model_dump_json()
        return self.problem.model_dump_json(exclude={"radius", "relative_radius", "ambiguity"})


def strategies_for(
    problem: Problem, history: Sequence[Period], named: Mapping[str, Mapping[str, Any]]
) -> list[Strategy]:
    """Return the standard strategies, followed by those that the user has `named`."""
    no_priors = {name: {"enabled": given.enabled} for name, given in problem.sources.items()}
    equal = problem.changed(trust_rule="fixed", sources=no_priors)
    sources = {
        name for period in history for name in enabled_forecasts(problem, period.forecasts).sources
    }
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


def sharing_trust(strategies: Sequence[Strategy]) -> list[list[Strategy]]:
    """Group the strategies that learn the same things, so that each group learns only once."""
    groups: dict[str, list[Strategy]] = {}
    for strategy in strategies:
        groups.setdefault(strategy.learning_key(), []).append(strategy)
    return list(groups.values())
