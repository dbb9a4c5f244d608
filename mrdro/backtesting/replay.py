"""Replay a history under one or more strategies, using the same pipeline as a daily run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from mrdro.allocation.decision import with_losses
from mrdro.allocation.from_problem import costs_of
from mrdro.arrays import Floats
from mrdro.backtesting.decisions import Conditions, estimate_each_period
from mrdro.backtesting.strategies import Strategy, sharing_trust
from mrdro.errors import InputError
from mrdro.fusion.reference import reference_levels
from mrdro.pipeline.steps import Estimate, Planned, allocate
from mrdro.results.scores import Score, Stated, score
from mrdro.timeline.holdings import LastPlan
from mrdro.timeline.inputs import Inputs, Timeline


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
class ReplayedPlan:
    """One strategy's plan for one period. It has no score until some of its demand is known."""

    strategy: str
    planned: Planned
    observed: Floats  # the final demand
    allocation: Floats  # NaN for a region that had no forecast yet
    stated: Stated
    score: Score | None
    gaps: int


def replay(
    strategies: Sequence[Strategy],
    timeline: Timeline,
    conditions: Conditions = Conditions(),  # noqa: B008
    progress: Callable[[int], None] | None = None,
) -> list[Replay]:
    """Plan and score every period of the timeline under each strategy.

    `progress` is called with the number of plans that have just been made.
    """
    replays = {strategy.name: Replay(strategy.name) for strategy in strategies}
    for together in sharing_trust(strategies):
        estimates = estimate_each_period(together[0].problem, timeline, conditions)
        for step in plan_in_turn(together, timeline, conditions, estimates):
            if step.score:
                into = replays[step.strategy]
                into.days.append(step.planned.inputs.period)
                into.allocations.append(step.allocation)
                into.scores.append(step.score)
                into.gaps += step.gaps
                into.ranges.append(step.planned.reference.ranges[:, ::2].copy())
                into.stated.append(step.stated)
            if progress:
                progress(1)
    return list(replays.values())


def plan_in_turn(
    together: Sequence[Strategy],
    timeline: Timeline,
    conditions: Conditions,
    estimates: Iterable[Estimate],
    plan_before: LastPlan | None = None,
) -> Iterator[ReplayedPlan]:
    """Yield each period's plans, for strategies that share their estimates of demand.

    Each starts from `plan_before`, and then follows its own plans and the rows of holdings.
    """
    last_plans = {strategy.name: plan_before for strategy in together}
    for estimate in estimates:
        day, forecasts = estimate.inputs.period, estimate.trust.candidates.forecasts
        as_of = conditions.as_of(timeline.problem, day)
        for strategy in together:
            own = replace(timeline, problem=strategy.problem)
            holdings = own.holdings_before(day, own.left_by(last_plans[strategy.name], day, as_of))
            inputs = Inputs(
                strategy.problem, day, [], estimate.inputs.forecasts, own.budget(day), holdings
            )
            step = _plan(strategy, replace(estimate, inputs=inputs), timeline.period(day).observed)
            if forecasts.present.any():  # else no daily run would have made a plan to move from
                medians = step.planned.reference.medians
                last_plans[strategy.name] = LastPlan(day, step.allocation, medians)
            yield step


def _plan(strategy: Strategy, estimate: Estimate, observed: Floats) -> ReplayedPlan:
    """Make one strategy's plan for one period, and score it at the problem's own costs."""
    inputs, reference = estimate.inputs, estimate.reference
    fresh = estimate.trust.candidates.usable.any(axis=0)
    if strategy.alone:
        alone = estimate.trust.candidates.forecasts.for_sources((strategy.alone,))
        [own], [fresh] = alone.at(reference_levels(inputs.problem, inputs.period)), alone.present
        reference = reference.updated(inputs.problem, inputs.period, own, fresh)
    try:
        planned = allocate(replace(estimate, reference=reference), is_replay=True)
    except InputError as error:
        raise InputError(*(f"{inputs.period}: {fault}" for fault in error.args)) from None

    decision, total, known = planned.decision, planned.total, reference.known
    instance, plan = replace(decision.instance, limits=decision.own_limits), decision.plan
    if costs := strategy.scored_at:
        instance = replace(instance, **costs_of(costs, known, inputs.holdings))
        plan = with_losses(instance, plan.allocation)
    counts = known & ~np.isnan(observed)
    stated = Stated(
        instance.radius,
        plan.expected_loss,
        plan.worst_case_loss,
        total.q05,
        total.median,
        total.q95,
        float(observed[counts].sum()) if (counts == known).all() else None,
    )
    return ReplayedPlan(
        strategy.name,
        planned,
        observed,
        np.where(known, plan.allocation, np.nan),
        stated,
        score(instance, plan.allocation, reference.ranges, observed) if counts.any() else None,
        int((known & ~fresh).sum()),
    )
