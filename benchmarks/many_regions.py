"""Time the import of 10,000 regions' forecasts against `pandas.read_csv` of the same file.

    python benchmarks/many_regions.py [--postgres URL]

There are 5 sources and 20 periods, so a million rows. The file is read and stored as by `mrdro
import forecasts`, but in this process, into a new database each time. Times are the least of three.
They are processor seconds on SQLite, and elapsed on PostgreSQL, whose server does most of the work.
Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from importing import write_many_regions
from scale import empty_database

from mrdro import Problem
from mrdro.readers.reader import read_files
from mrdro_db.changes.apply import apply_problem
from mrdro_db.changes.imports import import_rows
from mrdro_db.database import Database

MAX_TIMES_PANDAS = {"SQLite": 25, "PostgreSQL": 40}


def seconds(folder: Path, server: str | None) -> tuple[float, float]:
    """Return the time that pandas takes to read the file, and the time to import it."""
    import pandas as pd

    clock = time.perf_counter if server else time.process_time
    problem, file = Problem.from_file(folder / "regions.toml"), folder / "regions.csv"
    with empty_database(folder, server) as url:
        apply_problem(database := Database(url), problem)
        start = clock()
        count = len(pd.read_csv(file))
        middle = clock()
        rows = read_files("forecasts", [file], problem).rows
        added = import_rows(database, problem, "forecasts", rows).added
        end = clock()
        database.engine.dispose()
    if added != count:
        sys.exit(f"Only {added:,} of {count:,} rows were stored.")
    return middle - start, end - middle


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--postgres")
    postgres, all_met = parser.parse_args().postgres, True
    with tempfile.TemporaryDirectory() as name:
        write_many_regions(folder := Path(name))
        for kind, server in [("SQLite", None), *([("PostgreSQL", postgres)] if postgres else [])]:
            pandas, ours = map(min, zip(*(seconds(folder, server) for _ in range(3)), strict=True))
            all_met &= (met := ours <= MAX_TIMES_PANDAS[kind] * pandas)
            print(
                f"{kind}: {ours:.1f} s against {pandas:.2f} s for pandas, {ours / pandas:.0f} × "
                f"(target {MAX_TIMES_PANDAS[kind]}){'' if met else ', MISSED'}",
                flush=True,
            )
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
