"""Replay a history under one or more strategies, using the same pipeline as a daily run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from mrdro.allocation.decision import adjusted, quick_plan
from mrdro.allocation.from_problem import Amounts, costs_of, holdings_of, instance_of
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats
from mrdro.backtesting.decision_days import Conditions, Known, known_at_each_decision
from mrdro.backtesting.strategies import Strategy, sharing_trust
from mrdro.errors import InputError
from mrdro.fusion.reference import Reference, reference_levels
from mrdro.pipeline import Inputs, budget_of, calibrate, choose_radius, sum_demand
from mrdro.results.scores import Score, Stated, score
from mrdro.timeline.period import Period


@dataclass(eq=False)
class Replay:
    """One strategy's plans and their scores. Each list has an entry for each observed period."""

    strategy: str
    days: list[date] = field(default_factory=list)
    allocations: list[Floats] = field(default_factory=list)  # NaN where there was no forecast yet
    scores: list[Score] = field(default_factory=list)
    gaps: int = 0  # regions and periods for which the strategy had no forecast of its own
    ranges: list[Floats] = field(default_factory=list)  # demand's 5%, 50% and 95%: (regions, 3)
    stated: list[Stated] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Step:
    """One strategy's plan for one period. It has no score until some of its demand is known."""

    strategy: str
    known: Known
    budget: float
    reference: Reference
    allocation: Floats
    stated: Stated
    score: Score | None
    gaps: int


def replay(
    strategies: Sequence[Strategy],
    history: Sequence[Period],
    conditions: Conditions = Conditions(),  # noqa: B008
    progress: Callable[[int], None] | None = None,
) -> list[Replay]:
    """Plan and score every period of `history` under each strategy.

    `progress` is called with the number of plans that have just been made.
    """
    replays = {strategy.name: Replay(strategy.name) for strategy in strategies}
    for together in sharing_trust(strategies):
        known = known_at_each_decision(together[0].problem, history, conditions)
        for step in plan_in_turn(together, known, conditions.first_holdings):
            if step.score:
                into = replays[step.strategy]
                into.days.append(step.known.period.day)
                into.allocations.append(step.allocation)
                into.scores.append(step.score)
                into.gaps += step.gaps
                into.ranges.append(step.reference.ranges[:, ::2].copy())
                into.stated.append(step.stated)
            if progress:
                progress(1)
    return list(replays.values())


def plan_in_turn(
    together: Sequence[Strategy],
    decisions: Iterator[Known],
    first_holdings: Amounts | None,
    plan_before: Amounts | None = None,
) -> Iterator[Step]:
    """Yield each period's plans, for strategies that learn the same trust and reference.

    Each strategy starts from `first_holdings` and `plan_before`, and then follows its own plans.
    """
    unknown = Amounts.unknown(together[0].problem)
    last_plans = {strategy.name: plan_before or unknown for strategy in together}
    for known in decisions:
        period, trust, rows = known.period, known.trust, first_holdings or unknown
        rows = Amounts(*np.where(rows.period <= period.day.toordinal(), rows, np.nan))
        forecasts, reference = trust.candidates.forecasts, None
        for strategy in together:
            problem = strategy.problem
            holdings = holdings_of(problem, rows, last_plans[strategy.name])
            budget = budget_of(problem, period)
            inputs = Inputs(problem, period.day, trust.state, [], forecasts, budget, holdings)
            reference = reference or calibrate(inputs, trust, known.fused)
            step = _plan(strategy, inputs, known, reference)
            if forecasts.present.any():  # else no daily run would have made a plan to move from
                last_plans[strategy.name] = Amounts.of(step.allocation, period.day)
            yield step


def _plan(strategy: Strategy, inputs: Inputs, known: Known, reference: Reference) -> Step:
    """Make one strategy's plan for one period, and score it at the problem's own costs."""
    problem, trust, observed = inputs.problem, known.trust, known.period.observed
    fresh = trust.candidates.usable.any(axis=0)
    if strategy.alone:
        alone = inputs.forecasts.for_sources((strategy.alone,))
        [own], [fresh] = alone.at(reference_levels(problem, inputs.period)), alone.present
        reference = reference.updated(problem, inputs.period, own, fresh)
    try:
        instance = instance_of(problem, reference.scenarios, inputs.budget, inputs.holdings)
    except InputError as error:
        raise InputError(*(f"{inputs.period}: {fault}" for fault in error.args)) from None
    instance = replace(instance, radius=choose_radius(inputs, trust, reference).value)
    allocation = quick_plan(problem, adjusted(problem, instance, reference.medians, {})[0])

    if costs := strategy.scored_at:
        instance = replace(instance, **costs_of(costs, reference.known, inputs.holdings))
    total, counts = sum_demand(inputs, trust, reference), reference.known & ~np.isnan(observed)
    expected = instance.expected_loss(allocation)
    stated = Stated(
        instance.radius,
        expected,
        worst_case(instance, allocation).loss if instance.radius else expected,
        total.q05,
        total.median,
        total.q95,
        float(observed[counts].sum()) if (counts == reference.known).all() else None,
    )
    return Step(
        strategy.name,
        known,
        inputs.budget,
        reference,
        np.where(reference.known, allocation, np.nan),
        stated,
        score(instance, allocation, reference.ranges, observed) if counts.any() else None,
        int((reference.known & ~fresh).sum()),
    )
