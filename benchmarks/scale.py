"""Time the commands of a day's work at 1,000 and 10,000 regions, with default settings.

    python benchmarks/scale.py [--beside OTHER/bin/mrdro] [--postgres URL] [--regions N ...]

There are 5 sources and 20 observed periods. `--beside` runs another installed version on the same
files. `--postgres` also runs on that server, in databases that it creates and then drops. The floor
is the time that pandas takes to read the same rows: from CSV for the import, and from SQL for the
first run. Prints a Markdown table of seconds, ratios and peak memory.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

SOURCES, PERIODS = 5, 20
THIS = Path(sys.executable).with_name("mrdro")
STEPS = {
    "import": [["import", "forecasts", "forecasts.csv"], ["import", "observations", "seen.csv"]],
    "first run": [["run", "--direct"]],
    "": [["import", "forecasts", "next.csv"], ["import", "observations", "latest.csv"]],
    "daily run": [["run", "--direct"]],
    "plan": [["plan"]],
}


def write_inputs(folder: Path, count: int) -> None:
    """Write a history with one open period, and the next day's files."""
    random, regions = np.random.default_rng(0), [f"r{k:05}" for k in range(count)]
    days = pd.date_range("2026-01-01", periods=PERIODS + 2)
    cells = pd.MultiIndex.from_product([days, regions], names=["period", "region"]).to_frame(False)
    sizes = random.lognormal(4, 0.7, count)
    demand = (sizes * random.lognormal(0, 0.2, (len(days), count))).ravel()
    forecasts = pd.concat(
        cells.assign(
            source=f"source{s}",
            mean=(demand * random.normal(0.9 + 0.05 * s, 0.1, len(demand))).round(2),
            sd=(0.15 * demand).round(2),
        )
        for s in range(SOURCES)
    )
    observed = cells.assign(value=demand.round(2))
    for name, rows in {
        "forecasts": forecasts[forecasts.period < days[-1]],
        "next": forecasts[forecasts.period == days[-1]],
        "seen": observed[observed.period < days[-2]],
        "latest": observed[observed.period == days[-2]],
    }.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    settings = f"budget = {sizes.sum():.0f}\nunmet_cost = 5\noverserve_cost = 1\n"
    (folder / "problem.toml").write_text(f'name = "scale"\nregions = {regions}\n{settings}')


@contextmanager
def empty_database(folder: Path, server: str | None) -> Iterator[str]:
    name = f"scale_{uuid.uuid4().hex}"
    if server is None:
        yield f"sqlite:///{folder / name}.db"
        return
    url = sa.make_url(server).set(drivername="postgresql+psycopg")
    with sa.create_engine(url, isolation_level="AUTOCOMMIT").connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


def timed(program: Path, commands: list[list[str]], folder: Path, url: str) -> tuple[float, float]:
    """Return the seconds that these commands take, and the most megabytes that any holds."""
    started, peak = time.perf_counter(), 0.0
    for words in commands:
        with tempfile.TemporaryFile() as log:
            env = os.environ | {"MRDRO_DATABASE_URL": url}
            child = subprocess.Popen([program, *words], cwd=folder, env=env, stdout=log, stderr=log)
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                log.seek(0)
                sys.exit(f"{program} {words[0]} failed: {log.read().decode()[-500:]}")
        peak = max(peak, usage.ru_maxrss / 1024)
    return time.perf_counter() - started, peak


def floors(folder: Path, url: str) -> dict[str, float]:
    started = time.perf_counter()
    for name in ("forecasts", "seen"):
        pd.read_csv(folder / f"{name}.csv")
    middle, engine = time.perf_counter(), sa.create_engine(url)
    pd.read_sql("SELECT period, region, source, mean, sd FROM forecasts", engine)
    pd.read_sql("SELECT period, region, value FROM observations", engine)
    engine.dispose()
    return {"import": middle - started, "first run": time.perf_counter() - middle}


def in_child(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a process of its own, whose memory no timed command inherits."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--postgres")
    parser.add_argument("--regions", type=int, nargs="+", default=[1000, 10_000])
    options = parser.parse_args()
    programs = [THIS, *([options.beside.absolute()] if options.beside else [])]
    print("| Database | Regions | Step | Seconds | MB | Times the floor | Other version takes |")
    print("|---|---:|---|---:|---:|---:|---:|")
    for server in [None, *([options.postgres] if options.postgres else [])]:
        for count in options.regions:
            results, floor = [], {}
            with tempfile.TemporaryDirectory() as scratch:
                in_child(write_inputs, folder := Path(scratch), count)
                for program in programs:
                    with empty_database(folder, server) as url:
                        timed(program, [["apply", "problem.toml"]], folder, url)
                        results.append(
                            {k: timed(program, v, folder, url) for k, v in STEPS.items()}
                        )
                        floor = floor or in_child(floors, folder, url)
            for step in filter(None, STEPS):
                seconds, megabytes = results[0][step]
                cells = ["PostgreSQL" if server else "SQLite", f"{count:,}", step]
                cells += [f"{seconds:.1f}", f"{megabytes:.0f}"]
                cells.append(f"{seconds / floor[step]:.1f}" if step in floor else "")
                cells.append(f"{results[1][step][0] / seconds:.1f} times" if results[1:] else "")
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
