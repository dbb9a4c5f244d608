"""The command that tries other plans, and publishes none."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from console.cli.options import Format, Period, ProblemName, open_problem
from console.cli.output import progress, say, show, warn
from console.cli.planning import qualify
from mrdro.errors import InputError, amount

_BESIDE = {"period": "", "region": "Region", "current": "Current plan", "allocation": "What if"}
_BESIDE |= {"change": "Change", "shortfall_chance": "Chance short"}
_BESIDE |= {"expected_shortfall": "Expected short"}
_CURVE = {"budget": "Budget", "allocated": "Allocated", "expected_shortfall": "Expected short"}
_CURVE |= {"expected_loss": "Expected loss", "worst_case_loss": "Worst-case loss"}
_CURVE |= {"current": "Current"}


def what_if(
    budget: Annotated[float | None, Option(help="Another budget.")] = None,
    radius: Annotated[float | None, Option(help="Another radius.")] = None,
    without: Annotated[
        list[str] | None, Option(metavar="SOURCE", help="Leave out this source.")
    ] = None,
    curve: Annotated[
        bool, Option("--curve", help="Shortfall and loss against budget: how much to ask for.")
    ] = False,
    problem: ProblemName = None,
    period: Period = None,
    form: Format = "table",
) -> None:
    """Try another budget or radius, or leave out a source, beside the current plan."""
    from db.queries.plans import current_plan_run, read_allocations
    from flows.operations import what_if
    from mrdro.diagnostics import about_radius

    if curve == (budget is not None or radius is not None or bool(without)):
        raise InputError("Give any of --budget, --radius and --without, or else --curve alone.")
    database, stored = open_problem(problem)
    run = current_plan_run(database, stored.problem, period)
    say(f"{run['problem']}, {run['period']}: beside run {run['id']}. Nothing is published.", "bold")
    qualify(database, stored, run["period"], named=bool(period))
    if curve:
        with progress("Solving"):
            points = what_if.curve(database, run)
        show([asdict(p) | {"current": p.budget == run["budget"]} for p in points], _CURVE, form)
        return

    with progress("Solving"):
        other = what_if.what_if(database, run, budget, radius, without or ())
    rows = [
        {
            "period": run["period"],
            "region": row["region"],
            "current": row["allocation"],
            "allocation": float(other.plan.allocation[k]),
            "change": float(other.plan.allocation[k] - row["allocation"]),
            "shortfall_chance": float(other.risk.shortfall_chance[k]),
            "expected_shortfall": float(other.risk.expected_shortfall[k]),
        }
        for k, row in enumerate(read_allocations(database, run["id"]))
    ]
    show(rows, _BESIDE, form)
    for label, key, value in (
        ("Allocated", "allocated", other.plan.allocation.sum()),
        ("Expected shortfall", "expected_shortfall", other.risk.expected_shortfall.sum()),
        ("Expected loss", "expected_loss", other.plan.expected_loss),
        ("Worst-case loss", "worst_case_loss", other.plan.worst_case_loss),
    ):
        say(f"{label}: {amount(run[key])} → {amount(value)}")
    if radius is not None:
        for notice in about_radius(other.problem, other.instance, other.plan):
            warn(notice.message)
    if without:
        say("Each plan is judged by its own fused forecast, so a lower loss is not a better plan.")
