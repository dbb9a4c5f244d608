"""`mrdro moves`, `override` and `outlook`: carry a plan out, overrule it, and look ahead."""

from datetime import date
from typing import Annotated

from typer import Argument, Option

from mrdro.errors import InputError
from mrdro.formatting import amount, listed
from mrdro.results.headline import Headline, what_is_coming
from mrdro.results.rows import Move
from mrdro_console.cli.options import Format, Period, ProblemName, iso_date, open_problem
from mrdro_console.cli.output import answer, say, show, warn
from mrdro_console.cli.plan import warn_about_plan
from mrdro_db.activity import current_user
from mrdro_db.inputs import first_open_period, open_periods
from mrdro_db.queries.plan_history import outlook_of
from mrdro_db.queries.plans import current_plan_run, moves_of, regions_of, why_no_plan
from mrdro_db.results.current_plans import current_run
from mrdro_flows.operations.overrides import set_override
from mrdro_flows.operations.staleness import PAUSED, staleness_warnings

_MOVES_TABLE = {"from_label": "From", "to_label": "To", "amount": "Amount", "distance_km": "km"}
_OUTLOOK = {
    "period": "Period",
    "budget": "Budget",
    "total_q05": "Demand 5%",
    "total_median": "Median",
    "total_q95": "95%",
    "over_budget_chance": "Over budget",
    "total_q90": "Enough 9 in 10",
    "situation": "Situation",
    "most_at_risk": "",
    "most_at_risk_labels": "Most at risk",
    "run_id": "",
}


def moves(problem: ProblemName = None, period: Period = None, form: Format = "table") -> None:
    """Show who sends how much to whom, to get from the holdings to a period's plan."""

    database, stored = open_problem(problem)
    run = current_plan_run(database, stored.problem, period)
    transfers = moves_of(database, stored.problem, run)
    headline = Headline(run, regions_of(database, stored.problem, run), transfers)
    rows = [move.model_dump() for move in transfers]
    say(f"{run.problem}, {run.period}: the moves of run {run.id}", "bold")
    answer(headline.moving, form)
    if form == "table":
        for row in rows:
            row |= {key: row[key] or "(reserve)" for key in ("from_label", "to_label")}
            row["distance_km"] = round(row["distance_km"]) if row["distance_km"] else None
        known = any(row["distance_km"] for row in rows)
        show(rows, _MOVES_TABLE | ({} if known else {"distance_km": ""}), form)
    else:
        show(rows, dict.fromkeys(Move.model_fields, ""), form)
    for note in headline.notes_on_moves:
        warn(note)
    warn_about_plan(database, stored, run.period, named=bool(period))


def override(
    region: Annotated[str, Argument(help="A region's name or label.")],
    allocation: Annotated[
        float | None, Argument(metavar="[AMOUNT]", help="What the region is to have.")
    ] = None,
    reason: Annotated[str, Option(metavar="TEXT", help="Why. It is kept on record.")] = "",
    by: Annotated[
        str | None, Option(metavar="NAME", help="Who decided. By default, your login name.")
    ] = None,
    clear: Annotated[bool, Option("--clear", help="Let the plan decide again.")] = False,
    problem: ProblemName = None,
    period: Annotated[
        date | None,
        Option(parser=iso_date, metavar="DATE", help="By default, the earliest open period."),
    ] = None,
) -> None:
    """Pin one region's allocation for one period. The next run shares out the rest."""

    if clear == (allocation is not None):
        raise InputError('Give either an amount and --reason "…", or --clear.')
    if not (clear or reason.strip()):
        raise InputError('Say why, with --reason "…". It is kept on record with the override.')
    database, stored = open_problem(problem)
    name, by = stored.problem.name, current_user() if by is None else by
    region, period = set_override(database, name, region, allocation, period, reason, by)
    label = stored.problem.labels[region]
    if allocation is None:
        say(f"Cleared the override of {label} for {period}.")
    else:
        say(f"{label} is pinned at {amount(allocation)} {stored.problem.unit} for {period}.")
    current = current_run(database, name, period)
    if period < first_open_period(database, stored.problem):
        warn(f"{period} is past, so only `mrdro run --period {period}` will plan it again.")
    elif period not in open_periods(database, stored.problem):
        warn(f"{period} has no forecasts yet. The override will hold once it has a plan.")
    elif current and current.locked_at:
        warn(f"Its plan is locked, and stays so until `mrdro unlock --period {period}`.")
    elif stored.paused:
        warn(PAUSED.message)
    else:
        say("The plan changes at the next run: `mrdro run`, or by itself under `mrdro serve`.")


def outlook(problem: ProblemName = None, form: Format = "table") -> None:
    """Show total demand against the budget for each open period, and the regions most at risk."""

    database, stored = open_problem(problem)
    lines = outlook_of(database, stored.problem)
    rows = [line.model_dump() for line in lines]
    if not rows:
        say(f"No open period has a plan. {why_no_plan(database, stored.problem)}")
    else:
        answer(what_is_coming(lines, stored.problem.unit, stored.problem.whole_units), form)
    for row in rows:
        if form != "json":
            row |= {key: ", ".join(row[key]) for key in ("most_at_risk", "most_at_risk_labels")}
    totals = [key for key in _OUTLOOK if key.startswith("total_")]
    show(rows, _OUTLOOK, form, estimates=totals, whole=stored.problem.whole_units)
    planned = {row["period"] for row in rows}
    if rows and (
        lacking := [str(p) for p in open_periods(database, stored.problem) if p not in planned]
    ):
        warn(
            f"Also open, but with no plan yet: {listed(lacking)}. `mrdro run` plans them, or says "
            "why not."
        )
    stale = (each for row in rows for each in staleness_warnings(database, stored, row["period"]))
    for message in dict.fromkeys(warning.message for warning in stale):
        warn(message)
