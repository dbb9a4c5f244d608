"""Commands that make a plan, show it, and freeze it."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from console.cli.options import Format, Formats, Period, ProblemName, iso_date, open_problem
from console.cli.output import cell, progress, say, show, warn
from mrdro.errors import InputError, amount, listed

if TYPE_CHECKING:
    from db.database import Database
    from db.inputs.problems import StoredProblem
    from flows.operations.plan import Result

_PLAN = {
    "period": "",
    "region": "Region",
    "allocation": "Allocation",
    "q05": "Demand 5%",
    "median": "Median",
    "q95": "95%",
    "shortfall_chance": "Chance short",
    "expected_shortfall": "Expected short",
    "expected_surplus": "",
    "worst_case_raised": "",
    "worst_case_lowered": "",
    "holdings": "",
    "carried_from": "",
    "run_id": "",
}
_WORST_CASE = dict.fromkeys(_PLAN, "") | {
    "region": "Region",
    "allocation": "Allocation",
    "worst_case_raised": "Demand raised by",
    "worst_case_lowered": "Demand lowered by",
}


def run(
    problem: ProblemName = None,
    period: Annotated[
        date | None,
        Option(parser=iso_date, metavar="DATE", help="Plan this one, from what came before it."),
    ] = None,
    direct: Annotated[bool, Option("--direct", help="The same steps, without Prefect.")] = False,
) -> None:
    """Plan each open period whose inputs have changed, and publish the plans."""
    from flows.operations.plan import inputs_left_out

    database, stored = open_problem(problem)
    results = make_plans(database, stored.problem.name, period, direct)
    for result in results:
        _report(database, result)
    if all(result.status != "published" for result in results):
        for warning in inputs_left_out(database, stored.problem):
            warn(warning.message)
    if not results:
        _explain_nothing_open(database, stored.problem.name)
    if any(result.status == "failed" for result in results):
        raise typer.Exit(1)


def make_plans(
    database: "Database", name: str, period: date | None, direct: bool
) -> list["Result"]:
    from flows.operations.plan import RunsFailed, plan_problem, pull_feeds
    from flows.prefect_settings import connected

    with progress("Planning"):
        if direct:
            pull_feeds(database, name)
            return plan_problem(database, name, period)
        with connected(database):
            from flows.plan import plan

            try:
                return plan(name, period)
            except RunsFailed as error:
                return error.results


def _report(database: "Database", result: "Result") -> None:
    from db.queries.plans import read_run
    from db.results.current_plans import current_run

    if result.status == "failed":
        say(f"{result.period}: run {result.run} failed. {result.error}", "red")
        say("Nothing was published, and any earlier plan stays current.")
        return
    if result.status == "unchanged":
        print(f"{result.period}: unchanged since run {result.run}, so nothing was published.")
        return
    run = read_run(database, result.run)
    print(f"{result.period}: published run {result.run}, {_spending(run)}.")
    for warning in run["warnings"]:
        warn(warning["message"])
    if not run["current"]:
        current = current_run(database, run["problem"], result.period)
        why = "is locked" if current.locked_at else "was made while the period was open"
        warn(f"Run {current.run_id} {why}, and stays the plan. Compare: mrdro runs {result.run}")


def _explain_nothing_open(database: "Database", name: str) -> None:
    from db.queries.plans import last_forecast_period

    last = last_forecast_period(database, name)
    if last is None:
        raise InputError(f'Problem "{name}" has no forecasts. Run `mrdro import forecasts FILE`.')
    print(f"No open period to plan: the last forecasts are for {last}, and that is past.")
    say(f"Import later forecasts, or plan a past period: mrdro run --period {last}")


def _spending(run: dict[str, Any]) -> str:
    unit = run["settings"]["unit"]
    return f"allocating {amount(run['allocated'])} of {amount(run['budget'])} {unit}"


def plan(
    problem: ProblemName = None,
    period: Period = None,
    worst_case: Annotated[
        bool, Option("--worst-case", help="Show where the worst case moves demand, on average.")
    ] = False,
    form: Format = "table",
) -> None:
    """Show a period's current plan."""
    from db.queries.plans import current_plan_run, newest_run

    database, stored = open_problem(problem)
    current = current_plan_run(database, stored.problem, period)
    show_plan(database, current, form, worst_case)
    if (newest := newest_run(database, current["problem"], current["period"])) != current["id"]:
        say(f"Run {newest} is newer, and does not replace this plan. Compare: mrdro runs {newest}")
    qualify(database, stored, current["period"], named=bool(period))


def qualify(database: "Database", stored: "StoredProblem", period: date, named: bool) -> None:
    """Say if a period's plan is out of date, or if the user may have meant another period."""
    from db.queries.staleness import staleness_warnings
    from db.results.current_plans import open_plans

    for doubt in staleness_warnings(database, stored, period):
        warn(doubt.message)
    others = [str(other) for other in open_plans(database, stored.problem) if other != period]
    if others and not named:
        say(f"Also open, with a plan: {listed(others)}. Choose with --period.")


def show_plan(
    database: "Database", run: dict[str, Any], form: Formats, worst_case: bool = False
) -> None:
    from db.queries.plans import read_allocations

    locked = ", locked" if run["locked_at"] else ""
    say(f"{run['problem']}, {run['period']}: run {run['id']}{locked}, {_spending(run)}", "bold")
    rows = [row | {"period": run["period"]} for row in read_allocations(database, run["id"])]
    show(rows, _WORST_CASE if worst_case else _PLAN, form)
    moving = f", with {amount(run['moving_cost'])} for moving" if run["moving_cost"] else ""
    say(
        f"Expected loss {amount(run['expected_loss'])}{moving}. Worst-case loss "
        f"{amount(run['worst_case_loss'])}, within {cell('gap', run['gap'] * 100)}% of the best."
    )
    if worst_case and not run["worst_case_attained"]:
        say("That worst case is a limit: an ever smaller chance of ever larger demand.")
    for warning in run["warnings"]:
        warn(warning["message"])


def lock(
    problem: ProblemName = None,
    period: Period = None,
    run: Annotated[
        int | None, Option(min=1, max=2**62, help="Lock this run, rather than the current one.")
    ] = None,
) -> None:
    """Freeze a period's plan. Later runs are kept, and do not replace it."""
    from db.queries.plans import current_plan_run, read_run
    from db.results import current_plans

    database, stored = open_problem(problem)
    name = stored.problem.name
    chosen = (
        read_run(database, run, name) if run else current_plan_run(database, stored.problem, period)
    )
    named, period = bool(period or run), period or chosen["period"]
    say(f"Locked {period} on run {current_plans.lock(database, name, period, run)}.")
    qualify(database, stored, period, named)


def unlock(problem: ProblemName = None, period: Period = None) -> None:
    """Let a locked period follow its newest run again."""
    from db.queries.plans import current_plan_run
    from db.results import current_plans

    database, stored = open_problem(problem)
    period = current_plan_run(database, stored.problem, period)["period"]
    run = current_plans.unlock(database, stored.problem.name, period)
    say(f"Unlocked {period}. Its plan is run {run}.")
    if current_plans.past_cut_off(database, stored.problem):
        warn("Its cut-off has passed, so it will lock again on that run.")
