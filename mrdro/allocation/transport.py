"""The transport LP between points on a sphere, solved from coarse to fine by column generation.

    min Σ dᵢⱼ fᵢⱼ   s.t.   Σⱼ fᵢⱼ = supplyᵢ,   Σᵢ fᵢⱼ = demandⱼ,   f ≥ 0

Here d is the angle between two points, or 0 if either is NaN. Of all the pairs (i, j), few carry
anything, so the LP starts with likely ones and gains those whose reduced cost dᵢⱼ − uᵢ − vⱼ is
negative, where u and v are the duals. When there are none, the optimum is proved.

A pair is stored as one number, i × destinations + j.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mrdro.arrays import Floats, Ints
from mrdro.errors import SolveError

MAX_PAIRS_AT_ONCE = 2_500  # an LP with more pairs than this starts with the likely ones
MAX_ITERATIONS = 50_000  # of the simplex method, after which no pairs are added
CLUSTER = 4  # how many points become one in the coarser problem
NEIGHBOURS = 3  # how many of each point's nearest partners are likely
BLOCK = 16  # how many origins are searched for improving pairs at once
TOLERANCE = 1e-10  # of reduced costs, in radians: under a millimetre on the Earth

# HiGHS's tolerances are 1e-7. Scaled so, they are below one unit of amount, and TOLERANCE.
_AMOUNT_SCALE, _COST_SCALE = 2.0**-20, 2.0**10


class Sites(NamedTuple):
    """Points on the unit sphere, as (sites, 3), and the whole amount that each sends or needs."""

    points: Floats
    amounts: Floats

    def take(self, index: Ints) -> "Sites":
        return Sites(self.points[index], self.amounts[index])

    def clustered(self) -> "Sites":
        """Merge each run of CLUSTER sites into its first."""
        starts = np.arange(0, len(self.points), CLUSTER)
        return Sites(self.points[starts], np.add.reduceat(self.amounts, starts))

    def tree(self) -> KDTree:
        """Return a k-d tree, in which the unknown points lie together, away from the sphere."""
        return KDTree(np.nan_to_num(self.points, nan=9.0), leafsize=1)


class Flows(NamedTuple):
    """The pairs that carry something, how much, and whether that is proved optimal."""

    origin: Ints
    destination: Ints
    amount: Floats
    proved: bool


def angle_between(first: Floats, second: Floats) -> Floats:
    """Return the angles between points on the unit sphere: (n, 3), (n, 3) → (n,)."""
    return _angle_of(np.linalg.norm(first - second, axis=1))


def _angle_of(chord: Floats) -> Floats:
    return 2 * np.arcsin(np.minimum(chord / 2, 1.0))


def solve(origins: Sites, destinations: Sites) -> Flows:
    """Return whole flows of least total distance, on fewer pairs than there are sites.

    The two sides' amounts must have the same total.
    """
    if not len(origins.points):
        return Flows(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), True)
    rows, columns = origins.tree().indices, destinations.tree().indices
    flows = _solve_sorted(origins.take(rows), destinations.take(columns))
    return flows._replace(origin=rows[flows.origin], destination=columns[flows.destination])


def _solve_sorted(origins: Sites, destinations: Sites) -> Flows:
    """Solve for sites in the order of a k-d tree, so that those next in line are near in space."""
    program = _Program(origins, destinations)
    pairs = _likely_pairs(origins, destinations)
    while len(pairs) and program.iterations < MAX_ITERATIONS:
        u, v = program.solve_with(pairs)
        improving = _improving_pairs(origins.points, destinations.points, u, v)
        pairs = np.setdiff1d(improving, program.pairs)
    return program.flows(proved=not len(pairs))


def _likely_pairs(origins: Sites, destinations: Sites) -> Ints:
    """Return near neighbours, and all pairs between clusters that trade in the coarser problem.

    The latter can carry everything, so the LP is feasible from the start.
    """
    n, m = len(origins.points), len(destinations.points)
    if n * m <= MAX_PAIRS_AT_ONCE:
        return np.arange(n * m)
    coarse, members = _solve_sorted(origins.clustered(), destinations.clustered()), range(CLUSTER)
    i = np.add.outer(CLUSTER * coarse.origin, members)
    j = np.add.outer(CLUSTER * coarse.destination, members)
    senders, receivers = origins.tree(), destinations.tree()
    candidates = [
        (i[:, :, None], j[:, None, :]),
        (np.arange(n)[:, None], receivers.query(senders.data, NEIGHBOURS)[1]),
        (senders.query(receivers.data, NEIGHBOURS)[1], np.arange(m)[:, None]),
    ]
    pairs = [np.ravel_multi_index(pair, (n, m), mode="clip") for pair in candidates]
    return np.unique(np.concatenate(pairs, axis=None))


def _improving_pairs(origins: Floats, destinations: Floats, u: Floats, v: Floats) -> Ints:
    """Return each site's pair with the most negative reduced cost, if it has any."""
    m, found = len(v), []
    least, best_origin = np.full(m, -TOLERANCE), np.full(m, -1)
    for start in range(0, len(u), BLOCK):
        i = np.arange(start, min(start + BLOCK, len(u)))
        j = _within_reach(origins[i], destinations, u[i], v)
        if not len(j):
            continue
        reduced = np.fmax(_angle_of(cdist(origins[i], destinations[j])), 0) - u[i, None] - v[j]
        found.append((i * m + j[reduced.argmin(axis=1)])[reduced.min(axis=1) < -TOLERANCE])
        better = reduced.min(axis=0) < least[j]
        j, reduced = j[better], reduced[:, better]
        least[j], best_origin[j] = reduced.min(axis=0), i[reduced.argmin(axis=0)]
    return np.concatenate([*found, (best_origin * m + np.arange(m))[best_origin >= 0]])


def _within_reach(origins: Floats, destinations: Floats, u: Floats, v: Floats) -> Ints:
    """Return the destinations that might have a negative reduced cost with any of these origins.

    An arc is longer than its chord, so dᵢⱼ ≥ |c − j| − |c − i| for the origins' centre c.
    """
    centre = origins.mean(axis=0, keepdims=True)
    reach = (np.fmax(cdist(centre, origins)[0], 0) + u).max()
    return np.flatnonzero(np.fmax(cdist(centre, destinations)[0], 0) < reach + v)


class _Program:
    """The LP on the pairs added so far. It stays in HiGHS, so each solve starts from the last."""

    def __init__(self, origins: Sites, destinations: Sites) -> None:
        self.origins, self.destinations = origins.points, destinations.points
        self.pairs, self.iterations = np.zeros(0, np.intp), 0
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")  # it takes longer than the solve
        totals = _AMOUNT_SCALE * np.concatenate([origins.amounts, destinations.amounts])
        nothing = np.zeros(0, np.int32)
        self.highs.addRows(len(totals), totals, totals, 0, nothing, nothing, np.zeros(0))

    def solve_with(self, pairs: Ints) -> tuple[Floats, Floats]:
        """Add these pairs, solve, and return the duals of the origins and of the destinations."""
        n, count = len(self.origins), len(pairs)
        i, j = np.divmod(pairs, len(self.destinations))
        cost = _COST_SCALE * np.nan_to_num(angle_between(self.origins[i], self.destinations[j]))
        bounds = np.zeros(count), np.full(count, np.inf)
        starts = np.arange(0, 2 * count, 2, dtype=np.int32)
        rows = np.column_stack([i, n + j]).ravel().astype(np.int32)
        self.highs.addCols(count, cost, *bounds, len(rows), starts, rows, np.ones(len(rows)))
        self.pairs = np.concatenate([self.pairs, pairs])
        self.highs.run()
        if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            ending = self.highs.modelStatusToString(status)
            raise SolveError(f"HiGHS ended with '{ending}' instead of finding the moves.")
        self.iterations += self.highs.getInfo().simplex_iteration_count
        duals = np.array(self.highs.getSolution().row_dual) / _COST_SCALE
        return duals[:n], duals[n:]

    def flows(self, proved: bool) -> Flows:
        amount = (np.array(self.highs.getSolution().col_value) / _AMOUNT_SCALE).round()
        i, j = np.divmod(self.pairs[amount > 0], len(self.destinations))
        return Flows(i, j, amount[amount > 0], proved)
