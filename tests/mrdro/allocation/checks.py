"""What must hold of every plan, judged by the oracles alone."""

import numpy as np
from pytest import approx
from scipy.stats import wasserstein_distance

from tests.mrdro.allocation import oracle


def near(value, tolerance=1e-7):
    return approx(value, rel=tolerance, abs=tolerance)


def optimum(problem):
    return (oracle.least_whole_loss if problem["whole_units"] else oracle.least_loss)(problem)


def assert_optimal(problem, allocation):
    assert oracle.keeps_limits(problem, allocation)
    assert oracle.worst_loss(problem, allocation) == near(optimum(problem))
    if problem["whole_units"]:
        assert (allocation == allocation.round()).all()


def assert_losses(problem, plan):
    p = oracle.spelled_out(problem)
    moving = oracle.moving_cost(p, plan.allocation)
    assert plan.moving_cost == near(moving)
    assert plan.expected_loss == near(
        (p.w * oracle.loss_at(p, plan.allocation, p.z)).sum() + moving
    )
    assert plan.worst_case_loss == near(oracle.worst_loss(problem, plan.allocation))


def assert_prices(problem, plan):
    """Each price is the optimum's slope to the right, so it lies between those on either side."""
    least = optimum(problem)

    def slope(key, step):
        return (optimum(problem | {key: problem[key] + step}) - least) / step

    if problem["whole_units"]:
        wider = oracle.worst_loss(problem | {"radius": problem["radius"] + 1e-5}, plan.allocation)
        assert plan.radius_price == near((wider - least) / 1e-5, 1e-3)
        assert plan.budget_price == near(-slope("budget", 1))
    else:
        assert plan.radius_price == near(slope("radius", 1e-5), 1e-3)
        assert plan.budget_price == near(-slope("budget", 1e-5), 1e-3)


def assert_worst_case(problem, plan):
    p, worst = oracle.spelled_out(problem), plan.worst_case
    assert (worst.weights >= 0).all()
    assert worst.weights.sum(axis=0) == near(1.0)
    assert (worst.scenarios >= p.min_demand - 1e-9).all()
    assert (worst.scenarios <= p.max_demand + 1e-9).all()
    loss = (worst.weights * oracle.loss_at(p, plan.allocation, worst.scenarios)).sum()
    loss += oracle.moving_cost(p, plan.allocation)
    shift = (worst.weights * worst.scenarios).sum(axis=0) - (p.w * p.z).sum(axis=0)
    beyond = worst.raised - worst.lowered - shift  # the part that only a limit reaches
    assert (np.abs(beyond) < 1e-9).all() == worst.attained
    assert np.isinf(p.max_demand[np.abs(beyond) > 1e-9]).all()
    assert loss + p.unmet_cost @ beyond == near(plan.worst_case_loss)
    if p.margin is None:
        columns = zip(p.z.T, worst.scenarios.T, p.w.T, worst.weights.T, strict=True)
        distance = sum(wasserstein_distance(*column) for column in columns)
        assert distance + beyond.sum() <= p.radius + 1e-9
        assert (worst.raised + worst.lowered).sum() <= p.radius + 1e-9
    else:
        assert (np.abs(worst.scenarios - np.sort(p.z, axis=0)) <= p.margin + 1e-9).all()
