"""Measure how good the plans are, and whether their stated risks hold, on real histories.

    python benchmarks/decisions.py FOLDER...

Each FOLDER holds a problem.toml, forecasts.* with their dates of issue, the final observations.csv,
and yardstick.*: the forecast that a planner would otherwise use. If it also has reports.*, the
observations as they were published, the replay learns only from those. Plans are made with default
settings and a learned radius, on the day and, where sources forecast that far, 14 days before.
Prints a Markdown table, which docs/results.md explains.
"""

import argparse
from collections import defaultdict
from datetime import timedelta
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from mrdro import Period, Problem, allocate
from mrdro.arrays import even_levels, median_of_known, pinball_loss
from mrdro.backtesting.decisions import Conditions
from mrdro.backtesting.replay import Replay, replay
from mrdro.backtesting.strategies import Strategy
from mrdro.backtesting.summary import summarise
from mrdro.dataframes.tables import read_tables
from mrdro.timeline.inputs import Timeline

Row = dict[str, float | None]
AMPLE = {"budget": 1e12, "radius": 0}
LEVELS = even_levels(10)
LOSSES = ("Default", "Uncalibrated", "Equal weights", "Best source")


def read_history(folder: Path, problem: Problem, forecasts: str) -> list[Period]:
    observations = sorted(folder.glob("reports.*")) or [folder / "observations.csv"]
    files = sorted(folder.glob(f"{forecasts}.*"))
    options = {"source": forecasts} if forecasts == "yardstick" else {}
    return read_tables(problem, files, observations, None, None, options)[0].periods


def loss_ratio(problem: Problem, ours: Replay, yardstick: list[Period], lead: int) -> float:
    """Return our avoidable loss over the yardstick's, where both have a forecast and demand is in.

    Where the yardstick lacks some regions, it gets the budget that our plan left for the others.
    """
    plans, losses = dict(zip(ours.days, ours.allocations, strict=True)), np.zeros(2)
    for period in (period for period in yardstick if period.day in plans):
        plan, theirs = plans[period.day], period.issued_by(period.day - timedelta(lead))
        both = theirs.present.any(axis=0) & ~np.isnan(period.observed + plan)
        if not both.any():
            continue
        budget, demand = max(problem.budget - np.nansum(plan[~both]), 0), period.observed[both]
        short, over = (problem.per_region(key)[both] for key in ("unmet_cost", "overserve_cost"))
        best_for = partial(allocate, unmet_cost=short, overserve_cost=over, budget=budget)
        scenarios = theirs.at(even_levels(problem.scenarios))[0, both].clip(0).T
        given = np.array(
            [plan[both], best_for(scenarios).allocation, best_for([demand]).allocation]
        )
        lost = np.maximum(short * (demand - given), over * (given - demand)).sum(axis=1)
        losses += lost[:2] - lost[2]
    return float(losses[0] / losses[1])


def best_source(history: list[Period], lead: int) -> str:
    """Return the source that did best in hindsight, among those that seldom left a gap."""
    losses: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for period in history:
        forecasts = period.issued_by(period.day - timedelta(lead))
        if not (scored := forecasts.present & ~np.isnan(period.observed)).any():
            continue
        loss = pinball_loss(forecasts.at(LEVELS), period.observed[:, None], LEVELS)
        middle = median_of_known(np.where(scored, loss, np.nan), axis=0)
        for name, own, where in zip(forecasts.sources, loss, scored, strict=True):
            losses[name] += zip(own[where], middle[where], strict=True)
    most = max(map(len, losses.values()))
    regular = [name for name in losses if len(losses[name]) >= 0.8 * most]
    return min(regular, key=lambda name: np.divide(*np.sum(losses[name], axis=0)))


def losses_of(
    strategies: list[Strategy], history: list[Period], yardstick: list[Period], how: Conditions
) -> tuple[dict[str, float], Replay]:
    """Return each strategy's loss over both budgets, and the first one's replay at its own."""
    both = [
        each
        for own in strategies
        for each in (own, Strategy(f"{own.name}, ample", own.problem.changed(**AMPLE), own.alone))
    ]
    replays = replay(both, Timeline.of(both[0].problem, history), how)
    ratios = [
        loss_ratio(each.problem, replayed, yardstick, how.lead_days)
        for each, replayed in zip(both, replays, strict=True)
    ]
    losses = {
        own.name: geometric_mean(ratios[2 * k : 2 * k + 2]) for k, own in enumerate(strategies)
    }
    return losses, replays[0]


def ours(problem: Problem, history: list[Period], yardstick: list[Period], lead: int) -> Row:
    strategies = [
        Strategy("Default", problem),
        Strategy("Uncalibrated", problem.changed(calibrate=False)),
    ]
    losses, default = losses_of(strategies, history, yardstick, Conditions(True, lead))
    summary = summarise(default, default)
    return {
        **losses,
        "In 90%": summary.coverage_90,
        "Total in 90%": summary.total_coverage,
        "Loss to worst case": summary.loss_to_worst_case,
    }


def simple_ways(problem: Problem, history: list[Period], yardstick: list[Period], lead: int) -> Row:
    """Return the losses of two plain methods. They learn little, so they get the final demand."""
    plain = problem.changed(trust_rule="fixed", calibrate=False, radius=0)
    strategies = [
        Strategy("Equal weights", plain),
        Strategy("Best source", plain, best_source(history, lead)),
    ]
    return dict(losses_of(strategies, history, yardstick, Conditions(False, lead))[0])


def measure(folder: Path) -> dict[int, Row]:
    """Return the figures at each lead, by column."""
    problem = Problem.from_file(folder / "problem.toml").changed(radius="learned")
    history, yardstick = (
        read_history(folder, problem, name) for name in ("forecasts", "yardstick")
    )
    dated_ahead = [
        p
        for p in yardstick
        if p.issued_by(p.day - timedelta(14)).sources and not p.undated_sources()
    ]
    return {
        lead: ours(problem, history, yardstick, lead)
        | simple_ways(problem, history, yardstick, lead)
        for lead in ((0, 14) if len(dated_ahead) > len(yardstick) / 2 else (0,))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    sets = {folder.resolve().name: measure(folder) for folder in parser.parse_args().folders}
    columns = [*LOSSES, "In 90%", "Total in 90%", "Loss to worst case"]
    overall = {
        column: geometric_mean(
            geometric_mean(row[column] or np.nan for row in leads.values())
            for leads in sets.values()
        )
        for column in LOSSES
    }
    rows = [(name, lead, row) for name, leads in sets.items() for lead, row in leads.items()]
    print("| History | Days ahead |", " | ".join(columns), "|")
    print("|---|", "---:|" * (len(columns) + 1), sep="")
    for name, lead, row in [*rows, ("Overall", "", overall)]:
        cells = ["" if row.get(column) is None else f"{row[column]:.2f}" for column in columns]
        print(f"| {name} | {lead} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
