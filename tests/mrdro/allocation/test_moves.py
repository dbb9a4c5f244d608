import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

from mrdro.allocation import transport
from mrdro.allocation.moves import RESERVE, plan_moves

PARIS, LONDON, MADRID, LISBON = (48.857, 2.352), (51.507, -0.128), (40.417, -3.704), (38.72, -9.14)


def transfers(holdings, allocation, coordinates=None):
    given = None if coordinates is None else np.array(coordinates, float)
    moves = plan_moves(np.array(holdings, float), np.array(allocation, float), given)
    return list(zip(*(part.tolist() for part in moves[:3]), strict=True)), moves


def haversine(coordinates):
    """The km between all regions, and last the reserve. It and unknown places are at 0."""
    latitude, longitude = np.radians(np.vstack([coordinates, [np.nan, np.nan]])).T
    half = np.sin((latitude[:, None] - latitude) / 2) ** 2
    half += np.outer(*[np.cos(latitude)] * 2) * np.sin((longitude[:, None] - longitude) / 2) ** 2
    return np.nan_to_num(2 * 6371.0088 * np.arcsin(np.sqrt(half.clip(0, 1))))


def random_case(seed, regions, whole):
    """Regions in one valley, one country or all the world, some of them with unknowns."""
    rng = np.random.default_rng(seed)
    coordinates = rng.uniform(-1, 1, (regions, 2)) * [90, 180] * rng.choice([1e-3, 0.1, 1])
    if seed % 5 == 0:
        coordinates = coordinates.round(-1)  # many regions in one place
    if whole:
        holdings, allocation = rng.integers(5, size=(2, regions)).astype(float)
    else:
        holdings, allocation = rng.lognormal(0, 2, (2, regions)) * 10.0 ** rng.integers(-6, 9)
    if seed % 2:
        allocation = rng.permutation(holdings)  # nothing for the reserve
    if seed % 3 == 0:
        holdings[rng.random(regions) < 0.2] = np.nan
    if seed % 4 == 0:
        coordinates[rng.random(regions) < 0.2] = np.nan
    return holdings, allocation, coordinates


def gains_of(holdings, allocation):
    gains = np.nan_to_num(allocation - holdings)
    return np.append(gains, -gains.sum())


def assert_balanced(holdings, allocation, moves, tolerance):
    gains = gains_of(holdings, allocation)
    received, sent = np.zeros((2, len(gains)))
    np.add.at(received, moves.receiver, moves.amount)
    np.add.at(sent, moves.sender, moves.amount)
    assert np.abs(received - sent - gains).max() <= tolerance
    assert not (received * sent).any()
    assert not (received + sent)[:RESERVE][np.isnan(holdings)].any()
    assert (moves.amount > 0).all()
    assert len(moves.amount) <= len(holdings)


def test_each_sends_to_its_neighbour():
    found, moves = transfers([5, 0, 0, 3], [0, 5, 3, 0], [PARIS, LONDON, MADRID, LISBON])
    assert found == [(0, 1, 5), (3, 2, 3)]
    assert moves.distance == pytest.approx([344, 503], abs=1)
    assert moves.proved_least


def test_the_reserve_serves_the_farthest_region_at_no_distance():
    found, moves = transfers([5, 0, 0], [0, 5, 3], [PARIS, LONDON, LISBON])
    assert found == [(RESERVE, 2, 3), (0, 1, 5)]
    assert moves.distance[0] == 0


def test_the_date_line_is_no_obstacle():
    found, _ = transfers([1, 0, 0], [0, 1, 1], [(0, 179), (0, -179), (0, 170)])
    assert found == [(RESERVE, 2, 1), (0, 1, 1)]


def test_without_coordinates_no_distance_is_claimed():
    found, moves = transfers([5, 0], [1, 3])
    assert found == [(0, RESERVE, 1), (0, 1, 3)]
    assert np.isnan(moves.distance[1])
    assert not moves.proved_least


@pytest.mark.parametrize(
    "holdings, allocation",
    [([2, 3], [2, 3]), ([0, 0], [0, 0]), ([np.nan] * 2, [1.5, 2]), ([0.1 + 0.2, 1], [0.3, 1])],
)
def test_nothing_moves_without_a_known_difference(holdings, allocation):
    assert transfers(holdings, allocation)[0] == []


def test_rounding_errors_do_not_call_on_the_reserve():
    assert transfers([0.1, 0.2, 0], [0, 0, 0.3])[0] == [(0, 2, 0.1), (1, 2, 0.2)]


@pytest.mark.parametrize("seed", range(60))
def test_whole_moves_are_as_short_as_the_best_assignment_of_single_units(seed):
    holdings, allocation, coordinates = random_case(
        seed, [1, 2, 5, 12, 40, 200, 400][seed % 7], True
    )
    moves, km = plan_moves(holdings, allocation, coordinates), haversine(coordinates)
    assert_balanced(holdings, allocation, moves, 0)
    assert not (moves.amount % 1).any()
    gains = gains_of(holdings, allocation).astype(int)
    units = [np.repeat(np.arange(len(gains)), side.clip(0)) for side in (-gains, gains)]
    costs = km[np.ix_(*units)]
    assert np.nan_to_num(moves.distance) == pytest.approx(km[moves.sender, moves.receiver])
    assert np.nansum(moves.amount * moves.distance) == pytest.approx(
        costs[linear_sum_assignment(costs)].sum(), rel=1e-8
    )
    assert moves.proved_least == (not np.isnan(moves.distance).any())


@pytest.mark.parametrize("seed", range(42))
def test_fractional_moves_are_as_short_as_the_lp_over_all_pairs(seed):
    holdings, allocation, coordinates = random_case(
        seed, [6, 7, 8, 12, 20, 40, 130][seed % 7], False
    )
    moves, scale = plan_moves(holdings, allocation, coordinates), allocation.mean()
    assert_balanced(holdings, allocation, moves, 1e-8 * scale)
    gains = gains_of(holdings, allocation) / scale
    costs = haversine(coordinates)[np.ix_(gains < 0, gains > 0)]
    n, m = costs.shape
    sums = [sparse.kron(np.eye(n), np.ones((1, m))), sparse.kron(np.ones((1, n)), np.eye(m))]
    totals = np.append(-gains[gains < 0], gains[gains > 0])
    least = linprog(costs.ravel(), A_eq=sparse.vstack(sums), b_eq=totals).fun
    assert np.nansum(moves.amount * moves.distance) / scale == pytest.approx(least, 1e-7, 1e-7)


@pytest.mark.parametrize("senders", [1, 1500])
def test_many_regions_without_coordinates_balance(senders):
    allocation = np.random.default_rng(0).integers(1, 99, 3000).astype(float)
    holdings = np.where(np.arange(3000) < senders, allocation.sum() // senders + 99, 0)
    assert_balanced(holdings, allocation, plan_moves(holdings, allocation, None), 0)


def test_a_search_that_is_cut_short_balances_and_says_so(monkeypatch):
    monkeypatch.setattr(transport, "MAX_ITERATIONS", 1)
    holdings, allocation, coordinates = random_case(1, 600, True)
    moves = plan_moves(holdings, allocation, coordinates)
    assert_balanced(holdings, allocation, moves, 0)
    assert not moves.proved_least
