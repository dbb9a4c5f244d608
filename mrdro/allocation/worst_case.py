"""Find the worst distribution for a given allocation, and so its exact worst-case loss."""

from dataclasses import dataclass

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.arrays import Floats, ratio

_TIE_TOLERANCE = 1e-11  # relative to the largest cost for rates, and to 1 for probabilities


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The distribution of demand within the radius that gives a plan its highest expected loss.

    Attributes:
        loss: That expected loss, including the moving cost.
        scenarios: The distribution's demands, as (points, regions).
        weights: Their probabilities, as (points, regions).
        raised: How far it moves each region's demand up from the scenarios, on average.
        lowered: How far it moves each region's demand down, on average.
        attained: False if `loss` is only approached, by an ever smaller chance of an ever larger
            demand. `raised` includes that move, but `scenarios` cannot show it.
        rate: In the "wasserstein" ball, the loss added per unit of extra radius if the plan
            stays as it is.
    """

    loss: float
    scenarios: Floats
    weights: Floats
    raised: Floats
    lowered: Floats
    attained: bool
    rate: float


def worst_case(instance: Instance, allocation: Floats) -> WorstCase:
    """Return the worst distribution for this allocation, without a solver.

    In the type-∞ ball, each scenario simply moves to whichever end of its interval loses more.
    """
    if instance.type1_radius > 0:
        return _type1_worst_case(instance, allocation)
    above, below = (instance.loss(allocation, ends) for ends in (instance.high, instance.low))
    demand = np.where(above >= below, instance.high, instance.low)
    moved = instance.weights * (demand - instance.scenarios)
    loss = (instance.weights * np.maximum(above, below)).sum() + instance.moving_cost(allocation)
    raised, lowered = np.maximum(moved, 0).sum(axis=1), np.maximum(-moved, 0).sum(axis=1)
    rate = _marginal_rate(instance, allocation)
    return WorstCase(float(loss), demand.T, instance.weights.T, raised, lowered, True, rate)


def _moves_to_bounds(instance: Instance, allocation: Floats) -> tuple[Floats, Floats]:
    """Return each scenario's distance to a bound on demand, and the loss added per unit moved.

    Both are (2, regions, scenarios): the move up to max_demand, then the move down to min_demand.
    """
    distance = np.stack([instance.room_above, instance.room_below])
    demand = instance.scenarios
    ends = (demand + instance.room_above, demand - instance.room_below)
    now = instance.loss(allocation, demand)
    rate = ratio(np.stack([instance.loss(allocation, end) - now for end in ends]), distance)
    return distance, np.minimum(rate, instance.price_range[1])


def _marginal_rate(instance: Instance, allocation: Floats) -> float:
    """Return the loss added per unit of radius, as a type-1 radius grows from 0."""
    floor, top = instance.price_range
    if floor == top:
        return top
    return float(
        _moves_to_bounds(instance, allocation)[1][:, instance.weights > 0].max(initial=floor)
    )


def _type1_worst_case(instance: Instance, allocation: Floats) -> WorstCase:
    """Find the worst distribution in the type-1 ball, as a fractional knapsack of capacity ε.

    The loss is convex in demand, so probability only ever moves all the way to a bound. Each
    scenario offers two items. The first is the move to the bound that adds more loss per unit of
    distance. The second is the switch from there to the other bound, if that is farther and worse.
    An item's size is its probability times its distance.
    """
    distance, rate = _moves_to_bounds(instance, allocation)
    up_first = rate[0] >= rate[1]
    near, far = np.where(up_first, distance, distance[::-1])
    first, other = np.where(up_first, rate, rate[::-1])
    rates = np.stack([first, ratio(other * far - first * near, far - near)])
    lengths = instance.weights * np.stack([near, np.maximum(far - near, 0)])
    floor, top = instance.price_range
    lengths[(rates <= _TIE_TOLERANCE * top) | (rates < floor - _TIE_TOLERANCE * top)] = 0
    taken, last_rate = _fractional_knapsack(
        rates, lengths, instance.type1_radius, _TIE_TOLERANCE * top
    )

    switched = instance.weights * taken[1]
    reached = np.stack([instance.weights * taken[0] - switched, switched]).clip(0)
    up, down = np.where(up_first, reached, reached[::-1])
    staying = (instance.weights - up - down).clip(0)
    raised, lowered = (up * distance[0]).sum(axis=1), (down * distance[1]).sum(axis=1)
    spare = max(instance.type1_radius - lengths.sum(), 0.0) if floor > 0 else 0.0
    loss = instance.expected_loss(allocation) + (rates * lengths * taken).sum() + floor * spare

    # Any spare radius raises demand where there is no max_demand and a shortfall costs the most.
    demand, attained = instance.scenarios, True
    if spare > 0:
        costliest = np.isinf(instance.max_demand) & (instance.unmet_cost == floor)
        short = costliest[:, None] & (demand >= allocation[:, None]) & (staying > _TIE_TOLERANCE)
        mass = (staying * short).sum(axis=1)
        if attained := bool(mass.any()):
            demand = demand + short * spare / mass.sum()
        raised = raised + spare * (mass / mass.sum() if attained else costliest / costliest.sum())
    ceiling = instance.scenarios[:, 0] + instance.room_above[:, 0]
    return WorstCase(
        float(loss),
        np.vstack([demand.T, np.minimum(ceiling, instance.max_demand), instance.min_demand]),
        np.vstack([staying.T, up.sum(axis=1), down.sum(axis=1)]),
        raised,
        lowered,
        attained,
        max(last_rate, floor),
    )


def _fractional_knapsack(
    rates: Floats, lengths: Floats, room: float, tie: float
) -> tuple[Floats, float]:
    """Fill a knapsack of capacity `room` with items of size `lengths`, highest `rates` first.

    Return the fraction taken of each item, and the rate at which more room would be filled. Items
    whose rates are within `tie` of each other are taken in equal fractions.
    """
    offered = lengths > 0
    if lengths.sum() <= room:
        return offered.astype(float), 0.0
    order = np.argsort(-rates[offered])
    last = np.searchsorted(lengths[offered][order].cumsum(), room, side="right")
    level = float(rates[offered][order[min(int(last), len(order) - 1)]])
    better = offered & (rates > level + tie)
    tied = offered & ~better & (rates >= level - tie)
    share = (room - lengths[better].sum()) / lengths[tied].sum()
    return better + tied * np.clip(share, 0, 1), level
