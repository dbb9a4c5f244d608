"""Time `mrdro.allocate` against the paper's LP and RSOME, at scale, and in whole units.

    python benchmarks/allocation.py [--slow] [--beside OTHER/bin/python]
    python benchmarks/allocation.py --cases FILE.json

Costs differ by region and demand is bounded, so λ has to be solved for. Times are this process's
CPU seconds, model building included. RSOME comes with the extra `benchmark`. `--beside` also times
another installed version at each size, which for 0.2 takes minutes. FILE.json lists `allocate`'s
arguments, each with its optimal `worst_case_loss`. Exits with 1 if a target is missed.
"""

import argparse
import inspect
import json
import math
import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mrdro import allocate

MIN_SPEEDUP_OVER_FULL = 50
MIN_SPEEDUP_OVER_FULL_LARGE = 1_000
MIN_SPEEDUP_OVER_RSOME = 200
MAX_SLOWDOWN_AT_10X_REGIONS = {200: 13, 1_000: 15}  # by the number of scenarios
# Release 0.2 took quadratic time at the wider radius. In every other case the target is 1.
MIN_SPEEDUP_OVER_OTHER = {("wasserstein", 0.2, 10_000): 15}
MAX_SLOWDOWN_IN_WHOLE_UNITS = 5
MAX_BYTES = 10**9
TOLERANCE = 1e-6
GAP = 1e-4

Problem = dict[str, Any]
Result = tuple[str, bool]  # what was measured, and whether it met its target


def problem(regions: int, scenarios: int, demand: float = 500.0, radius: float = 0.05) -> Problem:
    """Return a problem with mean demands around `demand`, and a budget 5% short of their sum."""
    rng = np.random.default_rng(regions)
    mean = demand * rng.uniform(0.2, 1.8, regions)
    return {
        "scenarios": rng.normal(mean, 0.2 * mean, (scenarios, regions)).clip(0, 2 * mean),
        "unmet_cost": rng.uniform(3, 8, regions),
        "overserve_cost": rng.uniform(0.5, 2, regions),
        "max_demand": 2 * mean,
        "budget": round(0.95 * mean.sum()),
        "radius": radius * mean.sum(),
    }


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """Run `work` several times, and return its shortest CPU time in seconds and its result."""
    least = math.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        least = min(least, time.process_time() - start)
    return least, result


def with_full(given: Problem) -> float:
    return allocate(**given, formulation="full").worst_case_loss


def with_rsome(given: Problem) -> float:
    """Return the optimum of the model written in RSOME, on its default solver, SciPy's HiGHS."""
    from rsome import E, dro

    samples, regions = given["scenarios"].shape
    model = dro.Model(samples)
    # One distance for each region keeps the affine recourse exact.
    demand, distance = model.rvar(regions), model.rvar(regions)
    ball = model.ambiguity()
    for i, sample in enumerate(given["scenarios"]):
        ball[i].suppset(
            demand >= 0, demand <= given["max_demand"], abs(demand - sample) <= distance
        )
    ball.exptset(E(distance).sum() <= given["radius"])
    ball.probset(model.p == 1 / samples)
    x, loss = model.dvar(regions), model.dvar(regions)
    for k in range(regions):
        loss[k].adapt(demand[k])
        loss[k].adapt(distance[k])
    for i in range(samples):
        loss.adapt(i)
    model.minsup(E(loss.sum()), ball)
    model.st(loss >= given["unmet_cost"] * (demand - x))
    model.st(loss >= given["overserve_cost"] * (x - demand))
    model.st(x >= 0, x.sum() <= given["budget"])
    model.solve(display=False)
    return model.get()


def compare(
    name: str, other_method: Callable[[Problem], float], size: tuple[int, int], least: int
) -> Result:
    """Check that the reduced formulation finds the same optimum at least `least` times faster."""
    given = problem(*size)
    ours, plan = timed(lambda: allocate(**given), 5)
    theirs, loss = timed(lambda: other_method(given), 1)
    apart = abs(loss / plan.worst_case_loss - 1)
    return (
        f"{size[0]} × {size[1]}: reduced {ours:.3f} s, {name} {theirs:.1f} s, "
        f"{theirs / ours:,.0f} × (target {least:,}), optima {apart:.0e} apart",
        theirs >= least * ours and apart <= TOLERANCE,
    )


def seconds_by_size(
    ambiguity: str, radius: float, scenarios: int, sizes: list[int], runs: int
) -> dict[int, tuple[float, float]]:
    """Return the least time of several runs, and the optimum, for each number of regions.

    `radius` is a share of mean demand.
    """
    allocate(**problem(2, 2))  # loads the solver
    found = dict.fromkeys(sizes, (math.inf, math.nan))
    # Alternate the sizes, and repeat the small ones, so that all see the same machine load.
    for regions in sizes * runs:
        given = problem(regions, scenarios, radius=radius) | {"ambiguity": ambiguity}
        if ambiguity == "wasserstein-inf":  # its radius is for each region
            given["radius"] /= regions
        count = min(sizes[-1] // regions, 10)
        seconds, losses = timed(partial(optima, given, count), 1)
        found[regions] = min(found[regions], (seconds / count, losses[0]))
    return found


def optima(given: Problem, count: int) -> list[float]:
    return [allocate(**given).worst_case_loss for _ in range(count)]


def growth(
    ambiguity: str, radius: float, scenarios: int, sizes: list[int], other: Path | None
) -> Iterator[Result]:
    """Measure what ten times the regions cost, and compare each size with the `other` Python."""
    case, name = (ambiguity, radius, scenarios), f"{ambiguity}, radius {radius:.0%}"
    ours, most = seconds_by_size(*case, sizes, 3), MAX_SLOWDOWN_AT_10X_REGIONS[scenarios]
    for (few, (small, _)), (many, (large, _)) in pairwise(ours.items()):
        yield (
            f"{name}, {few:,} and {many:,} × {scenarios:,}: {small:.3f} s and {large:.2f} s, "
            f"{large / small:.1f} × (target {most})",
            large <= most * small,
        )
    if not other:
        return
    # One run of the largest size is enough, since it can take minutes.
    calls = [(*case, sizes[:-1], 3), (*case, sizes[-1:], 1)]
    code = "from allocation import *\n"
    code += f"for call in {calls}: print(json.dumps([*seconds_by_size(*call).values()]))"
    printed = subprocess.check_output([other.absolute(), "-c", code], cwd=Path(__file__).parent)
    theirs = [pair for line in printed.splitlines() for pair in json.loads(line)]
    for (regions, (seconds, loss)), (slower, same) in zip(ours.items(), theirs, strict=True):
        least = MIN_SPEEDUP_OVER_OTHER.get((ambiguity, radius, regions), 1)
        apart = abs(same / loss - 1)
        yield (
            f"{name}, {regions:,} × {scenarios:,}: the other version {slower:.3f} s, "
            f"{slower / seconds:.1f} × (target {least}), optima {apart:.0e} apart",
            slower >= least * seconds and apart <= TOLERANCE,
        )


def peak_bytes() -> int:
    allocate(**problem(1_000, 1_000))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def memory() -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak = pool.submit(peak_bytes).result()
    text = f"1,000 × 1,000: {peak / 1e6:,.0f} MB (target {MAX_BYTES / 1e6:,.0f})"
    return text, peak <= MAX_BYTES


def whole_units(regions: int, demand: float) -> Result:
    given = problem(regions, 200, demand)
    fractions = whole = math.inf
    for _ in range(10 if regions < 1_000 else 3):  # alternate, so that both see the same load
        fractions = min(fractions, timed(lambda: allocate(**given), 1)[0])
        seconds, plan = timed(lambda: allocate(**given, whole_units=True, gap=GAP), 1)
        whole = min(whole, seconds)
    return (
        f"whole units, {regions:,} × 200, demand near {demand:g}: {whole:.3f} s, "
        f"{whole / fractions:.1f} × continuous (target {MAX_SLOWDOWN_IN_WHOLE_UNITS}), "
        f"gap {plan.gap:.1e}",
        whole <= MAX_SLOWDOWN_IN_WHOLE_UNITS * fractions and plan.gap <= GAP,
    )


def speeds(slow: bool, other: Path | None) -> Iterator[Result]:
    # First, since a child starts with its parent's peak memory.
    yield memory()
    for case in (("wasserstein", 0.2), ("wasserstein", 0.05), ("wasserstein-inf", 0.05)):
        yield from growth(*case, 200, [100, 1_000, 10_000], other)
    yield from growth("wasserstein", 0.05, 1_000, [100, 1_000], None)
    for regions in (52, 1_000):
        # The fewer the units, the further the integer optimum lies from the continuous one.
        for demand in (500, 40, 5):
            yield whole_units(regions, demand)
    yield compare("full", with_full, (50, 200), MIN_SPEEDUP_OVER_FULL)
    yield compare("RSOME", with_rsome, (10, 200), MIN_SPEEDUP_OVER_RSOME)
    if slow:
        yield compare("full", with_full, (100, 500), MIN_SPEEDUP_OVER_FULL_LARGE)


def known_optima(path: Path) -> Iterator[Result]:
    cases, names = json.loads(path.read_text()), inspect.signature(allocate).parameters
    for formulation in ("reduced", "full"):
        worst = 0.0
        for case in cases:
            given: Problem = {key: case[key] for key in case if key in names}
            given["formulation"] = formulation
            found, known = allocate(**given).worst_case_loss, case["worst_case_loss"]
            worst = max(worst, abs(found - known) / (abs(known) or 1.0))
        text = (
            f"{formulation}, {len(cases)} cases: at most {worst:.0e} off (target {TOLERANCE:.0e})"
        )
        yield text, worst <= TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--slow", action="store_true", help="also time the full LP at 100 × 500")
    parser.add_argument("--beside", type=Path, help="the Python of another installed version")
    parser.add_argument("--cases", type=Path, help="check these optima, and time nothing")
    options = parser.parse_args()
    all_met = True
    for text, met in (
        known_optima(options.cases) if options.cases else speeds(options.slow, options.beside)
    ):
        print(text + ("" if met else ", MISSED"), flush=True)
        all_met &= met
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
