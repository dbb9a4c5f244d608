"""Find the worst distribution for a given allocation, and so its exact worst-case loss."""

from dataclasses import dataclass

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.allocation.knapsack import critical_item
from mrdro.arrays import Bools, Floats, ratio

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


def _moves_to_bounds(
    instance: Instance, allocation: Floats, regions: Bools
) -> tuple[Floats, Floats]:
    """Return each scenario's distance to a bound on demand, and the loss added per unit moved.

    Both are (2, these regions, scenarios): the move up to max_demand, then down to min_demand.
    """
    distance = np.stack([instance.room_above[regions], instance.room_below[regions]])
    bounds = np.column_stack([instance.max_demand, instance.min_demand])
    bounds[np.isinf(bounds)] = 0  # any number will do, since there is no room to move
    at_bounds = instance.loss(allocation, bounds)[regions].T[:, :, None]
    rate = ratio(at_bounds - instance.loss(allocation, instance.scenarios)[regions], distance)
    return distance, np.minimum(rate, instance.price_range[1])


def _marginal_rate(instance: Instance, allocation: Floats) -> float:
    """Return the loss added per unit of radius, as a type-1 radius grows from 0."""
    floor, top = instance.price_range
    if floor == top:
        return top
    _, rate = _moves_to_bounds(instance, allocation, np.ones(len(allocation), bool))
    return float(rate[:, instance.weights > 0].max(initial=floor))


def _regions_in_reach(instance: Instance, allocation: Floats) -> Bools:
    """Mark the regions whose demand the worst case may move, so that the others can be skipped.

    No move adds more per unit than its region's larger cost. If that is cu, raising a scenario that
    is already short adds just so much. Once those moves use up the radius, no cheaper one is made.
    """
    unmet, overserve = instance.unmet_cost, instance.overserve_cost
    short = instance.scenarios >= allocation[:, None]
    above = np.einsum("ki,ki,ki->k", short, instance.weights, instance.room_above)
    costs, room = np.maximum(unmet, overserve), instance.type1_radius * (1 + 1e-9)
    last = critical_item(-costs, above * (unmet >= overserve), room, side="right")
    return costs >= costs[last] - 2 * _TIE_TOLERANCE * instance.price_range[1]


def _type1_worst_case(instance: Instance, allocation: Floats) -> WorstCase:
    """Find the worst distribution in the type-1 ball, as a fractional knapsack of capacity ε.

    The loss is convex in demand, so probability only ever moves all the way to a bound. Each
    scenario offers two items. The first is the move to the bound that adds more loss per unit of
    distance. The second is the switch from there to the other bound, if that is farther and worse.
    An item's size is its probability times its distance.
    """
    regions = _regions_in_reach(instance, allocation)
    distance, rate = _moves_to_bounds(instance, allocation, regions)
    weights = instance.weights[regions]
    up_first = rate[0] >= rate[1]
    near, far = np.where(up_first, distance, distance[::-1])
    first, other = np.where(up_first, rate, rate[::-1])
    rates = np.stack([first, ratio(other * far - first * near, far - near)])
    lengths = weights * np.stack([near, np.maximum(far - near, 0)])
    floor, top = instance.price_range
    lengths[(rates <= _TIE_TOLERANCE * top) | (rates < floor - _TIE_TOLERANCE * top)] = 0
    taken, last_rate = _fractional_knapsack(
        rates, lengths, instance.type1_radius, _TIE_TOLERANCE * top
    )

    switched = weights * taken[1]
    reached = np.stack([weights * taken[0] - switched, switched]).clip(0)
    moved = np.where(up_first, reached, reached[::-1])  # the probability moved up, and down
    staying, totals = instance.weights.copy(), np.zeros((4, len(allocation)))
    staying[regions] = (weights - moved[0] - moved[1]).clip(0)
    totals[:, regions] = *moved.sum(axis=2), *(moved * distance).sum(axis=2)
    up, down, raised, lowered = totals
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
        np.column_stack([demand, np.minimum(ceiling, instance.max_demand), instance.min_demand]).T,
        np.column_stack([staying, up, down]).T,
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
    offers = rates[offered]
    level = float(offers[critical_item(-offers, lengths[offered], room, side="right")])
    better = offered & (rates > level + tie)
    tied = offered & ~better & (rates >= level - tie)
    share = (room - lengths[better].sum()) / lengths[tied].sum()
    return better + tied * np.clip(share, 0, 1), level
