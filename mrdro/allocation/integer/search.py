"""Search for the best plan in whole units, and prove how near the optimum it is."""

import math
from time import monotonic

import numpy as np

from mrdro.allocation.greedy import LossCurves
from mrdro.allocation.integer.branch_and_bound import branch_on_price, integer_optimum_at
from mrdro.allocation.lp.formulation import Solution
from mrdro.allocation.lp.group_partition import integer_plan_near
from mrdro.allocation.lp.relaxation import Relaxation, scale_for
from mrdro.allocation.lp.tie_breaking import break_lp_ties, break_ties
from mrdro.allocation.worst_case import worst_case
from mrdro.arrays import Floats


class IntegerSearch:
    """A search for the best plan in whole units, which runs when the object is created.

    It starts from the LP relaxation. If groups are disjoint or nested it branches on λ, and HiGHS
    closes any gap that is left. It ends within `gap` or after `seconds`, always with a plan.

    Attributes:
        best: The best solution found.
        loss: Its worst-case loss.
        bound: A proven lower bound on the optimum.
    """

    def __init__(self, relaxation: Relaxation, budget: float, gap: float, seconds: float) -> None:
        self.relaxation, self.instance = relaxation, relaxation.instance.with_budget(budget)
        self.gap, self.deadline = gap, monotonic() + seconds
        solution = relaxation.optimum(budget)
        self.loss, self.bound, self.tried = math.inf, solution.bound, set[bytes]()
        if self.instance.limits.nested:
            self._branch_on_price(solution.price)
        else:
            self._keep_if_better(
                self._integer_solution_near(break_lp_ties(self.instance, solution), solution)
            )
        if self._should_continue():
            self._branch_on_allocations(solution)

    @property
    def allocation(self) -> Floats:
        """The best allocation found, with its ties broken."""
        plan, price, duals, _ = self.best
        return break_ties(self.instance, self._curves(price), plan, duals)

    def budget_price(self) -> float:
        """Return the loss that one more unit of budget would save, by searching again with it.

        This can also improve `best`, so call it before reading `allocation`.
        """
        budget, seconds = self.instance.limits.budget, self.deadline - monotonic()
        richer = IntegerSearch(self.relaxation, budget + 1, self.gap, seconds)
        # Each search may stop anywhere within the gap, which can be wider than the price itself.
        # Each therefore tries the other's plan, so that their errors cancel in the difference.
        self._keep_if_better(self._integer_solution_near(richer.best.allocation, richer.best))
        richer._keep_if_better(richer._integer_solution_near(self.best.allocation, self.best))
        return self.loss - richer.loss if richer.best.allocation.sum() > budget else 0.0

    def _should_continue(self) -> bool:
        """Return whether the gap is still too wide and there is time left."""
        allowed = (self.gap + 1e-10) * self.loss + self.instance.loss_tolerance
        return self.loss - self.bound > allowed and monotonic() < self.deadline

    def _curves(self, price: float) -> LossCurves:
        return LossCurves.at(self.instance, price).at_whole_units()

    def _keep_if_better(self, solution: Solution) -> None:
        if (plan := solution.allocation.tobytes()) in self.tried:  # many λ share a plan
            return
        self.tried.add(plan)
        if (loss := worst_case(self.instance, solution.allocation).loss) < self.loss * (1 - 1e-12):
            self.best, self.loss = solution, loss

    def _integer_solution_near(self, allocation: Floats, at: Solution) -> Solution:
        """Return a good whole plan near `allocation`, at the λ of `at`.

        If groups are disjoint or nested, it is the best whole plan at that λ.
        """
        instance, price = self.instance, at.price
        if instance.limits.nested:
            return integer_optimum_at(instance, price)
        plan = integer_plan_near(instance.limits, self._curves(price), allocation)
        return Solution(plan, price, at.duals)

    def _branch_on_price(self, price: float) -> None:
        """Branch and bound on λ, starting from the LP's. If λ is known, one plan settles it."""
        self._keep_if_better(integer_optimum_at(self.instance, price))
        if self.instance.known_price is not None:
            self.bound = self.loss
        if not self._should_continue():
            return
        for solution, bound in branch_on_price(self.instance, price, self.loss):
            self.bound = max(self.bound, bound)
            self._keep_if_better(solution)
            if not self._should_continue():
                return

    def _branch_on_allocations(self, solution: Solution) -> None:
        """Have HiGHS solve the integer model, adding cuts until its plan violates none."""
        cost = scale_for(self.instance.largest_cost)
        program = type(self.relaxation.program)(self.instance.rescaled(1.0, cost))
        program.add_first_cuts()
        for near in (
            np.floor(solution.allocation),
            np.ceil(solution.allocation),
            self.best.allocation,
        ):
            while program.add_cuts(near, solution.price / cost):
                pass
        if self.instance.known_price is not None:
            program.add_secant_cuts(solution.allocation, solution.price / cost)
        while self._should_continue():
            seconds = max(self.deadline - monotonic(), 0.0)
            plan, price, bound = program.solve_integer(self.best.allocation, self.gap, seconds)
            self.bound = max(self.bound, bound * cost)
            self._keep_if_better(
                self._integer_solution_near(plan, solution._replace(price=price * cost))
            )
            if not program.add_cuts(plan, price):
                return
