"""Time the pages at ten times the history, and read every page during runs.

    python benchmarks/dashboard.py [--postgres URL]

The dashboard and the runs are commands of their own, and every period has a real run or is
replayed. The short history already fills the 60 periods that a page shows. URL names a server
on which scratch databases may be created. Exits with 1 if a target is missed.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from threading import Event

import httpx
import numpy as np
import sqlalchemy as sa

from mrdro import Problem
from mrdro_db import tables
from mrdro_db.changes.apply import apply_problem
from mrdro_db.database import Database
from mrdro_flows.operations.backtest import replay_history
from mrdro_flows.operations.plan import plan_problem

PERIODS, SCALE, REGIONS, SOURCES = 61, 10, 52, 10
MAX_SLOWDOWN = 1.5
REQUESTS, READERS, RUNS, MAX_READS = 20, 20, 3, 2_000
MRDRO = Path(sys.executable).with_name("mrdro")
PAGES = ("plan", "region", "trust", "what-if", "performance", "runs")
TIMED = ["/", "/api/problems/bench/plan", *(f"/problems/bench/{page}" for page in PAGES)]
READ = ["/metrics", *TIMED]


@contextmanager
def scratch_database(server: str | None) -> Iterator[Database]:
    with ExitStack() as stack:
        if server:
            url, name = Database(server).url, f"mrdro_benchmark_{uuid.uuid4().hex}"
            admin = stack.enter_context(
                sa.create_engine(url, isolation_level="AUTOCOMMIT").connect()
            )
            admin.exec_driver_sql(f"CREATE DATABASE {name}")
            stack.callback(admin.exec_driver_sql, f"DROP DATABASE {name} WITH (FORCE)")
            address = url.set(database=name).render_as_string(hide_password=False)
        else:
            address = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/mrdro.db"
        database = Database(address)
        stack.callback(database.engine.dispose)
        yield database


def add_period(database: Database, number: int) -> None:
    """Observe the period before, and forecast this one."""
    random, day = np.random.default_rng(number), date(2020, 1, 1) + timedelta(number)
    cells = [{"problem": "bench", "region": f"r{k}"} for k in range(REGIONS)]
    forecasts = [
        cell | {"period": day, "source": f"s{k}", "mean": random.normal(100 + k, 5), "sd": 10}
        for k in range(SOURCES)
        for cell in cells
    ]
    seen = [
        cell | {"period": day - timedelta(1), "value": random.normal(100, 10)} for cell in cells
    ]
    with database.transaction(write=True) as connection:
        connection.execute(tables.forecasts.insert(), forecasts)
        connection.execute(tables.observations.insert(), seen)


def build_history(database: Database, periods: int, imported: bool) -> None:
    """Plan each period in turn, or if it is `imported` plan the last and replay the rest."""
    settings = {"name": "bench", "regions": [f"r{k}" for k in range(REGIONS)], "scenarios": 50}
    settings |= {"budget": 100 * REGIONS, "unmet_cost": 5, "overserve_cost": 1}
    apply_problem(database, Problem.from_settings(settings))
    for number in range(periods):
        add_period(database, number)
        if not imported or number == periods - 1:
            (result,) = plan_problem(database, "bench")
            if result.error:
                sys.exit(result.error)
    replay_history(database, "bench")
    if database.file is None:  # PostgreSQL would do this by itself, within a few minutes
        with database.transaction(write=True) as connection:
            connection.exec_driver_sql("ANALYZE")


@contextmanager
def dashboard(database: Database) -> Iterator[httpx.Client]:
    environment = os.environ | database.environment() | {"MRDRO_DASHBOARD_PASSWORD": ""}
    command = [MRDRO, "dashboard", "--port", "0"]
    with tempfile.NamedTemporaryFile("r") as log:
        process = subprocess.Popen(command, env=environment, stderr=log)
        try:
            while not (url := re.search(r"http://\S+(?=\n)", Path(log.name).read_text())):
                if process.poll() is not None:
                    sys.exit(f"The dashboard did not start: {Path(log.name).read_text()}")
                time.sleep(0.1)
            with httpx.Client(base_url=url[0], trust_env=False, timeout=60) as client:
                yield client
        finally:
            process.terminate()
            process.wait()


def median_seconds(clients: list[httpx.Client], path: str) -> list[float]:
    """Return each server's median time. Requests alternate, so a busy machine slows both alike."""
    rounds = [
        [client.get(path).raise_for_status().elapsed.total_seconds() for client in clients]
        for _ in range(REQUESTS)
    ]
    return [median(times) for times in zip(*rounds, strict=True)]


def read_during_runs(database: Database, client: httpx.Client, first: int) -> Counter[str]:
    """Read every page while runs publish, and count the responses by status or error."""
    done = Event()

    def read(reader: int) -> Counter[str]:
        statuses = Counter[str]()
        for path in islice(cycle(READ), reader, reader + MAX_READS):
            try:
                statuses[str(client.get(path).status_code)] += 1
            except httpx.HTTPError as error:
                statuses[type(error).__name__] += 1
            if done.is_set():
                break
        return statuses

    with ThreadPoolExecutor(READERS) as pool:
        readers = pool.map(read, range(READERS))
        try:
            for number in range(first, first + RUNS):
                add_period(database, number)
                command, environment = (
                    [MRDRO, "run", "--direct"],
                    os.environ | database.environment(),
                )
                subprocess.run(command, env=environment, check=True, stdout=sys.stderr, timeout=300)
        finally:
            done.set()
    return sum(readers, Counter())


def measure(kind: str, server: str | None, imported: bool) -> bool:
    kind += ", replayed" if imported else ", published"
    with ExitStack() as stack:
        clients, all_met = [], True
        for periods in (PERIODS, SCALE * PERIODS):
            database = stack.enter_context(scratch_database(server))
            build_history(database, periods, imported)
            clients.append(stack.enter_context(dashboard(database)))
        for path in TIMED:
            short, long = median_seconds(clients, path)
            all_met &= (met := long <= MAX_SLOWDOWN * short)
            print(
                f"{kind}, {path}: {short * 1e3:.1f} ms with {PERIODS} periods, "
                f"{long * 1e3:.1f} ms with {periods}, {long / short:.2f} × "
                f"(target {MAX_SLOWDOWN}){'' if met else ', MISSED'}"
            )
        statuses = read_during_runs(database, clients[-1], periods)
        requests, errors = statuses.total(), statuses.total() - statuses.pop("200", 0)
        print(
            f"{kind}, {READERS} readers during {RUNS} runs: {errors} errors in {requests:,} "
            f"requests (target 0){f', MISSED: {dict(statuses)}' if errors else ''}"
        )
    return all_met and not errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--postgres", metavar="URL", help="Measure on this server as well.")
    server = parser.parse_args().postgres
    servers = {"SQLite": None} | ({"PostgreSQL": server} if server else {})
    results = [
        measure(kind, url, imported) for kind, url in servers.items() for imported in (False, True)
    ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
