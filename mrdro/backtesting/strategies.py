"""The strategies that a backtest compares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mrdro.allocation.from_problem import without_limits
from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro.problem.settings import RegionSettings, own_settings
from mrdro.timeline.inputs import Timeline

LEARNED, EQUAL, NO_ROBUSTNESS, UNCALIBRATED = "learned", "equal", "no-robustness", "uncalibrated"
ALONE, WITHOUT = "only:", "without:"


@dataclass(frozen=True)
class Strategy:
    """A named way to plan: a problem's settings, and perhaps one source to follow alone."""

    name: str
    problem: Problem
    # Take this source's forecasts as they were sent, and the problem's reference only in its gaps.
    alone: str | None = None
    scored_at: Problem | None = None  # the problem whose costs count, if the strategy has its own

    def learning_key(self) -> str:
        """Return a key that is equal for strategies that learn the same trust and reference."""
        problem = without_limits(self.problem)
        if problem.trust_rule == "loss" and problem.radius not in (0, "learned"):
            return problem.model_dump_json()
        return problem.model_dump_json(exclude={"radius", "relative_radius", "ambiguity"})


def strategies_for(timeline: Timeline, named: Mapping[str, Mapping[str, Any]]) -> list[Strategy]:
    """Return the standard strategies, followed by those that the user has `named`."""
    if not isinstance(named, Mapping) or not all(isinstance(s, Mapping) for s in named.values()):
        raise InputError('strategies must map names to settings, as in {"wide": {"radius": 2}}.')
    problem = timeline.problem
    no_priors = {name: {"enabled": given.enabled} for name, given in problem.sources.items()}
    equal = problem.changed(trust_rule="fixed", sources=no_priors)
    as_sent = equal.changed(
        calibrate=False, radius=0.0 if equal.radius == "learned" else equal.radius
    )
    sources = {name for period in timeline.periods for name in period.forecasts.sources}
    sources = (sources - problem.disabled_sources) | {*problem.builtin_in_use}
    strategies = [
        Strategy(LEARNED, problem),
        Strategy(EQUAL, equal),
        Strategy(NO_ROBUSTNESS, problem.changed(radius=0.0)),
        Strategy(UNCALIBRATED, problem.changed(calibrate=False)),
        *(Strategy(f"{ALONE}{source}", as_sent, alone=source) for source in sorted(sources)),
    ]
    for source in problem.plugged_in:
        off = varied(problem, {"sources": {source: {"enabled": False}}})
        strategies.append(Strategy(f"{WITHOUT}{source}", off))
    for name, settings in named.items():
        if name == UNCALIBRATED:  # programs older than that strategy may use its name
            strategies = [strategy for strategy in strategies if strategy.name != name]
        if any(name == strategy.name for strategy in strategies):
            raise InputError(f'The strategy name "{name}" is taken. Choose another.')
        if {"regions", "timezone", "late_days"} & settings.keys():
            raise InputError(
                f'Strategy "{name}" cannot change the regions, the time zone or late_days.'
            )
        try:
            strategies.append(Strategy(name, varied(problem, settings), scored_at=problem))
        except InputError as error:
            raise InputError(*(f'Strategy "{name}": {fault}' for fault in error.args)) from None
    return strategies


def varied(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    """Return the problem with a strategy's settings, changing only what they name.

    Unlike in `Problem.changed`, tables are merged with the problem's, though an empty one clears
    its setting. And one number holds for every region, even those that had their own.
    """
    by_region = {key: settings[key] for key in RegionSettings.model_fields if key in settings}
    shared = {key for key, value in by_region.items() if not isinstance(value, Mapping)}
    merged = problem.model_dump(exclude_none=True) | {
        "regions": problem.regions_as_listed,
        "region": own_settings(problem.region, without=shared),
    }
    for key, value in settings.items():
        if key in by_region and key not in shared:
            change = {"region": {name: {key: own} for name, own in value.items()}}
            merged = _merged(merged, change) if value else merged
        else:
            merged = _merged(merged, {key: value})
    return problem.changed(**merged)


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping) and new):
        return new
    return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}


def sharing_trust(strategies: Sequence[Strategy]) -> list[list[Strategy]]:
    """Group the strategies that learn the same things, so that each group learns only once.

    The first of each group does the learning, so it is one with a learned radius if any has that.
    """
    groups: dict[str, list[Strategy]] = {}
    for strategy in strategies:
        groups.setdefault(strategy.learning_key(), []).append(strategy)
    return [
        sorted(group, key=lambda strategy: strategy.problem.radius != "learned")
        for group in groups.values()
    ]
