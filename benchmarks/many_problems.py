"""Give 50 small problems input at once under `mrdro serve`, while another problem's run hangs.

    python benchmarks/many_problems.py POSTGRES_URL [--problems 50] [--rounds 1]

Half the input comes by feed. The target is the time that `mrdro run --direct` takes for a copy of
the same problems, one after another. A `pg_dump` is taken under load, and its runs are verified.
With `--rounds 10`, the service's memory after the last round is compared with that half-way.
It creates databases on the server, and then drops them. Exits with 1 on a miss.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import psutil
import sqlalchemy as sa
from scale import empty_database

from mrdro import Problem
from mrdro_db.changes.apply import apply_problem
from mrdro_db.database import Database
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.verify import recompute

MRDRO = Path(sys.executable).with_name("mrdro")
REGIONS, SOURCES, HISTORY = [f"r{k}" for k in range(5)], ["drone", "satellite"], 10
COLUMNS = "problem, source, region, period, mean, sd"
GIVE_UP_SECONDS, MOST_GROWTH = 900, 1.1


def sql(database: Database, statement: str, rows: list[dict] | None = None) -> list:
    with database.engine.begin() as connection:
        result = connection.execute(sa.text(statement), rows)
        return result.all() if result.returns_rows else []


def send(database: Database, names: list[str], days: range) -> None:
    """Send these days' forecasts, by feed for every second problem, and the days' demand before."""
    random, first = np.random.default_rng(days.start), date(2026, 1, 1)
    cells = [(name, region, day) for name in names for region in REGIONS for day in days]
    seen = [
        {"p": name, "r": region, "d": first + timedelta(day - 1), "v": random.normal(100, 10)}
        for name, region, day in cells
    ]
    for table, some in (("forecasts", names[::2]), ("outlook", names[1::2])):
        rows = [
            {"p": name, "s": s, "r": r, "d": first + timedelta(day), "v": random.normal(100, 5)}
            for name, r, day in cells
            for s in SOURCES
            if name in some
        ]
        sql(database, f"INSERT INTO {table} ({COLUMNS}) VALUES (:p, :s, :r, :d, :v, 10)", rows)
    values = "(problem, region, period, value) VALUES (:p, :r, :d, :v)"
    sql(database, f"INSERT INTO observations {values}", seen)


def set_up(database: Database, names: list[str]) -> None:
    settings = {"regions": REGIONS, "budget": 500, "unmet_cost": 5, "overserve_cost": 1}
    settings |= {"schedule": "0 0 1 1 *", "feed_seconds": 10, "builtin_sources": False}
    for name in [*names, "hung"]:
        query = f"SELECT * FROM outlook WHERE problem = '{name}'"
        feed = {"kind": "forecasts", "url_env": "MRDRO_DATABASE_URL", "query": query}
        feeds = {"agency": feed} if name in names[1::2] else {}
        apply_problem(database, Problem(name=name, feeds=feeds, **settings))
    sql(database, f"CREATE TABLE outlook AS SELECT {COLUMNS} FROM forecasts")


def wait_until(condition: Callable[[], object]) -> float:
    """Return the time at which the condition came to hold."""
    started = time.perf_counter()
    while not condition():
        if time.perf_counter() - started > GIVE_UP_SECONDS:
            sys.exit("It never happened.")
        time.sleep(0.25)
    return time.perf_counter()


def megabytes(process: int) -> float:
    """Return the resident memory of a process and of all that it has started."""
    service = psutil.Process(process)
    return sum(each.memory_info().rss for each in [service, *service.children(True)]) / 1e6


def one_after_another(database: Database, names: list[str]) -> float:
    set_up(database, names)
    send(database, names, range(HISTORY + 1))
    started, environment = time.perf_counter(), os.environ | database.environment()
    for name in names:
        command = [MRDRO, "run", "--direct", "--problem", name]
        subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def served(database: Database, names: list[str], rounds: int, dump: Path) -> tuple[float, list]:
    """Return the seconds that the first round took, and the memory after each round."""

    def count(query: str) -> int:
        return sql(database, f"SELECT count(*) FROM {query}")[0][0]

    def planned(day: int) -> int:
        return count(f"current_runs WHERE period = DATE '2026-01-01' + {day}")

    set_up(database, names)
    command = [MRDRO, "serve", "--port", "0", "--prefect-port", "0", "--workers", "2"]
    with ExitStack() as stack:
        log = stack.enter_context(dump.with_name("log").open("w"))
        environment = os.environ | database.environment()
        service = subprocess.Popen(command, env=environment, cwd=dump.parent, stderr=log)
        stack.callback(service.wait)
        stack.callback(service.terminate)
        wait_until(lambda: not count("problems WHERE checked_at IS NULL OR failures > 0"))
        # An open transaction on its row holds up the run that its new input starts.
        holder = stack.enter_context(database.engine.connect())
        holder.exec_driver_sql("UPDATE problems SET failures = 0 WHERE name = 'hung'")
        row = "'hung', 'drone', 'r0', '2025-01-01', 1, 1"
        sql(database, f"INSERT INTO forecasts ({COLUMNS}) VALUES ({row})")
        wait_until(lambda: count("pg_stat_activity WHERE wait_event = 'transactionid'"))

        time.sleep(9.5 - time.time() % 10 if time.time() % 10 < 9 else 9)  # just before a pull
        send(database, names, range(HISTORY + 1))
        started = time.perf_counter()
        wait_until(lambda: planned(HISTORY) >= len(names) // 2)
        subprocess.run(
            ["pg_dump", "--format", "custom", "--file", dump, plain(database)], check=True
        )
        seconds = wait_until(lambda: planned(HISTORY) == len(names)) - started
        memory = []
        for day in range(HISTORY + 1, HISTORY + rounds):
            send(database, names, range(day, day + 1))
            wait_until(lambda day=day: planned(day) == len(names))
            time.sleep(5)  # for the last runs' processes to end
            memory.append((count("runs"), megabytes(service.pid)))
        return seconds, memory


def plain(database: Database) -> str:
    return database.url.set(drivername="postgresql").render_as_string(hide_password=False)


def verified(database: Database, dump: Path) -> list[bool]:
    subprocess.run(["pg_restore", "--dbname", plain(database), dump], check=True)
    published = sql(database, "SELECT id FROM runs WHERE status = 'published'")
    checks = [recompute(database, read_run(database, run)) for (run,) in published]
    return [each.same_inputs and each.same_plan for each in checks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("postgres")
    parser.add_argument("--problems", type=int, default=50)
    parser.add_argument("--rounds", type=int, default=1)
    given = parser.parse_args()
    names = [f"area-{number:02}" for number in range(given.problems)]
    with ExitStack() as stack:
        dump = Path(stack.enter_context(tempfile.TemporaryDirectory()), "dump")
        direct, live, restored = (
            Database(stack.enter_context(empty_database(dump, given.postgres))) for _ in range(3)
        )
        target = one_after_another(direct, names)
        seconds, memory = served(live, names, given.rounds, dump)
        checks = verified(restored, dump)
    print(f"Served: {seconds:.0f} s. Directly, one after another: {target:.0f} s.")
    print(f"In the dump taken under load, {sum(checks)} of {len(checks)} runs verify.")
    for runs, size in memory:
        print(f"After {runs} runs: {size:.0f} MB")
    grew = len(memory) > 2 and memory[-1][1] > MOST_GROWTH * memory[given.rounds // 2 - 2][1]
    sys.exit(seconds > target or grew or not all(checks))


if __name__ == "__main__":
    main()
