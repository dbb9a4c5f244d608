"""Compare every trust rule and fusion, as ratios of avoidable loss to a yardstick's.

    python benchmarks/methods.py FOLDER...

Each FOLDER holds a problem.toml, forecasts.* and observations.csv. The yardstick is its
hub-ensemble.parquet if it has one, and else the single source that did best in hindsight.
Prints a Markdown table. Below 1 is better than the yardstick.
"""

import argparse
from pathlib import Path
from typing import get_args

from mrdro import Period, Problem, backtest
from mrdro.backtesting.replay import replay
from mrdro.backtesting.strategies import ALONE, Strategy
from mrdro.dataframes.tables import read_tables
from mrdro.problem.settings import TRUST_RULES, Fusion
from mrdro.timeline.inputs import Timeline

METHODS = [(rule, fusion) for rule in TRUST_RULES for fusion in get_args(Fusion)]


def load(folder: Path, forecasts: str = "forecasts.*") -> tuple[Problem, list[Period]]:
    """Return a folder's problem, and its history with the final observations."""
    problem = Problem.from_file(folder / "problem.toml")
    files, observations = sorted(folder.glob(forecasts)), folder / "observations.csv"
    return problem, read_tables(problem, files, observations, None, None, {})[0].periods


def avoidable_losses(strategies: list[Strategy], history: list[Period]) -> list[float]:
    replays = replay(strategies, Timeline.of(strategies[0].problem, history))
    return [sum(score.avoidable_loss for score in each.scores) for each in replays]


def yardstick(folder: Path, problem: Problem, history: list[Period]) -> tuple[str, float]:
    """Its name and its avoidable loss."""
    if (folder / "hub-ensemble.parquet").exists():
        as_sent = problem.changed(trust_rule="fixed", screen_forecasts=False, calibrate=False)
        alone = Strategy("hub", as_sent)
        _, ensemble = load(folder, "hub-ensemble.parquet")
        return "the hub's ensemble", avoidable_losses([alone], ensemble)[0]
    summaries = backtest(problem, history).summaries
    loss, name = min((s.avoidable_loss, n) for n, s in summaries.items() if n.startswith(ALONE))
    return name.removeprefix(ALONE), loss


def column(folder: Path) -> list[str]:
    problem, history = load(folder)
    name, base = yardstick(folder, problem, history)
    strategies = [
        Strategy(f"{rule}, {fusion}", problem.changed(trust_rule=rule, fusion=fusion))
        for rule, fusion in METHODS
    ]
    ratios = [f"{loss / base:.3f}" for loss in avoidable_losses(strategies, history)]
    return [folder.resolve().name, "---:", *ratios, f"{name}: {base:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    columns = [
        ["`trust_rule`", "---", *(f"`{rule}`" for rule, _ in METHODS), "Yardstick"],
        ["`fusion`", "---", *(f"`{fusion}`" for _, fusion in METHODS), ""],
        *map(column, parser.parse_args().folders),
    ]
    for row in zip(*columns, strict=True):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
