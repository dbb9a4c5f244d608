"""Gather what a report says, so that the web page and the workbook say the same."""

import math
from dataclasses import dataclass
from datetime import datetime

from db.database import Store, now
from db.inputs.history import first_open_period
from db.inputs.overrides import overrides_in_force
from db.inputs.problems import StoredProblem
from db.queries.performance import score_totals
from db.queries.plan_history import observed_demand
from db.queries.plans import Record, newest_run, read_allocations
from flows.operations.orders import labelled, moves_of, opening_sentences, outlook_of
from flows.operations.staleness import staleness_warnings
from mrdro.errors import amount
from mrdro.problem import Problem
from mrdro.results import headline


@dataclass(frozen=True)
class Report:
    """A period's plan in sentences and tables. Rows have the names of `mrdro.results.columns`."""

    run: Record
    unit: str
    situation: str | None
    byline: str
    """Which run this is, and when the plan and the report were made."""
    cautions: list[str]
    """What to know before acting: the plan is locked or out of date, or its period is past."""
    answers: dict[str, str]
    """The answer to each of a planner's first questions."""
    regions: list[Record]
    """The most at risk come first."""
    moves: list[Record]
    """The largest come first."""
    outlook: list[Record]
    overrides: list[str]
    override_cost: str
    notes: list[str]
    """The losses, what changed, and the run's warnings."""

    @property
    def title(self) -> str:
        return f"{self.run['problem']}: the plan for {self.run['period']}"


def read_report(store: Store, stored: StoredProblem, run: Record) -> Report:
    """Return the report on a published run."""
    problem, unit = stored.problem, run["settings"]["unit"]
    regions = _regions(store, problem, run)
    moves = [move.model_dump() for move in moves_of(store, problem, run)]
    outlook = [line.model_dump() for line in outlook_of(store, problem)]
    later = [line for line in outlook if line["period"] > run["period"]]
    enough, worst, *changed = opening_sentences(store, problem, run, regions)
    losses = headline.about_losses(run | {"override_cost": None})
    override_cost = [each for each in headline.about_losses(run) if each not in losses]
    notes = [" ".join(losses), *changed]
    notes += [warning["message"] for warning in run["warnings"]]
    if any(row["holdings"] is not None for row in regions):
        notes += headline.notes_on_moves(run, regions, moves)
    return Report(
        run=run,
        unit=unit,
        situation=headline.situation(run, regions),
        byline=(
            f"Run {run['id']}, planned {_local(run['finished_at'], problem)}. "
            f"Report written {_local(now(), problem)}."
        ),
        cautions=_cautions(store, stored, run),
        answers={
            "Is there enough?": enough,
            "Where is it worst?": worst,
            "What moves?": headline.what_moves(run, regions, moves, unit),
            "What is coming?": headline.what_is_coming(later, unit),
            "Have the ranges held?": _ranges_held(store, problem),
        },
        regions=regions,
        moves=sorted(moves, key=lambda move: -move["amount"]),
        outlook=outlook,
        overrides=_overrides(store, problem, run, regions),
        override_cost=" ".join(override_cost),
        notes=notes,
    )


def _regions(store: Store, problem: Problem, run: Record) -> list[Record]:
    """Return the run's allocations by risk, each with its label and any demand observed since."""
    demand = observed_demand(store, problem, run["period"]).tolist()
    pairs = zip(problem.regions, demand, strict=True)
    observed = {region: value for region, value in pairs if not math.isnan(value)}
    rows = labelled(problem, read_allocations(store, run["id"]))
    return headline.by_risk(row | {"observed": observed.get(row["region"])} for row in rows)


def _cautions(store: Store, stored: StoredProblem, run: Record) -> list[str]:
    problem, period, cautions = stored.problem, run["period"], []
    if period < first_open_period(store, problem):
        cautions.append("This period is past, so this plan is a record and not one to act on.")
    if run["locked_at"]:
        when = _local(run["locked_at"], problem)
        newest = newest_run(store, problem.name, period)
        others = "later runs do" if newest == run["id"] else f"run {newest}, which is newer, does"
        cautions.append(f"This plan was locked on {when}, so {others} not replace it.")
    if warnings := [each.message for each in staleness_warnings(store, stored, period)]:
        cautions.append(" ".join(["This plan is out of date.", *warnings]))
    return cautions


def _ranges_held(store: Store, problem: Problem) -> str:
    totals = score_totals(store, problem.name)
    if not totals["regions"]:
        return "No period has been scored yet."
    return f"The 90% ranges have held {totals['inside_90'] / totals['regions']:.0%} of the time."


def _overrides(store: Store, problem: Problem, run: Record, regions: list[Record]) -> list[str]:
    """Say who pinned each overridden region, when and why, and what it would have had."""
    logged = overrides_in_force(store, problem.name, run["period"], run["revision"])
    return [
        f"{row['label']} was pinned at {amount(row['override'])} instead of "
        f"{amount(row['without_overrides'])}, by {entry['set_by']} on "
        f"{_local(entry['created_at'], problem)}: {entry['reason']}"
        for row in regions
        if row["override"] is not None and (entry := logged.get(row["region"]))
    ]


def _local(moment: datetime, problem: Problem) -> str:
    return f"{moment.astimezone(problem.zone):%Y-%m-%d %H:%M %Z}"
