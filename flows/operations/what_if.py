"""Go back to a published run: check it, vary it, or export it. Nothing here publishes."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from db.database import Database
from db.queries.plans import Record, read_trust
from db.queries.run_inputs import read_column, read_scenarios
from flows.operations.published_run import inputs_of, problem_of
from mrdro.allocation.budget_curve import CurvePoint, budget_curve
from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan, Risk, risk_of
from mrdro.allocation.solve import solve
from mrdro.errors import InputError, suggest
from mrdro.pipeline import fuse_forecasts, update_trust
from mrdro.problem import Problem


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Arrays are in the order of `problem.regions`."""

    problem: Problem
    instance: Instance
    plan: Plan
    risk: Risk


def what_if(
    database: Database,
    run: Record,
    budget: float | None = None,
    radius: float | None = None,
    without: Collection[str] = (),
    time_limit: float | None = None,
) -> WhatIf:
    """The run with another budget or radius, or with these sources switched off."""
    problem = problem_of(run)
    problem = problem.changed(
        budget=run["budget"] if budget is None else budget,
        radius=problem.radius if radius is None else radius,
    )
    if without:
        inputs = inputs_of(database, run, _without(database, run, without))
        scenarios = fuse_forecasts(inputs, update_trust(inputs)).scenarios
    else:
        scenarios = read_scenarios(database, run["id"])
    holdings = read_column(database, problem, run["id"], "holdings")
    instance = instance_of(problem, scenarios, problem.budget, holdings)
    plan = solve(instance, "reduced", problem.gap, time_limit or problem.time_limit)
    return WhatIf(problem, instance, plan, risk_of(scenarios, plan.allocation))


def curve(
    database: Database, run: Record, points: int = 21, time_limit: float | None = None
) -> list[CurvePoint]:
    problem, instance = _as_solved(database, run)
    return budget_curve(instance, problem.regions, points, time_limit or problem.time_limit)


def export_model(database: Database, run: Record, path: Path) -> None:
    from mrdro.allocation.lp.export import write_model

    problem, instance = _as_solved(database, run)
    write_model(instance, problem.formulation, path)


def _as_solved(database: Database, run: Record) -> tuple[Problem, Instance]:
    problem, scenarios = problem_of(run), read_scenarios(database, run["id"])
    holdings = read_column(database, problem, run["id"], "holdings")
    return problem, instance_of(problem, scenarios, run["budget"], holdings)


def _without(database: Database, run: Record, names: Collection[str]) -> Problem:
    used = {row["source"] for row in read_trust(database, run["id"])}
    if unknown := [name for name in names if name not in used]:
        raise InputError(
            *(f'Run {run["id"]} has no source "{name}".{suggest(name, used)}' for name in unknown)
        )
    if used <= set(names):
        raise InputError("That leaves out every source. Keep at least one.")
    off = {name: {"enabled": False} for name in names}
    return problem_of(run).changed(sources=run["settings"]["sources"] | off)
