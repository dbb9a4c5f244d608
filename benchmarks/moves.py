"""Time the moves for 1,000 and 10,000 regions, against the rest of a daily run.

    python benchmarks/moves.py

Regions lie at random across the United States, and each gains or gives up to a fifth of what it
holds. In the "drift" case the east also gains at the west's expense, so that units must cross the
map. Times are this process's CPU seconds. Exits with 1 if a target is missed.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from statistics import median
from typing import TypeVar

import numpy as np

from mrdro import Problem
from mrdro.allocation.moves import plan_moves
from mrdro_db import tables
from mrdro_db.changes.apply import apply_problem
from mrdro_db.database import Database
from mrdro_flows.operations.plan import plan_problem

FEW, MANY, SOURCES, DAYS = 1_000, 10_000, 5, 8
MAX_SHARE_OF_RUN, MAX_SLOWDOWN_AT_10X_REGIONS = 1, 15

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def run_without_moves() -> float:
    """Return the median time of a daily run that has no coordinates, and so no routes to find."""
    rng, regions, seconds = np.random.default_rng(0), [f"region {k}" for k in range(FEW)], []
    problem = Problem(name="p", regions=regions, budget=140 * FEW, unmet_cost=5, overserve_cost=1)
    with tempfile.TemporaryDirectory() as scratch:
        database = Database(f"sqlite:///{scratch}/moves.db")
        apply_problem(database, problem)
        for day in (date(2020, 1, 1) + timedelta(number) for number in range(DAYS)):
            demand = dict(zip(regions, rng.uniform(100, 200, FEW).tolist(), strict=True))
            forecasts = [
                {"source": f"source {k}", "region": region, "mean": rng.normal(value, 10), "sd": 10}
                for k in range(SOURCES)
                for region, value in demand.items()
            ]
            observations = [{"region": region, "value": value} for region, value in demand.items()]
            with database.transaction(write=True) as connection:
                insert = tables.forecasts.insert().values(problem="p", period=day)
                connection.execute(insert, forecasts)
            taken, [result] = timed(partial(plan_problem, database, "p"))
            if result.status != "published":
                sys.exit(f"A run was {result.status}. {result.error}")
            seconds.append(taken)
            with database.transaction(write=True) as connection:
                insert = tables.observations.insert().values(problem="p", period=day)
                connection.execute(insert, observations)
    return median(seconds)


def case(regions: int, drift: float) -> Callable[[], bool]:
    """Return a function that finds the moves, and says whether their distance is proved least."""
    rng = np.random.default_rng(regions)
    coordinates = rng.uniform([25, -125], [49, -65], (regions, 2))
    holdings = rng.uniform(50, 150, regions)
    allocation = holdings * rng.uniform(0.8, 1.2, regions)
    allocation *= 1 + drift * (coordinates[:, 1] + 95) / 30
    allocation *= 1.01 * holdings.sum() / allocation.sum()
    return lambda: plan_moves(holdings, allocation, coordinates).proved_least


def compare(name: str, drift: float, run: float) -> bool:
    """Print both sizes' times against their targets, and return whether they met them."""
    few, many = case(FEW, drift), case(MANY, drift)
    # Alternate the two, and repeat the small one ten times, so both see the same machine load.
    rounds = [(timed(lambda: min(few() for _ in range(10))), timed(many)) for _ in range(3)]
    (small, small_proved), (large, large_proved) = map(min, zip(*rounds, strict=True))
    all_met = True
    for regions, seconds, proved, base, against, most in (
        (FEW, small / 10, small_proved, run, "the rest of the run", MAX_SHARE_OF_RUN),
        (MANY, large, large_proved, small / 10, f"{FEW:,}", MAX_SLOWDOWN_AT_10X_REGIONS),
    ):
        all_met &= (met := seconds <= most * base)
        proof = "proved least" if proved else "not proved least"
        print(
            f"{name}, {regions:,} regions: {seconds:.2f} s, {proof}, "
            f"{seconds / base:.1f} × {against} (target {most}){'' if met else ', MISSED'}"
        )
    return all_met


def main() -> None:
    run = run_without_moves()
    print(f"The rest of a run, {FEW:,} regions: {run:.2f} s")
    met = [compare("scattered", 0.0, run), compare("drift", 0.2, run)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
