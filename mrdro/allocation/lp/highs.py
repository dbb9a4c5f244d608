"""Pass a linear Pyomo model to the HiGHS solver, and read back its solution.

Pyomo's own interface to HiGHS redirects the whole process's output while it works, which loses
other threads' log lines and can stall them. This one leaves the output alone, and loads faster.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import current_thread, main_thread
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn

from mrdro.arrays import Floats
from mrdro.errors import SolveError

OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
MAX_ROWS_OF_A_BRIEF_SOLVE = 5_000  # an LP of this size takes about a second at most


def linear(coefficients: Iterable[float], variables: Iterable[Any]) -> Any:
    """Return Σ coefficient × variable, for distinct variables. This is quick to build and load."""
    terms = zip(coefficients, variables, strict=True)
    return LinearExpression([*map(MonomialTermExpression, terms)])


def bound_or_none(bound: float) -> float | None:
    """Return the bound, or None if it is infinite, as Pyomo expects."""
    return float(bound) if np.isfinite(bound) else None


class Solver:
    """Keeps a Pyomo model loaded in HiGHS, so that each solve starts from the last.

    The first solve loads the model as it then is, to be minimised. Later changes reach HiGHS only
    through the methods below. Solvers share nothing, so each thread may run its own.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.highs, self.loaded = model, highspy.Highs(), False
        self.columns: dict[int, int] = {}  # by the variable's id, since variables have no hash
        self.rows: dict[Any, int] = {}
        self._set_options(OPTIONS)

    def load(self) -> None:
        """Pass the model to HiGHS, unless it is there already."""
        if self.loaded:
            return
        self.loaded = True
        self.add(list(self.model.component_data_objects(pyo.Constraint, active=True)))
        [objective] = self.model.component_data_objects(pyo.Objective, active=True)
        terms, constant = _terms_of(objective.expr)
        self.set_costs(terms)
        self.highs.changeObjectiveOffset(constant)
        self._columns_of(list(self.model.component_data_objects(pyo.Var)))  # also the unused

    def add(self, constraints: list[Any]) -> None:
        """Add new constraints of the model. Before it is loaded, there is nothing to do."""
        if not (self.loaded and constraints):
            return
        terms: list[tuple[float, Any]] = []
        starts, bounds = [], []
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            own, constant = _terms_of(body)
            self.rows[constraint] = len(self.rows)
            starts.append(len(terms))
            bounds.append(_limits(lower, upper, constant))
            terms += own
        columns, values = self._sparse(terms)
        least, most = np.reshape(bounds, (-1, 2)).T
        first = np.array(starts, np.int32)
        _require_accepted(
            self.highs.addRows(len(first), least, most, len(values), first, columns, values)
        )

    def remove(self, constraints: list[Any]) -> None:
        """Remove constraints from the loaded model."""
        gone = np.array(sorted(map(self.rows.pop, constraints)), np.int32)
        self.highs.deleteRows(len(gone), gone)
        self.rows = {constraint: row for row, constraint in enumerate(self.rows)}

    def set_costs(self, terms: Sequence[tuple[float, Any]]) -> None:
        """Set coefficients of the loaded objective, given as (cost, variable)."""
        self.highs.changeColsCost(len(terms), *self._sparse(terms))

    def set_cap(self, constraint: Any, cap: float) -> None:
        """Make a loaded constraint say that the sum of its terms is at most `cap`."""
        self.highs.changeRowBounds(self.rows[constraint], -np.inf, cap)

    def update_bounds(self, variables: list[Any]) -> None:
        """Pass on the changed bounds of loaded variables."""
        for variable in variables:
            self.highs.changeColBounds(self.columns[id(variable)], *_limits(*variable.bounds))

    def start_from(self, variables: list[Any], values: Floats) -> None:
        """Suggest values of the integer variables, for the next solve to start from."""
        self.load()
        self.highs.setSolution(len(values), self._columns_of(variables), values)

    def start_at_vertex(self, at_lower: Iterable[Any], at_upper: Iterable[Any]) -> None:
        """Have the simplex method start with these variables and constraints at their bounds.

        All others are basic. HiGHS mends a basis of the wrong size, so a poor one costs only time.
        """
        self.load()
        status, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        columns, rows = [status.kBasic] * len(self.columns), [status.kBasic] * len(self.rows)
        for items, bound in ((at_lower, status.kLower), (at_upper, status.kUpper)):
            for item in items:
                if item.is_variable_type():
                    columns[self.columns[id(item)]] = bound
                else:
                    rows[self.rows[item]] = bound
        basis.col_status, basis.row_status = columns, rows
        self.highs.setBasis(basis)

    def solve(self, **options: float) -> bool:
        """Solve the model with these HiGHS options, and return whether there is a solution to read.

        Raises:
            SolveError: HiGHS ended without an optimum, other than at a `time_limit` in `options`.
        """
        self.load()
        self._set_options(options)
        may_be_long = "time_limit" in options or len(self.rows) > MAX_ROWS_OF_A_BRIEF_SOLVE
        if may_be_long and current_thread() is main_thread():  # no other thread gets signals
            self._run_until_interrupted()
        else:
            self.highs.run()  # an interrupt is raised once it returns
        ending = self.highs.getModelStatus()
        if ending == highspy.HighsModelStatus.kTimeLimit and "time_limit" in options:
            return self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        if ending != highspy.HighsModelStatus.kOptimal:
            raise no_plan(
                f"HiGHS ended with '{self.highs.modelStatusToString(ending)}', not an optimum"
            )
        return True

    @property
    def objective(self) -> float:
        return self.highs.getObjectiveValue()

    @property
    def integer_bound(self) -> float:
        """The proven lower bound on an integer program's optimum, or −∞ if there is none yet."""
        return self.highs.getInfo().mip_dual_bound

    def values(self, variables: list[Any]) -> Floats:
        return np.array(self.highs.getSolution().col_value)[self._columns_of(variables)]

    def duals(self, constraints: list[Any]) -> Floats:
        return np.array(self.highs.getSolution().row_dual)[[self.rows[c] for c in constraints]]

    def _run_until_interrupted(self) -> None:
        """Run HiGHS on another thread, and stop it if Ctrl-C or a signal raises on this one.

        On this thread the exception would arise in HiGHS's callback, which turns it into a failed
        solve. A new thread costs HiGHS some milliseconds, so brief solves do without.
        """
        self.highs.HandleUserInterrupt = True  # the callback that `cancelSolve` needs
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(self.highs.run).result()
            except BaseException:
                self.highs.cancelSolve()
                raise

    def _set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _columns_of(self, variables: list[Any]) -> Any:
        """Return the variables' columns, adding any that HiGHS does not have yet."""
        if new := {id(v): v for v in variables if id(v) not in self.columns}:
            self._add_columns(list(new.values()))
        return np.array([self.columns[id(variable)] for variable in variables], np.int32)

    def _sparse(self, terms: Sequence[tuple[float, Any]]) -> tuple[Any, Floats]:
        """Return the terms' columns and their coefficients."""
        columns = self._columns_of([variable for _, variable in terms])
        return columns, np.array([value for value, _ in terms], float)

    def _add_columns(self, variables: list[Any]) -> None:
        self.columns.update({id(v): k for k, v in enumerate(variables, len(self.columns))})
        least, most = np.array([_limits(*variable.bounds) for variable in variables]).T
        _require_accepted(self.highs.addVars(len(variables), least, most))
        whole = self._columns_of([variable for variable in variables if variable.is_integer()])
        if len(whole):
            self.highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))


def _terms_of(expression: Any) -> tuple[list[tuple[float, Any]], float]:
    """Return a linear expression's (coefficient, variable) pairs, and its constant."""
    if type(expression) is LinearExpression:
        terms = [term.args for term in expression.args if type(term) is MonomialTermExpression]
        if len(terms) == expression.nargs():
            return terms, 0.0
    form = generate_standard_repn(expression, quadratic=False)
    return list(zip(form.linear_coefs, form.linear_vars, strict=True)), form.constant


def _limits(lower: float | None, upper: float | None, less: float = 0.0) -> tuple[float, float]:
    return -np.inf if lower is None else lower - less, np.inf if upper is None else upper - less


def _require_accepted(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise no_plan("HiGHS refused the model")


def no_plan(fault: str) -> SolveError:
    return SolveError(
        f"{fault}, so there is no plan. "
        "Look for costs, bounds or forecasts that differ by many orders of magnitude."
    )
