"""Time the runs of a problem that is planned from its history alone, beside AutoETS.

    python benchmarks/builtin_speed.py PYTHON

PYTHON is an interpreter that has statsforecast, which needs an older pandas than mrdro does. Times
are processor seconds, so that other work on the machine matters less. mrdro's are of whole commands
on SQLite, and AutoETS's leave out its start-up. Exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

MRDRO = Path(sys.executable).with_name("mrdro")
REGIONS, DAYS, SAMPLE = 1000, 730, 20
AUTOETS = f"""
import time, pandas
from statsforecast.models import AutoETS
series = pandas.read_csv("history.csv", index_col=0).to_numpy(float).T
AutoETS(season_length=7).fit(series[-1])
started = time.process_time()
for each in series[:{SAMPLE}]:
    AutoETS(season_length=7).fit(each)
print((time.process_time() - started) / {SAMPLE})
"""


def timed(folder: str, *command: object) -> tuple[float, str]:
    env = os.environ | {"MRDRO_DATABASE_URL": "sqlite:///mrdro.db", "OPENBLAS_NUM_THREADS": "1"}
    before = sum(os.times()[2:4])
    done = subprocess.run([*map(str, command)], cwd=folder, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return sum(os.times()[2:4]) - before, done.stdout


def runs(folder: str, regions: int, days: int) -> tuple[float, float, float]:
    """Return the seconds of the first run, of its replay, and of the quickest daily run."""
    random, day = np.random.default_rng(0), np.arange(days + 3)[:, None]
    pattern = 1 + 0.2 * (day % 7 < 5) + 0.2 * np.sin(day / 58.1 + random.uniform(0, 6, regions))
    dates = pd.date_range("2022-01-01", periods=len(day), name="date")
    table = pd.DataFrame(random.poisson(pattern * random.uniform(20, 400, regions)), dates)
    table = table.add_prefix("r")
    table[:days].to_csv(f"{folder}/history.csv")
    costs = ["--budget", 250 * regions, "--unmet-cost", 5, "--overserve-cost", 1]
    timed(folder, MRDRO, "init", "history.csv", *costs)
    timed(folder, MRDRO, "apply", "problem.toml")
    timed(folder, MRDRO, "import", "observations", "history.csv")
    first = timed(folder, MRDRO, "run", "--direct", "--no-replay")[0]
    replay, daily = timed(folder, MRDRO, "run", "--direct")[0], []
    for k in range(days, len(table)):
        table[k : k + 1].to_csv(f"{folder}/today.csv")
        timed(folder, MRDRO, "import", "observations", "today.csv")
        daily.append(timed(folder, MRDRO, "run", "--direct")[0])
    return first, replay, min(daily)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", type=Path)
    python = parser.parse_args().python.absolute()
    with tempfile.TemporaryDirectory() as folder:
        first, replay, daily = runs(folder, REGIONS, DAYS)
        autoets = REGIONS * float(timed(folder, python, "-c", AUTOETS)[1])
    with tempfile.TemporaryDirectory() as short, tempfile.TemporaryDirectory() as few:
        shorter, fewer = (
            runs(short, REGIONS, DAYS // 10)[2],
            runs(few, REGIONS // 10, DAYS // 10)[2],
        )
    comparisons = [
        ("The first run with its replay, and AutoETS", first + replay, autoets, 1),
        ("The first run without it, and AutoETS", first, autoets, 1),
        ("A daily run, and one with a tenth of the history", daily, shorter, 1.5),
        ("That, and one with a tenth of the regions", shorter, fewer, 10),
    ]
    for name, ours, theirs, most in comparisons:
        ratio = f"{ours / theirs:.2f} × (target {most}){', MISSED' * (ours > most * theirs)}"
        print(f"{name}: {ours:.1f} and {theirs:.1f} s, {ratio}")
    sys.exit(any(ours > most * theirs for _, ours, theirs, most in comparisons))


if __name__ == "__main__":
    main()
