"""`mrdro run`, which makes plans and reports what was published."""

import time
from datetime import date
from typing import Annotated

import typer
from typer import Option

from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro_console.cli.options import ProblemName, iso_date, open_problem
from mrdro_console.cli.output import progress, say, warn
from mrdro_console.cli.plan import budget_use
from mrdro_db.database import Database
from mrdro_db.inputs import last_forecast_period
from mrdro_db.queries.plans import why_no_plan
from mrdro_db.queries.runs import as_published, read_run
from mrdro_db.results.current_plans import current_run
from mrdro_flows.operations.backtest import HistoryRead, replay_history
from mrdro_flows.operations.plan import (
    Result,
    RunsFailed,
    inputs_left_out,
    plan_problem,
    pull_feeds,
)
from mrdro_flows.prefect_settings import connected


def run(
    problem: ProblemName = None,
    period: Annotated[
        date | None,
        Option(parser=iso_date, metavar="DATE", help="Plan this one, from what came before it."),
    ] = None,
    direct: Annotated[bool, Option("--direct", help="The same steps, without Prefect.")] = False,
    replay: Annotated[
        bool, Option(help="Also replay past periods that have no plan, for the dashboard.")
    ] = True,
) -> None:
    """Plan each open period whose inputs have changed, and publish the plans."""

    database, stored = open_problem(problem)
    results = make_plans(database, stored.problem.name, period, direct, replay)
    for result in results:
        _report(database, result)
    if all(result.status != "published" for result in results):
        for warning in inputs_left_out(database, stored.problem):
            warn(warning.message)
    if not results:
        _explain_nothing_open(database, stored.problem)
    if any(result.status == "failed" for result in results):
        raise typer.Exit(1)


def make_plans(
    database: Database, name: str, period: date | None, direct: bool, replay: bool = True
) -> list[Result]:
    """Plan through the Prefect flow, or in this process if `direct`. Failures are returned too."""
    with progress("Planning"):
        if direct:
            pull_feeds(database, name)
            started, read = time.monotonic(), HistoryRead()
            results = plan_problem(database, name, period, read=read)
            if replay:
                replay_history(database, name, read, time.monotonic() - started)
            return results
        with connected(database):
            from mrdro_flows.plan import plan  # loads Prefect, so only when it is needed

            try:
                return plan(name, period, replay=replay)
            except RunsFailed as error:
                return error.results


def _report(database: Database, result: Result) -> None:

    if result.status == "failed":
        say(f"{result.period}: run {result.run} failed. {result.error}", "red")
        say("Nothing was published, and any earlier plan stays current.")
        return
    if result.status == "unchanged":
        print(f"{result.period}: unchanged since run {result.run}, so nothing was published.")
        return
    run = as_published(read_run(database, result.run))
    print(f"{result.period}: published run {result.run}, {budget_use(run)}.")
    for warning in run.warnings:
        warn(warning.message)
    if not run.current:
        current = current_run(database, run.problem, result.period)
        why = "is locked" if current.locked_at else "was made while the period was open"
        warn(f"Run {current.run_id} {why}, and stays the plan. Compare: mrdro runs {result.run}")


def _explain_nothing_open(database: Database, problem: Problem) -> None:
    why = why_no_plan(database, problem)
    if last_forecast_period(database, problem.name) is None:
        raise InputError(f'Problem "{problem.name}" has nothing to plan. {why}')
    print(f"No open period to plan. {why}")
