"""Time `mrdro serve`, with its defaults, from a plain INSERT to the current plan.

    python benchmarks/service.py

Then counts the runs that a burst of 200 inserts causes. Exits with 1 if a target is missed.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

PROBLEM = 'name = "p"\nregions = ["north"]\nbudget = 1000\nunmet_cost = 5\noverserve_cost = 1\n'
TRIALS, BURST = 5, 200
MAX_SECONDS, MAX_RUNS, GIVE_UP_SECONDS = 30, 5, 300


def insert(database: sqlite3.Connection, mean: int) -> None:
    database.execute(
        "INSERT INTO forecasts (problem, source, region, period, mean, sd) "
        "VALUES ('p', 'drone', 'north', '2026-08-20', ?, 0)",
        (mean,),
    )


def seconds_until_planned(database: sqlite3.Connection, mean: int) -> float:
    start = time.perf_counter()
    query = "SELECT 1 FROM current_plan WHERE abs(allocation - ?) < 1e-6"
    while not database.execute(query, (mean,)).fetchone():
        if time.perf_counter() - start > GIVE_UP_SECONDS:
            sys.exit("The plan never came.")
        time.sleep(0.1)
    return time.perf_counter() - start


def measure(database: sqlite3.Connection) -> tuple[list[float], int]:
    waits = []
    for mean in range(1, TRIALS + 2):
        insert(database, mean)
        waits.append(seconds_until_planned(database, mean))
    for mean in range(100, 100 + BURST):
        insert(database, mean)
        time.sleep(0.05)
    seconds_until_planned(database, mean)
    [(runs,)] = database.execute("SELECT count(*) FROM runs")
    return waits, runs - len(waits)


def main() -> None:
    mrdro = Path(sys.executable).with_name("mrdro")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("MRDRO_", "PREFECT_"))}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "problem.toml").write_text(PROBLEM)
        subprocess.run([mrdro, "apply", "problem.toml"], cwd=scratch, env=environment, check=True)
        serve = [mrdro, "serve", "--port", "0", "--prefect-port", "0"]
        with (
            subprocess.Popen(serve, cwd=scratch, env=environment) as service,
            closing(sqlite3.connect(f"{scratch}/mrdro.db", 60, isolation_level=None)) as database,
        ):
            try:
                (first, *waits), runs = measure(database)
            finally:
                service.terminate()

    print(f"From starting the service to its first plan: {first:.1f} s")
    print(f"From INSERT to plan: {min(waits):.1f} to {max(waits):.1f} s (target {MAX_SECONDS})")
    print(f"Runs for {BURST} inserts over 10 s: {runs} (target {MAX_RUNS})")
    sys.exit(max(waits) > MAX_SECONDS or runs > MAX_RUNS)


if __name__ == "__main__":
    main()
