"""The one door to HiGHS."""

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
_ONE_AT_A_TIME = threading.Lock()


def linear(coefficients: Iterable[float], variables: Iterable[Any]) -> Any:
    return LinearExpression(linear_coefs=list(coefficients), linear_vars=list(variables))


def finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


class Solver:
    """A Pyomo model kept inside HiGHS between solves. Only parameters update by themselves."""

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
        """Pass on rows that the model has gained. The first solve loads it whole."""
        if self.results is not None:
            self.highs.add_constraints(rows)

    def solve(self, **options: Any) -> bool:
        """Solve to optimality, or to a `time_limit` if one is given. True if it has a solution."""
        with _ONE_AT_A_TIME:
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
