"""A thread-safe wrapper of the HiGHS solver, through which every Pyomo model is solved."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr import LinearExpression

from mrdro.arrays import Floats
from mrdro.errors import SolveError

# Pyomo captures the process's output while it loads or solves a model, and deadlocks if two
# threads do so at once.
_SOLVER_LOCK = threading.Lock()


def linear(coefficients: Iterable[float], variables: Iterable[Any]) -> Any:
    """Return Σ coefficient × variable, built faster than by Pyomo's operators."""
    return LinearExpression(linear_coefs=list(coefficients), linear_vars=list(variables))


def bound_or_none(bound: float) -> float | None:
    """Return the bound, or None if it is infinite, as Pyomo expects."""
    return float(bound) if np.isfinite(bound) else None


class Solver:
    """Keeps a Pyomo model loaded in HiGHS, so that each solve starts from the last.

    Changes to parameters reach HiGHS automatically. New constraints must be passed to `add`.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.highs = Highs()
        self.results: Any = None
        config = self.highs.config
        config.load_solutions = config.raise_exception_on_nonoptimal_result = False
        config.solver_options.update(
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
            output_flag=False,  # or warnings about added rows reach standard output
        )
        for check in config.auto_updates:
            config.auto_updates[check] = check == "update_parameters"

    def add(self, rows: list[Any]) -> None:
        """Pass new constraints to HiGHS. The first solve loads any that were added before it."""
        if self.results is not None:
            self.highs.add_constraints(rows)

    def solve(self, **options: Any) -> bool:
        """Solve the model, and return whether there is a solution to read.

        Raises:
            SolveError: HiGHS ended without an optimum, other than at a `time_limit` in `options`.
        """
        with _SOLVER_LOCK:
            self.results = self.highs.solve(self.model, **options)
        ending = self.results.termination_condition
        if ending == TerminationCondition.maxTimeLimit and "time_limit" in options:
            return self.results.solution_status != SolutionStatus.noSolution
        if ending != TerminationCondition.convergenceCriteriaSatisfied:
            raise SolveError(
                f"HiGHS ended with '{ending.name}' instead of an optimum, so there is no plan. "
                "Look for costs, bounds or forecasts that differ by many orders of magnitude."
            )
        return True

    def values(self, variables: list[Any]) -> Floats:
        return np.array(list(self.results.solution_loader.get_vars(variables).values()))

    def duals(self, constraints: list[Any]) -> Floats:
        return np.array(list(self.results.solution_loader.get_duals(constraints).values()))
