"""What a planner acts on: a plan's headline, its moves, the outlook, and overriding a region."""

import math
from calendar import monthrange
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from db.database import Database, Store, now
from db.inputs.history import first_open_period, open_periods, read_budget
from db.inputs.intake import take_in
from db.inputs.overrides import log_override, override_amounts, overrides_in_force
from db.locks import problem_lock
from db.queries.performance import latest_scores
from db.queries.plan_history import earlier_run
from db.queries.plans import (
    Record,
    allocation_by_region,
    read_allocations,
    read_moves,
    read_run,
)
from db.queries.timeline import neighbouring_periods
from db.queries.unusual_periods import refuse_if_mistyped
from db.results.current_plans import current_run, open_plans, run_before
from db.results.replayed import replayed_rows
from flows.operations.models import Model
from flows.operations.published_run import allocation_changes
from mrdro import sizes
from mrdro.allocation.adjustments import with_overrides
from mrdro.allocation.from_problem import instance_of
from mrdro.errors import InputError
from mrdro.fusion.total_demand import Situation
from mrdro.problem import Problem, is_printable
from mrdro.results import headline

_SCORED_PERIODS = 60  # how far back a headline looks to say how the ranges held


class Move(Model):
    """One transfer. A null region is the reserve: the units that no region holds."""

    period: date
    from_region: str | None
    to_region: str | None
    amount: float
    distance_km: float | None
    """Null unless both regions have coordinates."""
    from_label: str | None
    to_label: str | None


class OutlookLine(Model):
    """One open period. The totals are null until a plan from an older release is made again."""

    period: date
    budget: float
    total_q05: float | None
    total_median: float | None
    total_q95: float | None
    over_budget_chance: float | None
    total_q90: float | None
    """The budget that would be enough nine times in ten."""
    situation: Situation | None
    most_at_risk: list[str]
    most_at_risk_labels: list[str]
    run_id: int


class Override(Model):
    region: str
    label: str
    amount: float
    reason: str
    set_by: str
    created_at: datetime


@dataclass(frozen=True)
class Briefing:
    """What a planner asks first about a plan, with the rows that the answers come from."""

    period: date
    regions: list[Record]
    """The plan's labelled rows, most at risk first."""
    moves: list[Move]
    outlook: list[OutlookLine]
    """The open periods after this one."""
    situation: Situation | None
    enough: str
    worst: str
    moving: str
    coming: str
    held: str

    @property
    def net_moves(self) -> dict[str | None, float]:
        """What each region with known holdings receives, or sends as a negative amount."""
        held = (row["region"] for row in self.regions if row.get("holdings") is not None)
        gains = defaultdict(float, dict.fromkeys(held, 0.0) if self.moves else {})
        for move in self.moves:
            gains[move.to_region] += move.amount
            gains[move.from_region] -= move.amount
        return dict(gains)


def briefing_of(store: Store, problem: Problem, run: Record) -> Briefing:
    """Answer the five first questions about a plan.

    They are: is there enough, where is it worst, what moves, what is coming, and how far have the
    ranges held? `run` may also be a replayed period's figures, with its `period` and no `id`.
    """
    period = run["period"]
    if run["id"]:
        unit, moves = run["settings"]["unit"], moves_of(store, problem, run)
        rows = labelled(problem, read_allocations(store, run["id"]))
        situation, enough = headline.situation(run, rows), headline.is_there_enough(run, rows, unit)
        moving = headline.what_moves(run, rows, [dict(move) for move in moves], unit)
    else:
        unit, moves = problem.unit, []
        rows = labelled(problem, replayed_rows(store, problem, [period])[0])
        situation, enough = None, headline.was_there_enough(run, unit)
        moving = "Nothing. Only a published plan has moves."
    outlook = outlook_of(store, problem, after=period)
    scores = latest_scores(store, problem.name, _SCORED_PERIODS, period - timedelta(1))
    return Briefing(
        period,
        headline.by_risk(rows),
        moves,
        outlook,
        situation,
        enough=enough,
        worst=headline.where_is_it_worst(rows, unit),
        moving=moving,
        coming=headline.what_is_coming([dict(line) for line in outlook], unit),
        held=headline.how_ranges_held(scores),
    )


def is_past(store: Store, problem: Problem, period: date) -> bool:
    """Return whether a period is over: its demand is known, or the calendar has moved on.

    A period lasts until the next one. The last is taken to be as long as the one before it, or a
    day if it is the only one.
    """
    if period < first_open_period(store, problem):
        return True
    before, after = neighbouring_periods(store, problem.name, period)
    days = (after - period).days if after else (period - before).days if before else 1
    if not after and 28 <= days <= 31:  # months differ in length
        days = monthrange(period.year, period.month)[1]
    return (now().astimezone(problem.zone).date() - period).days >= days


def overrides_of(store: Store, problem: Problem, run: Record) -> list[Override]:
    """Return the overrides that a run's plan obeyed, with who set each one, when and why."""
    found = overrides_in_force(store, problem.name, run["period"], run["revision"])
    rows = [row for region, row in found.items() if region in run["settings"]["regions"]]
    return [Override(**row) for row in labelled(problem, rows)]


def labelled(problem: Problem, rows: list[Record]) -> list[Record]:
    """Add each region's label as it is now, so that a new label needs no new plan."""
    labels = problem.labels
    return [row | {"label": labels.get(row["region"], row["region"])} for row in rows]


def opening_sentences(store: Store, problem: Problem, run: Record, rows: list[Record]) -> list[str]:
    """Say whether there is enough, where it is worst, and what changed. `rows` are `labelled`."""
    unit = run["settings"]["unit"]
    sentences = [headline.is_there_enough(run, rows, unit), headline.where_is_it_worst(rows, unit)]
    if earlier := earlier_run(store, run):
        since = f"run {earlier}"
    elif earlier := run_before(store, problem.name, run["period"]):
        since = f"the plan for {read_run(store, earlier)['period']}"
    else:
        return sentences
    after = {row["region"]: row["allocation"] for row in rows}
    changes = allocation_changes(allocation_by_region(store, earlier), after)
    by_label = ((problem.labels.get(region, region), gain) for region, gain in changes.items())
    return [*sentences, headline.what_changed(by_label, since)]


def moves_of(store: Store, problem: Problem, run: Record) -> list[Move]:
    """Return the transfers that were stored with a run's plan."""

    def label(region: str | None) -> str | None:
        return region and problem.labels.get(region, region)

    return [
        Move(
            **row,
            period=run["period"],
            from_label=label(row["from_region"]),
            to_label=label(row["to_region"]),
        )
        for row in read_moves(store, run["id"])
    ]


def outlook_of(store: Store, problem: Problem, after: date = date.min) -> list[OutlookLine]:
    """Return a line for each open period that has a plan and is later than `after`, in order."""
    lines = []
    for period in (period for period in open_plans(store, problem) if period > after):
        run = read_run(store, current_run(store, problem.name, period).run_id)
        rows = labelled(problem, read_allocations(store, run["id"]))
        worst = headline.most_at_risk(rows)
        lines.append(
            OutlookLine(
                **run,
                situation=headline.situation(run, rows),
                most_at_risk=[row["region"] for row in worst],
                most_at_risk_labels=[row["label"] for row in worst],
                run_id=run["id"],
            )
        )
    return lines


def set_override(
    database: Database,
    name: str,
    region: str,
    amount: float | None,
    period: date | None,
    reason: str,
    by: str,
) -> tuple[str, date]:
    """Pin a region's allocation for one period, or with no `amount` clear its override.

    `region` may be a name or a label, and the period is by default the earliest open one. Return
    the region's name and the period. The plan itself changes at the next run.

    Raises:
        InputError: The override cannot hold with that period's budget, limits or other overrides.
    """
    for option, text in (("--reason", reason), ("--by", by)):
        if len(text) > sizes.MAX_REASON_LENGTH or not is_printable(text):
            most = f"{sizes.MAX_REASON_LENGTH:,}"
            raise InputError(f"{option} must be one line of at most {most} characters.")
    if amount is not None and not (reason.strip() and by.strip()):
        raise InputError('Say why, with --reason "…", and leave --by out or give a name in it.')
    with problem_lock(database, name):
        stored = take_in(database, name)
        problem, region = stored.problem, stored.problem.find_region(region)
        period = period or _earliest_open(database, problem)
        refuse_if_mistyped(database, problem, period)
        if amount is not None:
            _check_override(database, problem, stored.revision, period, region, amount)
        elif region not in overrides_in_force(database, name, period):
            raise InputError(f"{problem.labels[region]} has no override for {period} to clear.")
        log_override(database, name, period, region, amount, reason.strip(), by.strip())
    return region, period


def _earliest_open(database: Database, problem: Problem) -> date:
    for period in open_plans(database, problem) or open_periods(database, problem):
        return period
    raise InputError(
        "No period is open, so there is no plan to override. Import forecasts for a coming period."
    )


def _check_override(
    database: Database, problem: Problem, revision: int, period: date, region: str, amount: float
) -> None:
    """Raise `InputError` unless this override can hold beside the period's others."""
    overrides = override_amounts(database, problem, period) | {
        problem.regions.index(region): amount
    }
    budget = read_budget(database, problem, revision, period)
    unknown = np.full((len(problem.regions), 1), math.nan)  # the limits do not depend on demand
    instance = instance_of(problem, unknown, budget, unknown[:, 0])
    with_overrides(instance, overrides, list(problem.labels.values()))
