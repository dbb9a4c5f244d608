"""Time a daily run with a short history, with ten times as much, and without calibration.

    python benchmarks/daily.py [--periods 30] [--url URL]

Three problems of 52 regions and 10 sources share one database, and their runs take turns. Each day
brings yesterday's observations and today's forecasts by plain INSERT. The database is a new SQLite
file, unless URL names an empty one. Exits with 1 if the target is missed.
"""

import argparse
import sys
import tempfile
import time
from datetime import date, timedelta
from statistics import median

import numpy as np

from mrdro import Problem
from mrdro_db import tables
from mrdro_db.changes.apply import apply_problem
from mrdro_db.database import Database
from mrdro_flows.operations.backtest import replay_history
from mrdro_flows.operations.plan import plan_problem

REGIONS = [f"region {k}" for k in range(52)]
SOURCES, SCALE, DAYS_TIMED, MOST_TIMES = 10, 10, 15, 1.5


def demand(number: int) -> np.ndarray:
    return np.random.default_rng(number).uniform(100, 200, len(REGIONS))


def add_day(database: Database, problem: str, number: int) -> None:
    today = date(2020, 1, 1) + timedelta(number)
    noise = np.random.default_rng([1, number])
    forecasts = [
        {"source": f"source {k}", "region": region, "mean": value + noise.normal(k, 10), "sd": 10}
        for k in range(SOURCES)
        for region, value in zip(REGIONS, demand(number + 1).tolist(), strict=True)
    ]
    observations = [
        {"region": region, "value": value}
        for region, value in zip(REGIONS, demand(number).tolist(), strict=True)
    ]
    with database.transaction(write=True) as connection:
        for table, period, rows in (
            (tables.forecasts, today, forecasts),
            (tables.observations, today - timedelta(1), observations),
        ):
            connection.execute(table.insert().values(problem=problem, period=period), rows)


def seconds_to_plan(database: Database, problem: str) -> float:
    start = time.perf_counter()
    [result] = plan_problem(database, problem)
    replay_history(database, problem)
    if result.status != "published":
        sys.exit(f"A run of {problem} was {result.status}. {result.error}")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--periods", type=int, default=30)
    parser.add_argument("--url")
    options = parser.parse_args()
    histories = {"short": options.periods, "long": SCALE * options.periods}
    histories["uncalibrated"] = options.periods
    timings: dict[str, list[float]] = {name: [] for name in histories}
    with tempfile.TemporaryDirectory() as scratch:
        database = Database(options.url or f"sqlite:///{scratch}/daily.db")
        for name, periods in histories.items():
            costs = {"unmet_cost": 5, "overserve_cost": 1, "calibrate": name != "uncalibrated"}
            apply_problem(database, Problem(name=name, regions=REGIONS, budget=7800, **costs))
            for number in range(periods):
                add_day(database, name, number)
                seconds_to_plan(database, name)
        for number in range(DAYS_TIMED):
            for name, periods in histories.items():
                add_day(database, name, periods + number)
                timings[name].append(seconds_to_plan(database, name))

    seconds = {name: median(each) for name, each in timings.items()}
    for name, periods in histories.items():
        print(f"{name}, {periods} periods of history: {seconds[name]:.3f} s, the median run")
    ratios = {
        "Ten times the history": seconds["long"] / seconds["short"],
        "Calibration": seconds["short"] / seconds["uncalibrated"],
    }
    for name, ratio in ratios.items():
        print(f"{name}: {ratio:.2f} × (target {MOST_TIMES}){', MISSED' * (ratio > MOST_TIMES)}")
    sys.exit(max(ratios.values()) > MOST_TIMES)


if __name__ == "__main__":
    main()
