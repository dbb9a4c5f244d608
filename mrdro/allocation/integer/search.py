"""The integer program: the best plan in whole units, with a proven bound."""

import math
from time import monotonic

import numpy as np

from mrdro.allocation.greedy.loss_curves import Curves
from mrdro.allocation.integer.branch_and_bound import Found, best_at, branch
from mrdro.allocation.lp.formulation import Vertex
from mrdro.allocation.lp.group_partition import whole_plan_near
from mrdro.allocation.lp.relaxation import Relaxation, even_plan, unit_for
from mrdro.allocation.lp.tie_breaking import even_out
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats


class WholeSearch:
    """Starts from the LP, and ends within the gap or at the time limit, always with a plan.

    It branches on λ where groups are nested, and HiGHS branches on whatever that leaves open.
    """

    def __init__(self, relaxation: Relaxation, budget: float, gap: float, seconds: float) -> None:
        self.relaxation, self.instance = relaxation, relaxation.instance.with_budget(budget)
        self.gap, self.deadline = gap, monotonic() + seconds
        vertex = relaxation.optimum(budget)
        self.loss, self.bound = math.inf, vertex.bound
        if self.instance.limits.nested:
            self._branch_on_price(vertex.price)
        else:
            self._offer(self._near(even_plan(self.instance, vertex), vertex))
        if self._open():
            self._branch_on_allocations(vertex)

    @property
    def allocation(self) -> Floats:
        plan, price, duals = self.best
        return even_out(self.instance, self._curves(price), plan, duals)

    def budget_price(self) -> float:
        """The loss that one more unit would save. The search for it may also better this plan."""
        budget, seconds = self.instance.limits.budget, self.deadline - monotonic()
        richer = WholeSearch(self.relaxation, budget + 1, self.gap, seconds)
        # Each search may stop anywhere within the gap, which can be wider than the price itself.
        # Trying each other's plans makes both stop at the same place.
        self._offer(self._near(richer.best.allocation, richer.best))
        richer._offer(richer._near(self.best.allocation, self.best))
        return self.loss - richer.loss if richer.best.allocation.sum() > budget else 0.0

    def _open(self) -> bool:
        allowed = (self.gap + 1e-10) * self.loss + self.instance.loss_noise
        return self.loss - self.bound > allowed and monotonic() < self.deadline

    def _curves(self, price: float) -> Curves:
        return Curves.at(self.instance, price).at_whole_units()

    def _offer(self, found: Found) -> None:
        if (loss := worst_case(self.instance, found.allocation).loss) < self.loss * (1 - 1e-12):
            self.best, self.loss = found, loss

    def _near(self, allocation: Floats, at: Vertex | Found) -> Found:
        """A good whole plan at this λ, which is the best where groups are nested."""
        instance, price = self.instance, at.price
        if instance.limits.nested:
            return best_at(instance, price)
        plan = whole_plan_near(instance.limits, self._curves(price), allocation)
        return Found(plan, price, at.duals)

    def _branch_on_price(self, price: float) -> None:
        self._offer(best_at(self.instance, price))
        if self.instance.known_price is not None:
            self.bound = self.loss
        if not self._open():
            return
        for found, bound in branch(self.instance, price, self.loss):
            self.bound = max(self.bound, bound)
            self._offer(found)
            if not self._open():
                return

    def _branch_on_allocations(self, vertex: Vertex) -> None:
        """Solve the Pyomo model in integers, adding rows until it prices its own plan exactly."""
        cost = unit_for(self.instance.top_cost)
        program = type(self.relaxation.program)(self.instance.in_units(1.0, cost))
        for near in (np.floor(vertex.allocation), np.ceil(vertex.allocation), self.best.allocation):
            while program.add_rows(near, vertex.price / cost):
                pass
        if self.instance.known_price is not None:
            program.add_chords(vertex.allocation, vertex.price / cost)
        while self._open():
            seconds = max(self.deadline - monotonic(), 0.0)
            plan, price, bound = program.solve_whole(self.best.allocation, self.gap, seconds)
            self.bound = max(self.bound, bound * cost)
            self._offer(self._near(plan, vertex._replace(price=price * cost)))
            if not program.add_rows(plan, price):
                return
