"""Replay a history under one or more strategies, using the same pipeline as a daily run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from mrdro.allocation.from_problem import holdings_of, instance_of
from mrdro.allocation.solve import quick_allocation
from mrdro.arrays import Floats
from mrdro.backtesting.scores import Score, score
from mrdro.backtesting.strategies import Strategy, sharing_trust
from mrdro.errors import InputError
from mrdro.fusion.reference import Reference, reference_levels
from mrdro.history import Period
from mrdro.pipeline import Trust, budget_of, fuse, learn, learn_from_outcome, weigh_sources
from mrdro.problem import Problem
from mrdro.state import State


@dataclass(eq=False)
class Replay:
    """One strategy's plans and their scores, for each observed period."""

    strategy: str
    days: list[date] = field(default_factory=list)
    allocations: list[Floats] = field(default_factory=list)  # NaN where there was no forecast yet
    scores: list[Score] = field(default_factory=list)
    gaps: int = 0  # regions and periods for which the strategy had no forecast of its own


def replay(
    strategies: Sequence[Strategy],
    history: Sequence[Period],
    as_reported: bool = False,
    progress: Callable[[int], None] | None = None,
) -> list[Replay]:
    """Plan and score every period of `history` under each strategy.

    `progress` is called with the number of strategies that have just finished another period.
    """
    replays = {strategy.name: Replay(strategy.name) for strategy in strategies}
    on_time = [replace(period, with_late=None) for period in history]
    for together in sharing_trust(strategies):
        problem = together[0].problem
        previous: dict[str, Floats] = {}
        walk = _references_as_reported if as_reported else _references
        for period, trust, reference in walk(problem, on_time):
            forecasts = trust.candidates.forecasts
            if any(strategy.alone for strategy in together):
                own = forecasts.at(reference_levels(problem, period.day))
            for strategy in together if reference.known.any() else ():
                used, fresh = reference, trust.candidates.usable.any(axis=0)
                if strategy.alone in forecasts.sources:
                    s = forecasts.sources.index(strategy.alone)
                    fresh = forecasts.present[s]
                    used = reference.updated(problem, period.day, own[s], fresh)
                elif strategy.alone:
                    fresh = np.zeros_like(fresh)
                gaps = int((used.known & ~fresh).sum())
                planned = _plan(
                    strategy.problem,
                    period,
                    used,
                    previous.get(strategy.name),
                    gaps,
                    replays[strategy.name],
                )
                if forecasts.present.any():  # else no daily run would have made a plan to move from
                    previous[strategy.name] = planned
            if progress:
                progress(len(together))
    return list(replays.values())


def _plan(
    problem: Problem,
    period: Period,
    reference: Reference,
    previous: Floats | None,
    gaps: int,
    into: Replay,
) -> Floats:
    """Return one period's allocation, and add it with its score to `into` if demand is known."""
    budget, holdings = budget_of(problem, period), holdings_of(problem, previous)
    try:
        instance = instance_of(problem, reference.scenarios, budget, holdings)
    except InputError as error:
        raise InputError(*(f"{period.day}: {fault}" for fault in error.args)) from None
    allocation = quick_allocation(instance, problem.gap, problem.time_limit)
    planned = np.where(reference.known, allocation, np.nan)
    if (reference.known & ~np.isnan(period.observed)).any():
        into.days.append(period.day)
        into.allocations.append(planned)
        into.scores.append(score(instance, allocation, reference.ranges, period.observed))
        into.gaps += gaps
    return planned


def _references(
    problem: Problem, history: Sequence[Period]
) -> Iterator[tuple[Period, Trust, Reference]]:
    """Yield each period with the trust and reference that it would have been planned with."""
    state = State.initial(problem)
    for period in history:
        trust = weigh_sources(problem, state, period.forecasts, budget_of(problem, period))
        reference = fuse(problem, period.day, trust)
        yield period, trust, reference
        state = learn_from_outcome(problem, period, trust, reference)


def _references_as_reported(
    problem: Problem, history: Sequence[Period]
) -> Iterator[tuple[Period, Trust, Reference]]:
    """Do as `_references` does, but learn only from the observations reported by each period.

    When an observation has been revised, learning starts again from the period that it is for.
    """
    states, learned_from = [State.initial(problem)], list[Period]()
    for count, period in enumerate(history):
        known = [earlier.as_known_on(period.day, True) for earlier in history[:count]]
        same = 0
        while same < len(learned_from) and np.array_equal(
            known[same].observed, learned_from[same].observed, equal_nan=True
        ):
            same += 1
        del states[same + 1 :]
        for earlier in known[same:]:
            states.append(learn(problem, states[-1], earlier))
        learned_from = known
        trust = weigh_sources(problem, states[-1], period.forecasts, budget_of(problem, period))
        yield period, trust, fuse(problem, period.day, trust)
