"""Turn a plan into transfers: who sends how much to whom, over the least total distance."""

import math
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Floats, Ints

RESERVE = -1  # in place of a region's index: the units that no region holds
EARTH_RADIUS_KM = 6371.0088

_DIGITS = 14  # amounts are counted in whole steps, this many digits below their total
_NOISE = 1e-9  # a fractional amount below this share of the mean is a solver's rounding error


class Moves(NamedTuple):
    """Transfers, ordered by sender and then receiver. Each array has an entry for each transfer.

    Attributes:
        sender: The index of the region that sends, or RESERVE.
        receiver: The index of the region that receives, or RESERVE.
        amount: How much is sent.
        distance: The great-circle distance in km: 0 for the reserve, and NaN if it is unknown.
        proved_least: Whether Σ amount × distance is proved to be the least possible. It is not if
            any distance is unknown.
    """

    sender: Ints
    receiver: Ints
    amount: Floats
    distance: Floats
    proved_least: bool


NO_MOVES = Moves(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0), True)


def plan_moves(holdings: Floats, allocation: Floats, coordinates: Floats | None) -> Moves:
    """Return the transfers that take each region from its holdings to its allocation.

    No region both sends and receives, the reserve supplies or takes only the net difference, and
    there are at most as many transfers as regions. Amounts are whole if the inputs are.

    Args:
        holdings: What each region has, as (regions,). A region with NaN gets no moves.
        allocation: What each region should have, as (regions,).
        coordinates: Latitude and longitude in degrees, as (regions, 2), or None. Where a region's
            are NaN, the total of the other distances is made least.

    >>> moves = plan_moves(np.array([9.0, 1.0]), np.array([4.0, 8.0]), None)
    >>> moves.sender, moves.receiver, moves.amount
    (array([-1,  0]), array([1, 1]), array([2., 5.]))
    """
    from mrdro.allocation import transport  # loads SciPy and HiGHS, which is slow

    gains, steps_per_unit, noise = _gains_in_steps(holdings, allocation)
    points = np.full((len(gains), 3), np.nan)
    if coordinates is not None:
        points[:RESERVE] = _on_unit_sphere(coordinates)
    senders, receivers = np.flatnonzero(gains < 0), np.flatnonzero(gains > 0)
    i, j, steps, proved = transport.solve(
        transport.Sites(points[senders], -gains[senders]),
        transport.Sites(points[receivers], gains[receivers]),
    )
    index = np.append(np.arange(len(holdings)), RESERVE)
    sender, receiver, amount = index[senders[i]], index[receivers[j]], steps / steps_per_unit
    order = np.lexsort((receiver, sender))
    kept = order[amount[order] > noise]
    sender, receiver, amount = sender[kept], receiver[kept], amount[kept]
    distance = EARTH_RADIUS_KM * transport.angle_between(points[sender], points[receiver])
    distance[(sender == RESERVE) | (receiver == RESERVE)] = 0.0
    return Moves(sender, receiver, amount, distance, proved and not np.isnan(distance).any())


def _gains_in_steps(holdings: Floats, allocation: Floats) -> tuple[Floats, float, float]:
    """Return what each region gains, and last the reserve, in whole steps that add up to 0.

    Whole numbers keep the transport LP's arithmetic exact. Also return the number of steps in a
    unit, and the largest amount that counts as noise.
    """
    known = ~np.isnan(holdings)
    before, after = np.where(known, holdings, 0.0), np.where(known, allocation, 0.0)
    total = max(before.sum(), after.sum()) or 1.0
    whole = not (before % 1).any() and not (after % 1).any()
    noise = 0.0 if whole else _NOISE * total / known.sum()
    steps_per_unit = 10.0 ** min(_DIGITS - math.ceil(math.log10(total)), 300)
    gains = np.append(after - before, (before - after).sum())
    gains = np.where(np.abs(gains) > noise, gains * steps_per_unit, 0.0).round()
    gains[RESERVE if gains[RESERVE] else np.abs(gains).argmax()] -= gains.sum()
    return gains, steps_per_unit, noise


def _on_unit_sphere(coordinates: Floats) -> Floats:
    """Turn latitudes and longitudes into points in space: (regions, 2) → (regions, 3)."""
    latitude, longitude = np.radians(coordinates).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )
