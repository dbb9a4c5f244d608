"""Go back to a published run: check it, vary it, or export it. Nothing here publishes."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from db.current import current_run
from db.database import Database
from db.history import open_periods
from db.inputs import read_column, read_inputs, read_scenarios
from db.intake import up_to_date
from db.plans import Record, last_forecast_period, read_trust
from db.runs import trust_rows
from mrdro.allocation.instance import Instance
from mrdro.allocation.plan import Plan
from mrdro.diagnostics import Risk, risk_of
from mrdro.errors import InputError, suggest
from mrdro.problem import Problem
from mrdro.reference import instance_of
from mrdro.steps import Inputs, fingerprint, fuse_forecasts, solve_allocation, update_trust
from mrdro.what_if import CurvePoint, budget_curve


@dataclass(frozen=True)
class Recomputed:
    same_inputs: bool
    same_plan: bool
    largest_difference: float


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Arrays are in the order of `problem.regions`."""

    problem: Problem
    instance: Instance
    plan: Plan
    risk: Risk


def trust_in(database: Database, name: str, period: date | None) -> tuple[date, list[Record]]:
    """As the plan for `period` had it. Otherwise as it now stands, for the next period to plan."""
    if period and (current := current_run(database, name, period)):
        return period, read_trust(database, current.run_id)
    stored = up_to_date(database, name)
    period = period or next(iter(open_periods(database, stored.problem)), None)
    if not (period := period or last_forecast_period(database, name)):
        raise InputError(f'Problem "{name}" has no forecasts. Run `mrdro import forecasts FILE`.')
    inputs = read_inputs(database, stored.problem, period, stored.revision)
    if not (rows := trust_rows(update_trust(inputs))):
        raise InputError(f"No source has a forecast for {period}. Name another with --period.")
    return period, rows


def recompute(database: Database, run: Record) -> Recomputed:
    """Plan again from the run's settings and input rows alone, without any stored trust."""
    problem = _problem_of(run)
    inputs = _inputs(database, run, problem)
    trust = update_trust(inputs)
    reference = fuse_forecasts(inputs, trust)
    plan = solve_allocation(inputs, reference)
    published = read_column(database, problem, run["id"], "allocation")
    return Recomputed(
        fingerprint(inputs, trust, reference) == run["fingerprint"],
        np.allclose(plan.allocation, published, rtol=0, atol=1e-6 * published.mean()),
        float(np.abs(plan.allocation - published).max()),
    )


def what_if(
    database: Database,
    run: Record,
    budget: float | None = None,
    radius: float | None = None,
    without: Collection[str] = (),
    time_limit: float | None = None,
) -> WhatIf:
    """The run with another budget or radius, or with these sources switched off."""
    from mrdro.allocation.solve import solve  # loads Pyomo, which is slow

    problem = _problem_of(run)
    problem = problem.changed(
        budget=run["budget"] if budget is None else budget,
        radius=problem.radius if radius is None else radius,
    )
    if without:
        inputs = _inputs(database, run, _without(database, run, without))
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
    from mrdro.allocation.export import write_model  # loads Pyomo, which is slow

    problem, instance = _as_solved(database, run)
    write_model(instance, problem.formulation, path)


def _problem_of(run: Record) -> Problem:
    if run["status"] != "published":
        raise InputError(f"Run {run['id']} has no plan: its status is {run['status']}.")
    return Problem.from_settings(run["settings"])


def _inputs(database: Database, run: Record, problem: Problem) -> Inputs:
    holdings = read_column(database, problem, run["id"], "holdings")
    return read_inputs(
        database, problem, run["period"], run["revision"], holdings, from_scratch=True
    )


def _as_solved(database: Database, run: Record) -> tuple[Problem, Instance]:
    problem, scenarios = _problem_of(run), read_scenarios(database, run["id"])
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
    return _problem_of(run).changed(sources=run["settings"]["sources"] | off)
