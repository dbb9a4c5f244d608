"""`mrdro plan`, `lock` and `unlock`, which show a published plan and freeze or release it."""

from datetime import date
from typing import Annotated

from typer import Option

from mrdro.formatting import amount, listed, local_time, rounded
from mrdro.problem import Problem
from mrdro.results.headline import Headline
from mrdro.results.rows import PeriodPlan, RegionRow, by_risk
from mrdro_console.cli.options import Format, Period, ProblemName, open_problem
from mrdro_console.cli.output import Formats, answer, say, show, warn
from mrdro_db.database import Database
from mrdro_db.inputs import StoredProblem
from mrdro_db.queries.plans import current_plan_run, regions_of
from mrdro_db.queries.runs import PublishedRun, newest_run, read_run
from mrdro_db.results import current_plans
from mrdro_flows.operations.approval import lock_plan, unlock_plan
from mrdro_flows.operations.briefing import change_of
from mrdro_flows.operations.overrides import overrides_of
from mrdro_flows.operations.staleness import staleness_warnings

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
    "label": "",
    "override": "",
    "without_overrides": "",
    "uncalibrated_q05": "",
    "uncalibrated_median": "",
    "uncalibrated_q95": "",
    "spread_unknown": "",
}
_ESTIMATES = (
    "q05",
    "median",
    "q95",
    "expected_shortfall",
    "worst_case_raised",
    "worst_case_lowered",
)
_LONGEST_TABLE = 25
_WORST_CASE = dict.fromkeys(_PLAN, "") | {
    "region": "Region",
    "allocation": "Allocation",
    "worst_case_raised": "Demand raised by",
    "worst_case_lowered": "Demand lowered by",
}


def budget_use(run: PeriodPlan) -> str:
    """Return a phrase such as "allocating 420 of 450 crews"."""
    return f"allocating {amount(run.allocated)} of {amount(run.budget)} {run.unit}"


def plan(
    problem: ProblemName = None,
    period: Period = None,
    worst_case: Annotated[
        bool, Option("--worst-case", help="Show where the worst case moves demand, on average.")
    ] = False,
    form: Format = "table",
    every_region: Annotated[bool, Option("--all", help="Do not cut a long table.")] = False,
) -> None:
    """Show a period's current plan, with the regions most at risk first."""

    database, stored = open_problem(problem)
    current = current_plan_run(database, stored.problem, period)
    show_plan(database, stored.problem, current, form, worst_case, every_region)
    if (newest := newest_run(database, current.problem, current.period)) != current.id:
        say(f"Run {newest} is newer, and does not replace this plan. Compare: mrdro runs {newest}")
    warn_about_plan(database, stored, current.period, named=bool(period))


def warn_about_plan(database: Database, stored: StoredProblem, period: date, named: bool) -> None:
    """Warn if a period's plan is out of date.

    Unless the user `named` the period, also list the other open periods that have a plan, in case
    one of those was meant.
    """

    for warning in staleness_warnings(database, stored, period):
        warn(warning.message)
    others = [
        str(other)
        for other in current_plans.open_plans(database, stored.problem)
        if other != period
    ]
    if others and not named:
        say(f"Also open, with a plan: {listed(others)}. Choose with --period.")


def show_plan(
    database: Database,
    problem: Problem,
    run: PublishedRun,
    form: Formats,
    worst_case: bool = False,
    every_region: bool = False,
) -> None:
    """Print a run's headline, allocations, losses and warnings."""
    locked = ", locked" if run.locked_at else ""
    say(f"{run.problem}, {run.period}: run {run.id}{locked}, {budget_use(run)}", "bold")
    headline = Headline(run, rows := regions_of(database, problem, run))
    answer(f"{headline} {change_of(database, problem, run)}".strip(), form)
    columns = _WORST_CASE if worst_case else _PLAN
    if form == "table":
        _show_table(rows, columns, len(rows) if every_region else _LONGEST_TABLE, run.whole_units)
    else:
        show([vars(row) | {"period": run.period, "run_id": run.id} for row in rows], columns, form)
    for each in overrides_of(database, problem, run):
        when = local_time(each.created_at, problem.timezone)
        say(
            f"Override: {each.label} at {amount(each.amount)}, by {each.set_by} on {when}: "
            f"{each.reason}"
        )
    say(" ".join(headline.losses))
    if worst_case and not run.worst_case_attained:
        say("That worst case is a limit: an ever smaller chance of ever larger demand.")
    for warning in run.warnings:
        warn(warning.message)


def _show_table(rows: list[RegionRow], columns: dict[str, str], most: int, whole: bool) -> None:
    """Print the `most` regions at greatest risk, with any calibration and overrides."""
    shown = [row.as_shown for row in by_risk(rows)[:most]]
    for row in shown:
        row["overridden"] = row["override"] is not None
        before = [row[f"uncalibrated_{key}"] for key in ("q05", "median", "q95")]
        row["before"] = None
        if None not in (*before, row["q05"]) and before != [row["q05"], row["median"], row["q95"]]:
            low, median, high = (rounded(each, whole) for each in before)
            row["before"] = f"{median} ({low} to {high})"
    extra = {"overridden": "Override", "before": "Before calibration"} if columns is _PLAN else {}
    extra = {key: heading for key, heading in extra.items() if any(row[key] for row in shown)}
    show(shown, columns | extra, "table", estimates=_ESTIMATES, whole=whole)
    if len(rows) > most:
        say(
            f"These are the {most} most at risk of {len(rows):,} regions. See all with `mrdro "
            "plan --all`, or add --format csv."
        )


def lock(
    problem: ProblemName = None,
    period: Period = None,
    run: Annotated[
        int | None, Option(min=1, max=2**62, help="Lock this run, rather than the current one.")
    ] = None,
) -> None:
    """Freeze a period's plan. Later runs are kept, and do not replace it."""

    database, stored = open_problem(problem)
    name = stored.problem.name
    chosen = (
        read_run(database, run, name) if run else current_plan_run(database, stored.problem, period)
    )
    named, period = bool(period or run), period or chosen.period
    run = lock_plan(database, name, period, run)
    say(f"Locked {period} on run {run}.")
    warn_about_plan(database, stored, period, named)


def unlock(
    problem: ProblemName = None,
    period: Period = None,
    reason: Annotated[str, Option(metavar="TEXT", help="Why. It is kept on record.")] = "",
) -> None:
    """Let a locked period follow its newest run again."""

    database, stored = open_problem(problem)
    period = current_plan_run(database, stored.problem, period).period
    run = unlock_plan(database, stored.problem.name, period, reason)
    say(f"Unlocked {period}. Its plan is run {run}.")
    if current_plans.past_cut_off(database, stored.problem):
        warn("Its cut-off has passed, so it will lock again on that run.")
