"""`mrdro trust` and `what-if`, which explain a plan and publish nothing."""

from datetime import date
from typing import Annotated, Any, Literal

from typer import Option

from mrdro.errors import InputError, suggest
from mrdro.formatting import amount
from mrdro.results.diagnostics import about_radius
from mrdro.results.rows import TrustRow
from mrdro_console.cli.options import Format, Period, ProblemName, iso_date, open_problem
from mrdro_console.cli.output import Formats, progress, say, show, warn
from mrdro_console.cli.plan import warn_about_plan
from mrdro_db.queries.plans import current_plan_run
from mrdro_flows.operations.period_trust import trust_for_period
from mrdro_flows.operations.trust import notes_on_trust, source_means
from mrdro_flows.operations.what_if import solve_budget_curve, solve_what_if

_TRACK_RECORD = {"error": "Recent error", "bias": "Bias", "coverage": "In 90% range"}
_BY_REGION = {
    "period": "",
    "region": "Region",
    "source": "Source",
    "trust": "Trust",
    "median": "Forecast",
    **_TRACK_RECORD,
    "implausible": "Left out",
    "label": "",
    "skill": "Skill",
}
_BY_SOURCE = {
    "source": "Source",
    "regions": "Regions",
    "trust": "Mean trust",
    "skill": "Skill",
    **_TRACK_RECORD,
}
_MAX_TABLE_ROWS = 60


def trust(
    problem: ProblemName = None,
    period: Annotated[
        date | None,
        Option(
            parser=iso_date, metavar="DATE", help="Show the trust that this period's plan used."
        ),
    ] = None,
    region: Annotated[str | None, Option(metavar="NAME", help="Only this region.")] = None,
    source: Annotated[str | None, Option(metavar="NAME", help="Only this source.")] = None,
    form: Format = "table",
) -> None:
    """Show how far each source is trusted, with its skill, recent error, bias and coverage."""

    database, stored = open_problem(problem)
    with progress("Learning"):
        period, rows = trust_for_period(database, stored.problem.name, period)
    if region is not None and all(row.region != region for row in rows):
        region = stored.problem.find_region(region)
    rows = _only(rows, "region", region, period)
    notes = notes_on_trust(stored.problem, source_means(rows))
    rows = _only(rows, "source", source, period)
    show_trust(period, rows, form, in_full=region is not None or source is not None)
    for note in notes:
        say(note)


def _only(rows: list[TrustRow], key: str, wanted: str | None, period: date) -> list[TrustRow]:
    """Keep the rows of one region or source, if one is `wanted`."""
    known = {getattr(row, key) for row in rows}
    if wanted is not None and wanted not in known:
        raise InputError(f'{period} has no forecast with {key} "{wanted}".{suggest(wanted, known)}')
    return [row for row in rows if wanted in (None, getattr(row, key))]


def show_trust(period: date, rows: list[TrustRow], form: Formats, in_full: bool = False) -> None:
    """Print trust by region and source. A long table shows means by source, unless `in_full`."""
    say(f"Trust for {period}, learned from the periods before it", "bold")
    if form != "table" or in_full or len(rows) <= _MAX_TABLE_ROWS:
        ordered = sorted(rows, key=lambda row: (row.region, -row.trust))
        show(
            [vars(row) | {"period": period, "skill": row.skill} for row in ordered],
            _BY_REGION,
            form,
        )
    else:
        show([vars(source) for source in source_means(rows)], _BY_SOURCE, form)
        say("These are means over each source's regions. For more, add --region or --source.")
    say("Error is the mean distance from observed demand. A bias above 0 runs high.")
    say("Skill is a source's pinball loss over the others'. Below 1, it is the more accurate.")


_WHAT_IF = {
    "period": "",
    "region": "Region",
    "current": "Current plan",
    "allocation": "What if",
    "change": "Change",
    "shortfall_chance": "Chance short",
    "expected_shortfall": "Expected short",
    "label": "",
    "spread_unknown": "",
}
_TOTALS = {
    "allocated": "Allocated",
    "expected_shortfall": "Expected shortfall",
    "expected_loss": "Expected loss",
    "worst_case_loss": "Worst-case loss",
}
_CURVE = {
    "budget": "Budget",
    "allocated": "Allocated",
    "expected_shortfall": "Expected short",
    "expected_loss": "Expected loss",
    "worst_case_loss": "Worst-case loss",
    "current": "Current",
}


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
    ambiguity: Annotated[
        Literal["wasserstein", "wasserstein-inf"] | None, Option(help="Another ambiguity set.")
    ] = None,
    calibrate: Annotated[
        bool | None, Option("--calibrate/--no-calibrate", help="Switch calibration on or off.")
    ] = None,
    min_share: Annotated[float | None, Option(help="Another fair share, from 0 to 1.")] = None,
) -> None:
    """Try another budget or other settings, or leave out a source, beside the current plan."""

    given = {"ambiguity": ambiguity, "calibrate": calibrate, "min_share": min_share}
    settings: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if curve == (budget is not None or radius is not None or bool(without or settings)):
        raise InputError(
            "Give any of --budget, --radius, --without, --ambiguity, --no-calibrate and "
            "--min-share, or else --curve alone."
        )
    database, stored = open_problem(problem)
    run = current_plan_run(database, stored.problem, period)
    say(f"{run.problem}, {run.period}: beside run {run.id}. Nothing is published.", "bold")
    warn_about_plan(database, stored, run.period, named=bool(period))
    if curve:
        with progress("Solving"):
            points = solve_budget_curve(database, run)
        columns = _CURVE if run.radius else _CURVE | {"worst_case_loss": ""}
        show([vars(p) | {"current": p.budget == run.budget} for p in points], columns, form)
        return

    with progress("Solving"):
        other = solve_what_if(database, run, budget, radius, without or (), **settings)
    labels = stored.problem.labels
    rows = [row | {"label": labels.get(row["region"], row["region"])} for row in other.rows]
    for row in rows:
        if form == "table" and row["spread_unknown"]:
            row.update(shortfall_chance=None, expected_shortfall=None)
    show([row | {"period": run.period} for row in rows], _WHAT_IF, form)
    for key, label in _TOTALS.items():
        if key == "worst_case_loss" and not (run.radius and other.totals["radius"]):
            if other.totals["radius"]:
                say(f"{label} at that radius: {amount(other.totals[key])}")
            continue
        say(f"{label}: {amount(getattr(run, key))} → {amount(other.totals[key])}")
    if radius is not None:
        for notice in about_radius(other.problem, other.decision):
            warn(notice.message)
    if without or calibrate is not None:
        say("Each plan is judged by its own fused forecast, so a lower loss is not a better plan.")
