"""Gather what a report says, so that the web page and the workbook say the same."""

import math
from dataclasses import dataclass
from datetime import datetime

from mrdro.formatting import amount
from mrdro.problem import Problem
from mrdro.results import headline
from mrdro_db.database import Store, now
from mrdro_db.inputs.problems import StoredProblem
from mrdro_db.queries.past_periods import is_past
from mrdro_db.queries.plan_history import observed_demand
from mrdro_db.queries.plans import Record, newest_run
from mrdro_flows.operations.orders import briefing_of, opening_sentences, outlook_of
from mrdro_flows.operations.overrides import overrides_of
from mrdro_flows.operations.staleness import staleness_warnings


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
    problem = stored.problem
    briefing = briefing_of(store, problem, run)
    regions = _with_observed(store, problem, run, briefing.regions)
    moves = [dict(move) for move in briefing.moves]
    _, _, *changed = opening_sentences(store, problem, run, regions)
    losses = headline.about_losses(run | {"override_cost": None})
    override_cost = [each for each in headline.about_losses(run) if each not in losses]
    notes = [" ".join(losses), *changed]
    notes += [warning["message"] for warning in run["warnings"]]
    if any(row["holdings"] is not None for row in regions):
        notes += headline.notes_on_moves(run, regions, moves)
    return Report(
        run=run,
        unit=run["settings"]["unit"],
        situation=briefing.situation,
        byline=(
            f"Run {run['id']}, planned {_local(run['finished_at'], problem)}. "
            f"Report written {_local(now(), problem)}."
        ),
        cautions=_cautions(store, stored, run),
        answers={
            "Is there enough?": briefing.enough,
            "Where is it worst?": briefing.worst,
            "What moves?": briefing.moving,
            "What is coming?": briefing.coming,
            "Have the ranges held?": briefing.held,
        },
        regions=regions,
        moves=sorted(moves, key=lambda move: -move["amount"]),
        outlook=[dict(line) for line in outlook_of(store, problem)],
        overrides=_overrides(store, problem, run, regions),
        override_cost=" ".join(override_cost),
        notes=notes,
    )


def _with_observed(store: Store, problem: Problem, run: Record, rows: list[Record]) -> list[Record]:
    """Add each region's `observed` demand, or None while that is unknown."""
    demand = observed_demand(store, problem, run["period"]).tolist()
    pairs = zip(problem.regions, demand, strict=True)
    observed = {region: value for region, value in pairs if not math.isnan(value)}
    return [row | {"observed": observed.get(row["region"])} for row in rows]


def _cautions(store: Store, stored: StoredProblem, run: Record) -> list[str]:
    problem, period, cautions = stored.problem, run["period"], []
    if is_past(store, problem, period):
        cautions.append("This period is past, so this plan is only a record.")
    if run["locked_at"]:
        when = _local(run["locked_at"], problem)
        newest = newest_run(store, problem.name, period)
        others = "later runs do" if newest == run["id"] else f"run {newest}, which is newer, does"
        cautions.append(f"This plan was locked on {when}, so {others} not replace it.")
    if warnings := [each.message for each in staleness_warnings(store, stored, period)]:
        cautions.append(" ".join(["This plan is out of date.", *warnings]))
    return cautions


def _overrides(store: Store, problem: Problem, run: Record, regions: list[Record]) -> list[str]:
    """Say who pinned each overridden region, when and why, and what it would have had."""
    otherwise = {row["region"]: row["without_overrides"] for row in regions}
    return [
        f"{each.label} was pinned at {amount(each.amount)} instead of "
        f"{amount(otherwise[each.region])}, by {each.set_by} on "
        f"{_local(each.created_at, problem)}: {each.reason}"
        for each in overrides_of(store, problem, run)
    ]


def _local(moment: datetime, problem: Problem) -> str:
    return f"{moment.astimezone(problem.zone):%Y-%m-%d %H:%M %Z}"
