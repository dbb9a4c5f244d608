"""Solve variations of a published run, or export its model. Nothing here publishes a plan."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrdro.allocation.decision import Decision, adjusted, decide
from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.instance import Instance
from mrdro.allocation.learned_radius import Radius
from mrdro.allocation.plan import Plan, Risk, risk_of
from mrdro.arrays import Bools, Floats, changed_regions
from mrdro.errors import InputError, suggest
from mrdro.formatting import amount
from mrdro.method import CURRENT
from mrdro.pipeline.steps import Planned, allocate
from mrdro.problem import Problem
from mrdro.results.budget_curve import CurvePoint, budget_curve
from mrdro.results.rows import RegionRow
from mrdro_db.database import Database
from mrdro_db.inputs import override_amounts
from mrdro_db.queries.plans import regions_of
from mrdro_db.queries.runs import PublishedRun, sources_of_run
from mrdro_db.results.plan_arrays import read_columns, read_scenarios
from mrdro_flows.operations.published_run import estimate_again


@dataclass(frozen=True, eq=False)
class WhatIf:
    """A variation of a published plan. Arrays and rows are in the order of `problem.regions`."""

    problem: Problem
    decision: Decision
    rows: list[dict[str, Any]]
    """For each region, its allocation and risk in this plan and in the published one."""
    totals: dict[str, float]
    """The figures of the whole plan, under the names that a run has for them."""


def solve_what_if(
    database: Database,
    run: PublishedRun,
    budget: float | None = None,
    radius: float | None = None,
    without: Collection[str] = (),
    time_limit: float | None = None,
    **settings: Any,
) -> WhatIf:
    """Solve a run again with another budget, radius or `settings`, or `without` some sources.

    The run's overrides still hold. So does its radius, unless that was learned and must be learned
    again for another reference or ambiguity set. That, leaving out a source, and switching
    calibration all mean learning from the whole history, which is slower.
    """
    before = _problem_without(database, run, without) if without else run.problem_used()
    settings |= {"budget": run.budget if budget is None else budget, "formulation": "reduced"}
    settings |= {"radius": before.radius if radius is None else radius}
    if settings.get("ambiguity") == "wasserstein":
        settings["relative_radius"] = False
    problem = before.changed(time_limit=time_limit or before.time_limit, **settings)
    if (
        pinned := sum(override_amounts(database, problem, run.period, run.revision).values())
    ) > problem.budget:
        raise InputError(
            f"A what-if keeps the plan's overrides, and they add up to {amount(pinned)}. Try a "
            "larger budget."
        )
    published = regions_of(database, problem, run)
    unknown = np.array([bool(row.spread_unknown) for row in published])
    if needs_history(run.problem_used(), problem):
        planned = _from_history(database, run, problem)
        decision, scenarios = planned.decision, planned.reference.scenarios
        unknown |= planned.trust.spread_unknown
    else:
        value = run.radius if problem.radius == "learned" else problem.radius
        instance, medians, overrides = _as_published(database, run, problem)
        decision = decide(problem, instance, Radius(value), medians, overrides)
        scenarios = instance.scenarios
    plan = decision.plan
    risk = risk_of(scenarios, plan.allocation)
    totals = {
        "budget": problem.budget,
        "radius": decision.radius.value,
        "allocated": plan.allocation.sum(),
        "expected_shortfall": risk.expected_shortfall.sum(),
        "expected_loss": plan.expected_loss,
        "worst_case_loss": plan.worst_case_loss,
        "budget_price": plan.budget_price,
        "gap": plan.gap,
    }
    return WhatIf(problem, decision, _compare(published, plan, risk, unknown), totals)


def needs_history(published: Problem, varied: Problem) -> bool:
    """Return whether a variation needs the history, or can use the run's stored reference."""
    keys = ["sources", "calibrate"]
    if varied.radius == "learned":
        keys += ["radius", "ambiguity", "relative_radius"]
    return any(getattr(published, key) != getattr(varied, key) for key in keys)


def _from_history(database: Database, run: PublishedRun, problem: Problem) -> Planned:
    """Learn from the history that the run saw, and plan again."""
    if (problem.calibrate or problem.radius == "learned") and not problem.method.learns_by_horizon:
        problem = problem.with_method(CURRENT)  # the run's own method had neither
    estimate = estimate_again(database, run, problem.changed(budget=run.problem_used().budget))
    return allocate(replace(estimate, inputs=replace(estimate.inputs, budget=problem.budget)))


def _as_published(
    database: Database, run: PublishedRun, problem: Problem
) -> tuple[Instance, Floats, dict[int, float]]:
    """Return the instance for a run's stored reference, with its median demands and overrides."""
    holdings, medians = read_columns(database, problem, run.id, "holdings", "median")
    if run.pruned_at:
        scenarios = estimate_again(database, run).reference.scenarios
    else:
        scenarios = read_scenarios(database, run.id)
    instance = instance_of(problem, scenarios, problem.budget, holdings)
    return instance, medians, override_amounts(database, problem, run.period, run.revision)


def _compare(
    published: list[RegionRow], plan: Plan, risk: Risk, spread_unknown: Bools
) -> list[dict[str, Any]]:
    """Return a row for each region, with the published figures and the what-if's side by side."""
    current = np.array([row.allocation for row in published])
    change = np.where(changed_regions(current, plan.allocation), plan.allocation - current, 0.0)
    return [
        {
            "region": row.region,
            "current": row.allocation,
            "allocation": float(plan.allocation[k]),
            "change": float(change[k]),
            "current_shortfall_chance": row.shortfall_chance,
            "shortfall_chance": float(risk.shortfall_chance[k]),
            "expected_shortfall": float(risk.expected_shortfall[k]),
            "spread_unknown": bool(spread_unknown[k]),
        }
        for k, row in enumerate(published)
    ]


def solve_budget_curve(
    database: Database, run: PublishedRun, points: int = 21, time_limit: float | None = None
) -> list[CurvePoint]:
    """Solve a run at a range of budgets, to show how shortfall and loss depend on the budget.

    The fair share is left out, since its floors would change with the budget.
    """
    problem, instance = _as_solved(database, run, min_share=0.0)
    seconds = time_limit or problem.time_limit
    return budget_curve(instance, problem.regions, points, seconds, problem.move_periods)


def export_model(database: Database, run: PublishedRun, path: Path) -> None:
    """Write the model that a run solved to an LP or MPS file."""
    from mrdro.allocation.lp.export import write_model  # loads Pyomo, which is slow

    problem, instance = _as_solved(database, run)
    write_model(instance, problem.formulation, path, problem.move_periods)


def _as_solved(database: Database, run: PublishedRun, **settings: Any) -> tuple[Problem, Instance]:
    """Rebuild the problem and the allocation instance as a run solved them, but for `settings`."""
    problem = run.problem_used().changed(budget=run.budget, **settings)
    instance, medians, overrides = _as_published(database, run, problem)
    instance = replace(instance, radius=run.radius)
    return problem, adjusted(problem, instance, medians, overrides)[0]


def _problem_without(database: Database, run: PublishedRun, names: Collection[str]) -> Problem:
    """Return a run's problem with these sources disabled. At least one source must remain."""
    used = set(sources_of_run(database, run.id))
    if unknown := [name for name in names if name not in used]:
        raise InputError(
            *(f'Run {run.id} has no source "{name}".{suggest(name, used)}' for name in unknown)
        )
    if used <= set(names):
        raise InputError("That leaves out every source. Keep at least one.")
    off = {name: {"enabled": False} for name in names}
    return run.problem_used().changed(sources=run.settings["sources"] | off)
