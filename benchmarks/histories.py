"""Measure how good the plans from history alone are, beside a yardstick such as AutoETS.

    python benchmarks/histories.py FOLDER... [--holidays US] [--leave-out] [--chronos MODEL]

Each FOLDER holds a problem.toml, observations.csv, and yardstick.*: another forecast of the periods
to score, with its dates of issue. Plans are made with default settings, on the day and, where the
yardstick forecasts that far, 14 days before. Prints the tables of docs/results.md.
"""

import argparse
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from statistics import geometric_mean, mean

import numpy as np
from decisions import AMPLE, loss_ratio

from mrdro import Problem
from mrdro.backtesting.decisions import Conditions
from mrdro.backtesting.replay import replay
from mrdro.backtesting.strategies import Strategy
from mrdro.dataframes.forecasters import PERIODS_FOR_TRUST
from mrdro.dataframes.tables import read_tables
from mrdro.problem.settings import BUILTIN_SOURCES
from mrdro.timeline.inputs import Timeline

Figures = dict[int, dict[str, float]]  # by lead, and then by column


def read(folder: Path, problem: Problem, lead: int = 0, yardstick: bool = False) -> Timeline:
    said = sorted(folder.glob("yardstick.*")) if yardstick else None
    options = {"skip_unknown_regions": True} | ({"source": "yardstick"} if yardstick else {})
    tables = said, folder / "observations.csv", None, None
    timeline, warnings = read_tables(problem, *tables, options, {}, lead)
    if fault := dict(warnings).get("forecaster-failed"):
        raise SystemExit(fault)
    return timeline


def sampled(folder: Path, problem: Problem, count: int) -> Problem:
    """Keep evenly spaced regions, with their share of the budget."""
    kept = np.unique(np.linspace(0, len(problem.regions) - 1, count).round().astype(int))
    demand = np.nanmean([each.observed for each in read(folder, problem).periods], axis=0)
    budget = float(problem.budget * demand[kept].sum() / demand.sum())
    return problem.changed(regions=[problem.regions[k] for k in kept], budget=budget)


def measure(folder: Path, given: argparse.Namespace) -> Figures:
    problem = Problem.from_file(folder / "problem.toml").changed(builtin_sources=True)
    problem = sampled(folder, problem, given.regions) if given.regions else problem
    yardstick = [p for p in read(folder, problem, yardstick=True).periods if p.forecasts.sources]
    yardstick = yardstick[-given.last :]
    far = sum(bool(p.issued_by(p.day - timedelta(14)).sources) for p in yardstick)
    leads = (0, 14) if far > len(yardstick) / 2 and not yardstick[0].undated_sources() else (0,)

    plain = read(folder, problem)
    variants = {"Loss": plain}
    if given.holidays:
        variants["With holidays"] = replace(plain, problem=problem.changed(holidays=given.holidays))
    for name in BUILTIN_SOURCES if given.leave_out else ():
        without = problem.changed(sources={name: {"enabled": False}})
        variants[f"Without {name}"] = replace(plain, problem=without)
    if given.chronos:
        source = {"forecaster": "chronos", "options": {"model": given.chronos}}
        source["past_periods"] = len(yardstick) + max(leads) + PERIODS_FOR_TRUST
        both = read(folder, problem.changed(sources={"chronos": source}), max(leads))
        alone = replace(both, problem=both.problem.changed(builtin_sources=False))
        variants |= {"With Chronos": both, "Chronos alone": alone}

    figures: Figures = {lead: {} for lead in leads}
    for lead, row in figures.items():
        for column, timeline in variants.items():
            budgets = [timeline.problem, timeline.problem.changed(**AMPLE)]
            strategies = [Strategy(str(k), each) for k, each in enumerate(budgets)]
            replays = replay(strategies, timeline, Conditions(False, lead))
            pairs = zip(budgets, replays, strict=True)
            row[column] = geometric_mean(loss_ratio(*pair, yardstick, lead) for pair in pairs)
            if column == "Loss":
                scores = zip(replays[0].days, replays[0].scores, strict=True)
                scored = [score for day, score in scores if day >= yardstick[0].day]
                row["In 90%"] = sum(s.inside_90 for s in scored) / sum(s.regions for s in scored)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--holidays", help="also plan with the holidays of this country")
    parser.add_argument("--leave-out", action="store_true", help="also leave out each source")
    parser.add_argument("--chronos", metavar="MODEL", help="also plan with this Chronos model")
    parser.add_argument("--regions", type=int, help="use only this many regions")
    parser.add_argument("--last", type=int, default=0, help="score only this many periods")
    given, sets = parser.parse_args(), []
    for folder in given.folders:
        sets.append(figures := measure(folder, given))
        if len(sets) == 1:
            print("| History | Days ahead |", " | ".join(figures[0]), "|")
            print("|---|", "---:|" * (len(figures[0]) + 1), sep="")
        for lead, row in figures.items():
            cells = " | ".join(f"{value:.3f}" for value in row.values())
            print(f"| {folder.resolve().name} | {lead} | {cells} |", flush=True)
    overall = []
    for column in sets[0][0]:
        average = mean if column == "In 90%" else geometric_mean  # the others are ratios
        overall.append(average([average([row[column] for row in each.values()]) for each in sets]))
    print("| Overall | |", " | ".join(f"{value:.3f}" for value in overall), "|")


if __name__ == "__main__":
    main()
