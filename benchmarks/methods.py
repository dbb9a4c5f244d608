"""Compare every trust rule and fusion, as ratios of avoidable loss to a yardstick's.

    python benchmarks/methods.py FOLDER...

Each FOLDER holds a problem.toml, forecasts.* and observations.csv. The yardstick is its
hub-ensemble.parquet if it has one, and else the single source that did best in hindsight.
Prints a Markdown table. Below 1 is better than the yardstick.
"""

import argparse
import tempfile
from pathlib import Path
from typing import get_args

from db.database import Database
from db.inputs.apply import apply_problem
from db.inputs.history import read_history
from db.inputs.imports import import_rows
from db.inputs.intake import take_in
from mrdro import Period, Problem, backtest
from mrdro.backtesting.replay import replay
from mrdro.backtesting.strategies import ALONE, Strategy
from mrdro.problem import Fusion, TrustRule
from mrdro.readers import read_files, read_problem

METHODS = [(rule, fusion) for rule in get_args(TrustRule) for fusion in get_args(Fusion)]


def load(folder: Path, forecasts: str = "forecasts.*") -> tuple[Problem, list[Period]]:
    """A folder's problem and history, by way of a database, as `mrdro backtest` gets them."""
    problem = read_problem(folder / "problem.toml")
    with tempfile.TemporaryDirectory() as scratch:
        database = Database(f"sqlite:///{scratch}/mrdro.db")
        apply_problem(database, problem)
        for kind, pattern in (("forecasts", forecasts), ("observations", "observations.csv")):
            reading = read_files(kind, sorted(folder.glob(pattern)), problem)
            import_rows(database, problem, kind, reading.rows)
        history = read_history(database, problem, take_in(database, problem.name).revision)
        database.engine.dispose()
    return problem, history


def avoidable_losses(strategies: list[Strategy], history: list[Period]) -> list[float]:
    return [sum(s.avoidable_loss for s in each.scores) for each in replay(strategies, history)]


def yardstick(folder: Path, problem: Problem, history: list[Period]) -> tuple[str, float]:
    """Its name and its avoidable loss."""
    if (folder / "hub-ensemble.parquet").exists():
        alone = Strategy("hub", problem.changed(trust_rule="fixed", screen_forecasts=False))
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
