import numpy as np
import pytest

from mrdro.allocation.knapsack import critical_item


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("count", [1, 2, 300])
def test_the_critical_item_is_the_one_that_a_full_sort_finds(count, side):
    rng = np.random.default_rng(count)
    ranks, sizes = rng.standard_cauchy(count), rng.integers(3, size=count).astype(float)
    order, capacities = ranks.argsort(), np.arange(-1, sizes.sum() + 2, 0.5)
    expected = order.take(sizes[order].cumsum().searchsorted(capacities, side), mode="clip")
    assert [critical_item(ranks, sizes, each, side) for each in capacities] == expected.tolist()
    assert (critical_item(ranks, sizes, capacities[3:], side) == expected[3:]).all()
