"""Time a first run with and without its replay, and the library beside the commands.

    python benchmarks/first_run.py FOLDER

FOLDER holds a problem.toml, forecasts.* and observations.csv. The last period's observations are
held back, so that there is a period to plan. Every time is of whole processes, start-up included.
Exits with 1 if a target is missed, or if the library's figures differ from the commands'.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mrdro import Problem
from mrdro.readers import read_table

MRDRO = Path(sys.executable).with_name("mrdro")
LIBRARY = """
import mrdro, sys
problem = mrdro.Problem.from_file(sys.argv[1])
tables = dict(forecasts=sys.argv[2:], observations="observations.csv")
print(mrdro.{}.to_csv())
"""


def timed(folder: str, *command: object) -> tuple[float, str]:
    env = os.environ | {"MRDRO_DATABASE_URL": "sqlite:///mrdro.db"}
    started = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=env, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, done.stdout


def same(ours: str, theirs: str, column: str) -> bool:
    return np.allclose(*(pd.read_csv(io.StringIO(text))[column] for text in (ours, theirs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.resolve()
    problem, forecasts = folder / "problem.toml", sorted(folder.glob("forecasts.*"))
    reading = read_table("observations", folder / "observations.csv", Problem.from_file(problem))
    observed = reading.rows[["period", "region", "value"]]
    with tempfile.TemporaryDirectory() as here, tempfile.TemporaryDirectory() as copy:
        held_back = observed["period"] == observed["period"].max()
        observed[~held_back].to_csv(f"{here}/observations.csv", index=False)
        timed(here, MRDRO, "apply", problem)
        importing = timed(here, MRDRO, "import", "forecasts", *forecasts)[0]
        importing += timed(here, MRDRO, "import", "observations", "observations.csv")[0]
        shutil.copytree(here, copy, dirs_exist_ok=True)
        with_replay = timed(copy, MRDRO, "run", "--direct")[0]
        running = timed(here, MRDRO, "run", "--direct", "--no-replay")[0]
        plan = timed(here, MRDRO, "plan", "--format", "csv")[1]
        testing, table = timed(here, MRDRO, "backtest", "--format", "csv")
        (run, our_plan), (test, our_table) = (
            timed(here, sys.executable, "-c", LIBRARY.format(call), problem, *forecasts)
            for call in ("run(problem, **tables).plan", "backtest(problem, **tables).table")
        )
    comparisons = [
        ("The first run, with its replay and without", with_replay, running, 2),
        ("mrdro.run, and importing and running", run, importing + running, 1),
        ("mrdro.backtest, and importing and backtesting", test, importing + testing, 1),
    ]
    for name, ours, theirs, most in comparisons:
        missed = ", MISSED" * (ours > most * theirs)
        print(
            f"{name}: {ours:.1f} and {theirs:.1f} s, {ours / theirs:.2f} × (target {most}){missed}"
        )
    agree = same(our_plan, plan, "allocation") and same(our_table, table, "loss")
    print("The figures agree." if agree else "The figures DIFFER.")
    sys.exit(not agree or any(ours > most * theirs for _, ours, theirs, most in comparisons))


if __name__ == "__main__":
    main()
