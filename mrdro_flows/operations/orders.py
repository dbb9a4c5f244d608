"""What a planner acts on: a plan's headline, its moves, the outlook, and overriding a region."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

from mrdro.fusion.total_demand import Situation
from mrdro.problem import Problem
from mrdro.results import headline
from mrdro_db.database import Store
from mrdro_db.queries.performance import latest_scores
from mrdro_db.queries.plan_history import earlier_run
from mrdro_db.queries.plans import (
    Record,
    allocation_by_region,
    read_allocations,
    read_moves,
    read_run,
)
from mrdro_db.queries.replayed import replayed_rows
from mrdro_db.results.current_plans import current_run, open_plans, run_before
from mrdro_flows.operations.models import Model
from mrdro_flows.operations.published_run import allocation_changes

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
