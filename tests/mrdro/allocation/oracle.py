"""Answers that share no code with the package, and seeded problems to ask about.

A problem is a dict of `allocate`'s arguments.
"""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy.optimize import linprog

from mrdro import Group

FEATURES = ("bounds", "weights", "floors", "caps", "groups", "moving", "margin", "zeros")
AMOUNTS = ("scenarios", "budget", "min_demand", "max_demand", "min_allocation", "max_allocation")
COSTS = ("unmet_cost", "overserve_cost", "move_cost")


def random_problem(seed, features=None, whole=False, regions=None, size=6.0):
    """Limits are drawn around one plan, so they can all hold. Even seeds are full of ties."""
    rng = np.random.default_rng(seed)
    if features is None:
        features = [feature for feature in FEATURES if rng.random() < 0.5]
    count, draws = regions or rng.integers(1, 5), rng.integers(1, 7)

    def draw(low, high, shape=count):
        return rng.uniform(low, high, shape).round(0 if seed % 2 == 0 else 6)

    def some(values, otherwise):
        return np.where(rng.random(np.shape(values)) < 0.7, values, otherwise)

    demand, allowed = draw(0, size, (draws, count)), draw(0, size / 2).round(0 if whole else 6)
    problem = {
        "scenarios": demand,
        "unmet_cost": draw(1, 4),
        "overserve_cost": draw(1, rng.choice([2, 6])),
        "budget": allowed.sum() + some(draw(0, size * count / 2, ()), 0.0),
        "radius": float(some(draw(0, size * rng.choice([0.3, 2]), ()), 0.0)),
        "whole_units": whole,
    }
    if "bounds" in features:
        problem["min_demand"] = some(demand.min(axis=0) - draw(0, 2), 0).clip(0)
        problem["max_demand"] = demand.max(axis=0) + some(draw(0, size), rng.choice([0, np.inf]))
    if "weights" in features:
        problem["weights"] = some(draw(0, 3, demand.shape), 0)
        problem["weights"][rng.integers(draws)] += 1
    if "floors" in features:
        problem["min_allocation"] = some(allowed - draw(0, 1), 0).clip(0)
    if "caps" in features:
        problem["max_allocation"] = some(allowed + draw(0, 2), np.inf)
    if "groups" in features:
        problem["groups"] = {}
        for name in "abc"[: rng.integers(1, 4)]:
            members = rng.permutation(count)[: rng.integers(1, count + 1)].tolist()
            total = allowed[members].sum()
            floor, cap = some(total - draw(0, 1, ()), 0), some(total + draw(0, 2, ()), np.inf)
            problem["groups"][name] = Group(members, max(float(floor), 0), float(cap))
    if "moving" in features:
        problem |= {"move_cost": draw(0, 2), "holdings": draw(0, size)}
    if "margin" in features:
        problem |= {"ambiguity": "wasserstein-inf", "relative_radius": bool(rng.integers(2))}
        problem["radius"] /= 4
    if "zeros" in features:
        for cost in ("unmet_cost", "overserve_cost"):
            problem[cost] = some(problem[cost], 0)
    return problem


def in_units(problem, demand, cost=1.0):
    """The same problem with amounts multiplied by `demand` and costs by `cost`."""
    amounts = [*AMOUNTS, "holdings", *([] if problem.get("relative_radius") else ["radius"])]
    factors = dict.fromkeys(amounts, demand) | dict.fromkeys(COSTS, cost)
    groups = {
        name: Group(group.regions, group.min_allocation * demand, group.max_allocation * demand)
        for name, group in problem.get("groups", {}).items()
    }
    scaled = {key: problem[key] * factor for key, factor in factors.items() if key in problem}
    return problem | scaled | {"groups": groups}


def reordered(problem, order):
    """The same problem with region order[k] in column k."""
    column = np.argsort(order)
    groups = {
        name: Group(column[group.regions].tolist(), group.min_allocation, group.max_allocation)
        for name, group in problem.get("groups", {}).items()
    }
    arrays = {key: value[..., order] for key, value in problem.items() if np.ndim(value)}
    return problem | arrays | {"groups": groups}


def spelled_out(problem):
    """Every setting for every region, with defaults filled in."""
    z = np.array(problem["scenarios"], dtype=float)
    w = np.array(problem.get("weights", np.ones(z.shape)), dtype=float)
    w /= w.sum(axis=0)
    defaults = {"max_demand": np.inf, "max_allocation": np.inf}
    keys = (*COSTS, *AMOUNTS[2:], "holdings")
    each = {key: np.zeros(z.shape[1]) + problem.get(key, defaults.get(key, 0)) for key in keys}
    p = SimpleNamespace(z=z, w=w, budget=problem["budget"], **each)
    p.groups, p.radius, p.margin = problem.get("groups", {}), problem.get("radius", 0.0), None
    if problem.get("ambiguity") == "wasserstein-inf":
        deviation = np.sqrt((w * (z - (w * z).sum(axis=0)) ** 2).sum(axis=0))
        p.margin = p.radius * (deviation if problem.get("relative_radius") else np.ones(z.shape[1]))
    return p


def loss_at(p, plan, demand):
    short = demand - plan
    return p.unmet_cost * short.clip(0) + p.overserve_cost * (-short).clip(0)


def moving_cost(p, plan):
    return p.move_cost @ np.abs(plan - p.holdings)


def _destinations(p):
    """The loss is convex, so a scenario stays or goes as far as it can: (3, scenarios, regions)."""
    reach = np.inf if p.margin is None else p.margin
    down, up = np.maximum(p.z - reach, p.min_demand), np.minimum(p.z + reach, p.max_demand)
    return np.stack([p.z, down, np.where(np.isinf(up), p.z, up)])


def _rate_without_bound(p):
    return p.unmet_cost[np.isinf(p.max_demand)].max(initial=0)


def worst_loss(problem, plan):
    """The adversary's own problem, as a transport LP."""
    p = spelled_out(problem)
    ends = _destinations(p)
    losses = loss_at(p, plan, ends)
    if p.margin is not None:
        return (p.w * losses.max(axis=0)).sum() + moving_cost(p, plan)
    found = linprog(
        -np.append(losses, _rate_without_bound(p)),
        A_ub=[np.append(np.abs(ends - p.z), 1)],
        b_ub=[p.radius],
        A_eq=np.hstack([np.eye(p.z.size)] * 3 + [np.zeros((p.z.size, 1))]),
        b_eq=p.w.ravel(),
    )
    return -found.fun + moving_cost(p, plan)


def least_loss(problem):
    """min λε + Σ w·s + Σ m·d, with s ≥ loss(x, ξ) − λ|ξ − z| at each destination ξ."""
    p = spelled_out(problem)
    count, ends = p.z.shape[1], _destinations(p)
    x, d, s, price = np.split(np.eye(2 * count + p.z.size + 1), [count, 2 * count, -1])
    rows = [(x.sum(axis=0), p.budget)]
    for (_, i, k), end in np.ndenumerate(ends):
        paid = abs(end - p.z[i, k]) * price[0] * (p.margin is None)
        for slope in (p.unmet_cost[k], -p.overserve_cost[k]):
            rows.append((-slope * x[k] - paid - s[i * count + k], -slope * end))
    rows += [(sign * x[k] - d[k], sign * p.holdings[k]) for k in range(count) for sign in (1, -1)]
    for group in p.groups.values():
        total = x[list(group.regions)].sum(axis=0)
        rows += [(-total, -group.min_allocation), (total, min(group.max_allocation, p.budget))]
    bounds = [*zip(p.min_allocation, p.max_allocation, strict=True)]
    bounds += [(0, None)] * (count + p.z.size) + [(_rate_without_bound(p), None)]
    costs = p.move_cost @ d + p.w.ravel() @ s + p.radius * price[0] * (p.margin is None)
    return linprog(costs, *zip(*rows, strict=True), bounds=bounds).fun


def keeps_limits(problem, plans, slack=1e-9):
    """For one plan, or for each of (plans, regions)."""
    p = spelled_out(problem)
    kept = ((plans >= p.min_allocation - slack) & (plans <= p.max_allocation + slack)).all(axis=-1)
    kept &= plans.sum(axis=-1) <= p.budget + slack
    for group in p.groups.values():
        total = plans[..., list(group.regions)].sum(axis=-1)
        kept &= (total >= group.min_allocation - slack) & (total <= group.max_allocation + slack)
    return kept


def least_whole_loss(problem):
    """Try every plan in whole units, each at every λ where its dual has a kink."""
    p = spelled_out(problem)
    plans = np.array([*itertools.product(range(int(p.budget + 1e-9) + 1), repeat=p.z.shape[1])])
    plans, ends = plans[keeps_limits(problem, plans)], _destinations(p)
    losses = loss_at(p, plans[:, None, None], ends).reshape(len(plans), 3, -1)
    moving = np.abs(plans - p.holdings) @ p.move_cost
    if p.margin is not None:
        return (losses.max(axis=1) @ p.w.ravel() + moving).min()
    distance = np.abs(ends - p.z).reshape(3, -1)
    with np.errstate(all="ignore"):
        kinks = (losses - np.roll(losses, 1, axis=1)) / (distance - np.roll(distance, 1, axis=0))
    kinks = np.nan_to_num(kinks, posinf=0, neginf=0).reshape(len(plans), -1)
    duals = [
        price * p.radius + (losses - price[:, None, None] * distance).max(axis=1) @ p.w.ravel()
        for price in np.vstack([kinks.T, np.zeros(len(plans))]).clip(_rate_without_bound(p))
    ]
    return (np.min(duals, axis=0) + moving).min()
