"""Time a backtest, with every single-source strategy, against `reduced` solves of the same size.

    python benchmarks/backtest.py FOLDER

FOLDER holds a problem.toml, forecasts.* and observations.csv. The solves are of the history's own
references, in turn. Both are timed in processor seconds, from a history that is already in memory.
Exits with 1 if the target is missed.
"""

import argparse
import sys
import time
from itertools import cycle, islice
from pathlib import Path

from methods import load

from mrdro import Period, Problem, backtest
from mrdro.allocation.from_problem import instance_of
from mrdro.allocation.instance import Instance
from mrdro.allocation.solve import solve
from mrdro.pipeline.learning import learn
from mrdro.pipeline.state import State
from mrdro.timeline.period import budget_of

MOST_SOLVES = 200


def instances(problem: Problem, history: list[Period]) -> list[Instance]:
    """The allocation that each period's daily run would solve."""
    state, holdings, found = State.initial(problem), problem.per_region("holdings"), []
    for period in history:
        state = learn(problem, state, period)
        budget = budget_of(problem, period)
        found.append(instance_of(problem, state.reference.scenarios, budget, holdings))
    return found


def seconds_a_solve(problem: Problem, daily: list[Instance]) -> float:
    solve(daily[0], "reduced", problem.gap, problem.time_limit)  # the first loads the solver
    start = time.process_time()
    for instance in islice(cycle(daily), MOST_SOLVES):
        solve(instance, "reduced", problem.gap, problem.time_limit)
    return (time.process_time() - start) / MOST_SOLVES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    problem, history = load(parser.parse_args().folder)

    start = time.process_time()
    result = backtest(problem, history)
    seconds = time.process_time() - start
    one = seconds_a_solve(problem, instances(problem, history))

    plans = sum(summary.periods for summary in result.summaries.values())
    met = seconds <= MOST_SOLVES * one
    print(f"reduced, {len(problem.regions)} regions × {problem.scenarios} scenarios: {one:.3f} s")
    print(
        f"backtest, {len(result.summaries)} strategies and {plans:,} plans: {seconds:.2f} s, "
        f"{seconds / one:.0f} solves (target {MOST_SOLVES}){'' if met else ', MISSED'}"
    )
    sys.exit(not met)


if __name__ == "__main__":
    main()
