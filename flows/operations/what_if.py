"""Solve variations of a published run, or export its model. Nothing here publishes a plan."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from db.database import Database
from db.queries.plans import Record, read_allocations, sources_of_run
from db.queries.run_inputs import read_column, read_scenarios
from flows.operations.published_run import inputs_of, problem_of
from mrdro.allocation.budget_curve import CurvePoint, budget_curve
from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan, Risk, risk_of
from mrdro.allocation.solve import solve
from mrdro.arrays import changed_regions
from mrdro.errors import InputError, suggest
from mrdro.pipeline import fuse_forecasts, update_trust
from mrdro.problem import Problem


@dataclass(frozen=True, eq=False)
class WhatIf:
    """A variation of a published plan. Arrays and rows are in the order of `problem.regions`."""

    problem: Problem
    instance: Instance
    plan: Plan
    rows: list[Record]
    """For each region, its allocation and risk in this plan and in the published one."""
    totals: dict[str, float]
    """The figures of the whole plan, under the names that a run has for them."""


def solve_what_if(
    database: Database,
    run: Record,
    budget: float | None = None,
    radius: float | None = None,
    without: Collection[str] = (),
    time_limit: float | None = None,
) -> WhatIf:
    """Solve a run again with another budget or radius, or `without` some of its sources.

    Leaving out a source means learning trust again from the whole history, which is slower.
    """
    problem = problem_of(run)
    problem = problem.changed(
        budget=run["budget"] if budget is None else budget,
        radius=problem.radius if radius is None else radius,
    )
    if without:
        inputs = inputs_of(database, run, _problem_without(database, run, without))
        scenarios = fuse_forecasts(inputs, update_trust(inputs)).scenarios
    else:
        scenarios = read_scenarios(database, run["id"])
    holdings = read_column(database, problem, run["id"], "holdings")
    instance = instance_of(problem, scenarios, problem.budget, holdings)
    plan = solve(instance, "reduced", problem.gap, time_limit or problem.time_limit)
    risk = risk_of(scenarios, plan.allocation)
    totals = {
        "budget": problem.budget,
        "radius": problem.radius,
        "allocated": plan.allocation.sum(),
        "expected_shortfall": risk.expected_shortfall.sum(),
        "expected_loss": plan.expected_loss,
        "worst_case_loss": plan.worst_case_loss,
        "budget_price": plan.budget_price,
        "gap": plan.gap,
    }
    rows = _compare(read_allocations(database, run["id"]), plan, risk)
    return WhatIf(problem, instance, plan, rows, totals)


def _compare(published: list[Record], plan: Plan, risk: Risk) -> list[Record]:
    """Return a row for each region, with the published figures and the what-if's side by side."""
    current = np.array([row["allocation"] for row in published])
    change = np.where(changed_regions(current, plan.allocation), plan.allocation - current, 0.0)
    return [
        {
            "region": row["region"],
            "current": row["allocation"],
            "allocation": float(plan.allocation[k]),
            "change": float(change[k]),
            "current_shortfall_chance": row["shortfall_chance"],
            "shortfall_chance": float(risk.shortfall_chance[k]),
            "expected_shortfall": float(risk.expected_shortfall[k]),
        }
        for k, row in enumerate(published)
    ]


def solve_budget_curve(
    database: Database, run: Record, points: int = 21, time_limit: float | None = None
) -> list[CurvePoint]:
    """Solve a run at a range of budgets, to show how shortfall and loss depend on the budget."""
    problem, instance = _as_solved(database, run)
    return budget_curve(instance, problem.regions, points, time_limit or problem.time_limit)


def export_model(database: Database, run: Record, path: Path) -> None:
    """Write the model that a run solved to an LP or MPS file."""
    from mrdro.allocation.lp.export import write_model  # loads Pyomo, which is slow

    problem, instance = _as_solved(database, run)
    write_model(instance, problem.formulation, path)


def _as_solved(database: Database, run: Record) -> tuple[Problem, Instance]:
    """Rebuild the problem and the allocation instance exactly as a run solved them."""
    problem, scenarios = problem_of(run), read_scenarios(database, run["id"])
    holdings = read_column(database, problem, run["id"], "holdings")
    return problem, instance_of(problem, scenarios, run["budget"], holdings)


def _problem_without(database: Database, run: Record, names: Collection[str]) -> Problem:
    """Return a run's problem with these sources disabled. At least one source must remain."""
    used = set(sources_of_run(database, run["id"]))
    if unknown := [name for name in names if name not in used]:
        raise InputError(
            *(f'Run {run["id"]} has no source "{name}".{suggest(name, used)}' for name in unknown)
        )
    if used <= set(names):
        raise InputError("That leaves out every source. Keep at least one.")
    off = {name: {"enabled": False} for name in names}
    return problem_of(run).changed(sources=run["settings"]["sources"] | off)
