"""The worst distribution for a given plan, which also prices that plan exactly."""

from dataclasses import dataclass

import numpy as np

from mrdro.allocation.instance import Instance
from mrdro.arrays import Floats, ratio

_TIED = 1e-11


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Where the adversary moves demand.

    `scenarios` and `weights`, both (points, regions), are its distribution. `raised` and `lowered`
    are how far it moves each region's demand up and down, on average. When `attained` is false the
    loss is a limit: part of `raised` is an ever smaller chance of an ever larger demand, which
    `scenarios` cannot hold.
    """

    loss: float
    scenarios: Floats
    weights: Floats
    raised: Floats
    lowered: Floats
    attained: bool
    rate: float  # the loss that one more unit of radius would add to this plan


def worst_case(instance: Instance, allocation: Floats) -> WorstCase:
    if instance.transport > 0:
        return _within_transport(instance, allocation)
    above, below = (instance.loss(allocation, ends) for ends in (instance.high, instance.low))
    demand = np.where(above >= below, instance.high, instance.low)
    moved = instance.weights * (demand - instance.scenarios)
    loss = (instance.weights * np.maximum(above, below)).sum() + instance.moving_cost(allocation)
    raised, lowered = np.maximum(moved, 0).sum(axis=1), np.maximum(-moved, 0).sum(axis=1)
    rate = _first_rate(instance, allocation)
    return WorstCase(float(loss), demand.T, instance.weights.T, raised, lowered, True, rate)


def _moves(instance: Instance, allocation: Floats) -> tuple[Floats, Floats]:
    """Distance and added loss per unit of distance, up then down: (2, regions, scenarios)."""
    distance = np.stack([instance.headroom, instance.legroom])
    demand = instance.scenarios
    ends = (demand + instance.headroom, demand - instance.legroom)
    now = instance.loss(allocation, demand)
    rate = ratio(np.stack([instance.loss(allocation, end) - now for end in ends]), distance)
    return distance, np.minimum(rate, instance.price_range[1])


def _first_rate(instance: Instance, allocation: Floats) -> float:
    floor, top = instance.price_range
    if floor == top:
        return top
    return float(_moves(instance, allocation)[1][:, instance.weights > 0].max(initial=floor))


def _within_transport(instance: Instance, allocation: Floats) -> WorstCase:
    """A fractional knapsack. The loss is convex in demand, so mass only ever moves to a bound.

    A scenario first goes to the bound that adds the most loss per unit of distance, and may then
    switch to the other, if that is both farther and worse.
    """
    distance, rate = _moves(instance, allocation)
    up_first = rate[0] >= rate[1]
    near, far = np.where(up_first, distance, distance[::-1])
    first, other = np.where(up_first, rate, rate[::-1])
    rates = np.stack([first, ratio(other * far - first * near, far - near)])
    lengths = instance.weights * np.stack([near, np.maximum(far - near, 0)])
    floor, top = instance.price_range
    lengths[(rates <= _TIED * top) | (rates < floor - _TIED * top)] = 0
    taken, last_rate = _take_best(rates, lengths, instance.transport, _TIED * top)

    switched = instance.weights * taken[1]
    reached = np.stack([instance.weights * taken[0] - switched, switched]).clip(0)
    up, down = np.where(up_first, reached, reached[::-1])
    staying = (instance.weights - up - down).clip(0)
    raised, lowered = (up * distance[0]).sum(axis=1), (down * distance[1]).sum(axis=1)
    spare = max(instance.transport - lengths.sum(), 0.0) if floor > 0 else 0.0
    loss = instance.expected_loss(allocation) + (rates * lengths * taken).sum() + floor * spare

    # What is left goes where demand has no bound and shortfall costs the most.
    demand, attained = instance.scenarios, True
    if spare > 0:
        dearest = np.isinf(instance.max_demand) & (instance.unmet_cost == floor)
        short = dearest[:, None] & (demand >= allocation[:, None]) & (staying > _TIED)
        mass = (staying * short).sum(axis=1)
        if attained := bool(mass.any()):
            demand = demand + short * spare / mass.sum()
        raised = raised + spare * (mass / mass.sum() if attained else dearest / dearest.sum())
    ceiling = instance.scenarios[:, 0] + instance.headroom[:, 0]
    return WorstCase(
        float(loss),
        np.vstack([demand.T, np.minimum(ceiling, instance.max_demand), instance.min_demand]),
        np.vstack([staying.T, up.sum(axis=1), down.sum(axis=1)]),
        raised,
        lowered,
        attained,
        max(last_rate, floor),
    )


def _take_best(rates: Floats, lengths: Floats, room: float, tie: float) -> tuple[Floats, float]:
    """The share taken of each item, best rates first, and the rate of the next one."""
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
