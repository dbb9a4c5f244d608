"""The data of one allocation problem, and the checks on `allocate`'s arguments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from mrdro import sizes
from mrdro.allocation.limits import Group, Limits, is_column
from mrdro.allocation.slopes import Slopes
from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.formatting import amount


@dataclass(frozen=True, eq=False)
class Instance:
    """One allocation problem, ready to solve. `make_instance` builds and checks it.

    `scenarios` and `weights` are (regions, scenarios), and the other arrays are (regions,). The
    ambiguity set is either the paper's type-1 Wasserstein ball, where `radius_scale` is None,
    or the type-∞ ball ("wasserstein-inf").
    """

    scenarios: Floats  # sorted in rising order within each region
    weights: Floats
    unmet_cost: Floats
    overserve_cost: Floats
    min_demand: Floats
    max_demand: Floats
    move_cost: Floats
    holdings: Floats
    limits: Limits
    radius: float  # as the user gave it
    # In the type-∞ ball, how far a region's scenarios may move per unit of radius: 1, or the
    # region's standard deviation if the radius is relative.
    radius_scale: Floats | None

    @property
    def type1_radius(self) -> float:
        """The radius ε of the type-1 ball, or 0 if the instance uses the type-∞ ball."""
        return self.radius if self.radius_scale is None else 0.0

    @cached_property
    def high(self) -> Floats:
        """Each scenario raised as far as the type-∞ ball allows; unchanged in the type-1 ball."""
        if self.radius_scale is None:
            return self.scenarios
        moved = self.scenarios + self.radius * self.radius_scale[:, None]
        return np.minimum(moved, self.max_demand[:, None], out=moved)

    @cached_property
    def low(self) -> Floats:
        """Each scenario lowered as far as the type-∞ ball allows; unchanged in the type-1 ball."""
        if self.radius_scale is None:
            return self.scenarios
        moved = self.scenarios - self.radius * self.radius_scale[:, None]
        return np.maximum(moved, self.min_demand[:, None], out=moved)

    @cached_property
    def room_above(self) -> Floats:
        """u − z: the distance from each scenario up to max_demand, as (regions, scenarios).

        It is 0 where there is no max_demand. The formulas only multiply it by (cu − λ)⁺, which is 0
        in such a region.
        """
        bound = self.max_demand[:, None]
        return np.where(np.isfinite(bound), bound - self.scenarios, 0.0)

    @cached_property
    def room_below(self) -> Floats:
        """z − l: the distance from each scenario down to min_demand, as (regions, scenarios)."""
        return self.scenarios - self.min_demand[:, None]

    @cached_property
    def slopes(self) -> Slopes:
        """The slopes of the loss without moves. They are the same at every λ."""
        costs = (self.unmet_cost, self.overserve_cost)
        return Slopes(*(self.weights * cost[:, None] for cost in costs))

    @cached_property
    def price_range(self) -> tuple[float, float]:
        """The lowest and highest values that the optimal λ can take.

        Below the largest unmet cost of a region without max_demand, the LP's objective is infinite.
        Above the largest cost of all, raising λ gains nothing.
        """
        top = float(max(self.unmet_cost.max(), self.overserve_cost.max()))
        if self.radius_scale is not None:
            return top, top
        return float(self.unmet_cost[np.isinf(self.max_demand)].max(initial=0.0)), top

    @property
    def known_price(self) -> float | None:
        """The optimal λ if it is the same for every plan, or None if it must be solved for."""
        floor, top = self.price_range
        return top if floor == top or self.type1_radius == 0 else None

    @property
    def largest_cost(self) -> float:
        """The largest unmet, overserve or move cost, which sets the scale of tolerances."""
        return max(self.price_range[1], float(self.move_cost.max()))

    @cached_property
    def typical_demand(self) -> float:
        """The mean scenario, or a positive stand-in if that is 0. Tolerances scale with it."""
        return float(np.abs(self.scenarios).mean()) or self.radius or 1.0

    @property
    def loss_tolerance(self) -> float:
        """The largest difference between two losses that counts as floating-point error."""
        return 1e-12 * self.typical_demand * self.largest_cost * len(self.scenarios)

    def loss(self, allocation: Floats, demand: Floats) -> Floats:
        """Return the newsvendor loss cu(ξ − x)⁺ + co(x − ξ)⁺ at each demand.

        Shapes: (regions,), (regions, n) → (regions, n).
        """
        short = demand - allocation[:, None]
        over = -self.overserve_cost[:, None] * short
        short *= self.unmet_cost[:, None]
        return np.maximum(short, over, out=over)

    def moving_cost(self, allocation: Floats) -> float:
        """Return Σ m|x − h|, the cost of getting from the holdings to this allocation."""
        return float(self.move_cost @ np.abs(allocation - self.holdings))

    def expected_loss(self, allocation: Floats) -> float:
        """Return the mean loss over the scenarios themselves, plus the moving cost."""
        losses = self.loss(allocation, self.scenarios)
        return float((self.weights * losses).sum()) + self.moving_cost(allocation)

    def loss_at_price(self, allocation: Floats, price: float) -> float:
        """Return the LP's objective at this allocation and λ.

        That is λε + Σ w·max(cu(z − x) + (cu − λ)⁺(u − z), co(x − z) + (co − λ)⁺(z − l)), plus the
        moving cost. Its minimum over λ is the allocation's worst-case loss.
        """
        unmet, overserve = self.unmet_cost[:, None], self.overserve_cost[:, None]
        here = allocation[:, None]
        raised, lowered = self.high - here, here - self.low
        for loss, cost, room in (
            (raised, unmet, self.room_above),
            (lowered, overserve, self.room_below),
        ):
            loss *= cost  # in place, since the search for λ calls this often
            if (cost > price).any():
                loss += np.maximum(cost - price, 0) * room
        np.maximum(raised, lowered, out=raised)
        worst = float(np.multiply(raised, self.weights, out=raised).sum())
        return price * self.type1_radius + worst + self.moving_cost(allocation)

    def with_budget(self, budget: float) -> "Instance":
        return replace(self, limits=replace(self.limits, budget=budget))

    def with_moves_spread_over(self, move_periods: float) -> "Instance":
        """Return the instance whose loss is the objective: it charges move_cost / move_periods.

        Raises:
            InputError: `move_periods` is not a number of 1 or more.
        """
        if not (isinstance(move_periods, Real) and 1 <= move_periods < math.inf):
            raise InputError(f"move_periods must be a number of 1 or more, not {move_periods!r}.")
        return self if move_periods == 1 else replace(self, move_cost=self.move_cost / move_periods)

    def rescaled(self, demand: float, cost: float) -> "Instance":
        """Return the instance with amounts divided by `demand` and costs by `cost`, for a solver.

        A max_demand over 1e11 times the other amounts is dropped, since a solver cannot tell it
        from no bound.
        """
        near = self.high.max() + self.type1_radius + self.limits.floor_total + self.holdings.max()
        distant = self.max_demand > (1e11 * near or math.inf)
        return Instance(
            self.scenarios / demand,
            self.weights,
            self.unmet_cost / cost,
            self.overserve_cost / cost,
            self.min_demand / demand,
            np.where(distant, math.inf, self.max_demand) / demand,
            self.move_cost / cost,
            self.holdings / demand,
            self.limits.divided_by(demand),
            self.radius / demand,
            self.radius_scale,
        )


def make_instance(
    scenarios: ArrayLike,
    *,
    unmet_cost: ArrayLike,
    overserve_cost: ArrayLike,
    budget: float,
    radius: float = 0.0,
    weights: ArrayLike | None = None,
    min_demand: ArrayLike = 0.0,
    max_demand: ArrayLike = math.inf,
    min_allocation: ArrayLike = 0.0,
    max_allocation: ArrayLike = math.inf,
    groups: Mapping[str, Group] | None = None,
    whole_units: bool = False,
    move_cost: ArrayLike = 0.0,
    holdings: ArrayLike | None = None,
    ambiguity: str = "wasserstein",
    relative_radius: bool = False,
) -> Instance:
    """Check the arguments of `allocate`, which describes them, and build an `Instance`.

    Raises:
        InputError: With a line for each wrong argument, so that all can be corrected at once.
    """
    demand = _as_floats("scenarios", scenarios)
    if demand.ndim != 2 or demand.size == 0:
        raise InputError(f"scenarios must have the shape (scenarios, regions), not {demand.shape}.")
    sizes.check_size(
        "regions × scenarios", demand.size, sizes.MAX_REGION_SCENARIOS, "Use fewer scenarios."
    )
    count = demand.shape[1]
    faults: list[str] = []

    def checked(
        name: str, given: ArrayLike, size: int = count, unbounded_ok: bool = False
    ) -> Floats:
        values = _as_floats(name, given)
        if unbounded_ok and np.isnan(values).any():
            values = np.where(np.asarray(given, dtype=object) == None, math.inf, values)  # noqa: E711
        if values.shape not in ((), (size,)):
            expected = "one number" + (f", or one for each of {size} regions" if size > 1 else "")
            faults.append(f"{name} must be {expected}, not of shape {values.shape}.")
            return np.full(size, math.inf if unbounded_ok else 0.0)
        bad = ~(values >= 0) | ((values > sizes.MAX_VALUE) & ~(unbounded_ok & np.isinf(values)))
        if bad.any():
            faults.append(f"{name} must be from 0 to {sizes.MAX_VALUE:g}, not {values[bad][0]}.")
        return np.full(size, values)

    unmet, overserve = checked("unmet_cost", unmet_cost), checked("overserve_cost", overserve_cost)
    least, most = (
        checked("min_demand", min_demand),
        checked("max_demand", max_demand, unbounded_ok=True),
    )
    floor = checked("min_allocation", min_allocation)
    cap = checked("max_allocation", max_allocation, unbounded_ok=True)
    moving = checked("move_cost", move_cost)
    held = checked("holdings", 0.0 if holdings is None else holdings)
    total, distance = checked("budget", budget, 1)[0], checked("radius", radius, 1)[0]
    if holdings is None and moving.any():
        faults.append("move_cost needs holdings: what each region has now.")
    named = {}
    for name, group in _checked_groups(groups).items():
        columns = list(group.regions) if isinstance(group.regions, Iterable) else []
        if not columns or not all(is_column(k, count) for k in columns):
            faults.append(f"Group {name} must list regions by column, from 0 to {count - 1}.")
        low = checked(f"min_allocation of group {name}", group.min_allocation, 1)
        high = checked(
            f"max_allocation of group {name}", group.max_allocation, 1, unbounded_ok=True
        )
        named[name] = Group(columns, float(low[0]), float(high[0]))
    for name, flag in (("whole_units", whole_units), ("relative_radius", relative_radius)):
        if flag not in (True, False):
            faults.append(f"{name} must be True or False, not {flag!r}.")
    if ambiguity not in ("wasserstein", "wasserstein-inf"):
        faults.append(f'ambiguity must be "wasserstein" or "wasserstein-inf", not {ambiguity!r}.')
    elif relative_radius and ambiguity == "wasserstein":
        faults.append('relative_radius needs ambiguity="wasserstein-inf".')
    outside = ~((demand >= least) & (demand <= np.minimum(most, sizes.MAX_VALUE)))
    if outside.any():
        i, k = np.argwhere(outside)[0]
        faults.append(
            f"Scenario {i} of region {k} is {demand[i, k]:g}, which is not a finite number from "
            f"min_demand {amount(least[k])} to max_demand {amount(most[k])}. Clip the scenarios, "
            "or widen the bounds."
        )
    try:
        shares = _normalised_weights(weights, demand.shape)
    except InputError as error:
        faults += error.args
    if faults:
        raise InputError(*faults)

    limits = Limits(float(total), floor, cap, named, bool(whole_units)).rounded_to_whole_units()
    require_feasible(limits, [f"region {k}" for k in range(count)])
    demand, shares = np.array(demand.T, order="C"), np.ascontiguousarray(shares.T)
    if (demand[:, 1:] < demand[:, :-1]).any():
        if weights is not None:
            shares = np.take_along_axis(shares, np.argsort(demand, axis=1, kind="stable"), axis=1)
        demand.sort(axis=1)
    reach = None
    if ambiguity == "wasserstein-inf":
        reach = _standard_deviation(demand, shares) if relative_radius else np.ones(count)
    return Instance(
        demand, shares, unmet, overserve, least, most, moving, held, limits, float(distance), reach
    )


def require_feasible(limits: Limits, regions: Sequence[str]) -> None:
    """Raise an InputError that explains the conflict if the limits cannot all hold."""
    if conflicts := limits.conflicts(regions):
        raise InputError(*conflicts, "Lower a floor, or raise a cap or the budget.")


def _as_floats(name: str, given: ArrayLike) -> Floats:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a regular array of numbers.") from None


def _checked_groups(given: Mapping[str, Group] | None) -> Mapping[str, Group]:
    if given is None:
        return {}
    if isinstance(given, Mapping) and all(isinstance(group, Group) for group in given.values()):
        return given
    raise InputError('groups must be like {"coast": mrdro.Group([0, 2], max_allocation=80)}.')


def _normalised_weights(weights: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    """Check the weights, and return them as (scenarios, regions), each column adding up to 1."""
    if weights is None:
        return np.full(shape, 1 / shape[0])
    given = _as_floats("weights", weights)
    if given.shape not in (shape, shape[:1]):
        raise InputError(f"weights must have the shape {shape[:1]} or {shape}, not {given.shape}.")
    given = np.broadcast_to(given.reshape(shape[0], -1), shape)
    if not (np.isfinite(given).all() and (given >= 0).all() and given.any(axis=0).all()):
        raise InputError("weights must be finite, not negative, and not all 0 in any region.")
    given = given / given.max(axis=0)  # so that the sum cannot overflow
    return given / given.sum(axis=0)


def _standard_deviation(scenarios: Floats, weights: Floats) -> Floats:
    """Return each region's weighted standard deviation: (regions, scenarios) → (regions,)."""
    mean = (weights * scenarios).sum(axis=1, keepdims=True)
    return np.sqrt((weights * (scenarios - mean) ** 2).sum(axis=1))
