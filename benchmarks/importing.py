"""Time `mrdro import forecasts` against `pandas.read_csv`, and at ten times the rows.

    python benchmarks/importing.py FOLDER [--beside OTHER_MRDRO]

FOLDER holds a problem.toml and a forecasts.parquet. Each import runs as a command of its own,
start-up included, into a new SQLite database, with its address space capped at 2 GB (Linux).
`--beside` names another version's `mrdro` command, and compares the two on 10,000 regions, 5
sources and 20 periods. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SCALE = 10
MAX_TIMES_PANDAS = 20
MAX_TIMES_SMALL = 12
MIN_TIMES_OTHER = 2
MRDRO = Path(sys.executable).with_name("mrdro")
MAX_BYTES = 10**9
CAP_BYTES = 2 * 10**9


def write_inputs(forecasts: Path, scratch: Path) -> tuple[int, float, float]:
    """Write the rows as CSV and Parquet, at their own size and at `SCALE` times that.

    Return the number of rows, and the wall and CPU seconds that pandas takes to read the small CSV.
    """
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    rows = pd.read_parquet(forecasts)
    source = "source" if "source" in rows else "model_id"
    rows.to_parquet(scratch / "small.parquet", index=False)
    rows.to_csv(scratch / "small.csv", index=False)
    schema = pa.Schema.from_pandas(rows, preserve_index=False)
    with pq.ParquetWriter(scratch / "large.parquet", schema) as writer:
        for k in range(SCALE):
            # Under other names, or the copies would be dropped as repeats.
            copy = rows.assign(**{source: rows[source] + f"-{k}"})
            writer.write_table(pa.Table.from_pandas(copy, schema, preserve_index=False))
    # pandas is slow to write text, so it is written once, with a mark where the copies differ.
    marked = rows.assign(**{source: rows[source] + "-\v"})
    header, _, body = marked.to_csv(index=False).partition("\n")
    with (scratch / "large.csv").open("w", encoding="utf-8") as file:
        file.write(f"{header}\n")
        file.writelines(body.replace("\v", str(k)) for k in range(SCALE))

    def seconds_to_read() -> tuple[float, float]:
        start, cpu = time.perf_counter(), time.process_time()
        pd.read_csv(scratch / "small.csv")
        return time.perf_counter() - start, time.process_time() - cpu

    return len(rows), *min(seconds_to_read() for _ in range(3))


def write_many_regions(scratch: Path) -> None:
    """Write a problem of 10,000 regions, and a million forecasts for it."""
    import numpy as np
    import pandas as pd

    regions = [f"r{k:05}" for k in range(10_000)]
    settings = 'name = "large"\nbudget = 1e6\nunmet_cost = 5\noverserve_cost = 1\n'
    (scratch / "regions.toml").write_text(f"{settings}regions = {json.dumps(regions)}\n")
    keys = [pd.date_range("2024-01-06", periods=20, freq="7D"), list("abcde"), regions]
    index = pd.MultiIndex.from_product(keys, names=["period", "source", "region"])
    mean = np.random.default_rng(0).gamma(5, 20, len(index))
    pd.DataFrame({"mean": mean, "sd": mean / 5}, index).round(2).to_csv(scratch / "regions.csv")


def compare_with(other: Path, scratch: Path) -> bool:
    """Print the two versions' times for many regions, and return whether the targets are met."""
    files = scratch / "regions.toml", scratch / "regions.csv"
    (seconds, cpu, peak), (before, cpu_before, _) = (run_import(*files, m) for m in (MRDRO, other))
    met = before >= MIN_TIMES_OTHER * seconds and peak <= MAX_BYTES
    print(
        f"10,000 regions: {seconds:.2f} s, {before / seconds:.1f} × as fast as the other version "
        f"({cpu_before / cpu:.1f} × in CPU time; target {MIN_TIMES_OTHER}), "
        f"{peak / 1e6:,.0f} MB{'' if met else ', MISSED'}"
    )
    return met


def run_import(problem: Path, forecasts: Path, mrdro: Path = MRDRO) -> tuple[float, float, int]:
    """Run one import, and return its wall seconds, CPU seconds and peak resident bytes."""
    folder = tempfile.mkdtemp(dir=forecasts.parent)
    environment = os.environ | {"MRDRO_DATABASE_URL": f"sqlite:///{folder}/mrdro.db"}
    subprocess.run([mrdro, "apply", problem], env=environment, check=True, stdout=sys.stderr)
    start = time.perf_counter()
    process = subprocess.Popen(
        [mrdro, "import", "forecasts", forecasts],
        env=environment,
        stdout=sys.stderr,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The import of {forecasts.name} failed.")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--beside", type=Path)
    arguments = parser.parse_args()
    folder = arguments.folder
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # In a process of its own, since a child starts with its parent's peak memory.
        with ProcessPoolExecutor(1) as pool:
            written = pool.submit(write_inputs, folder / "forecasts.parquet", scratch)
            rows, pandas, cpu = written.result()
            if arguments.beside:
                pool.submit(write_many_regions, scratch).result()
        all_met = not arguments.beside or compare_with(arguments.beside, scratch)
        runs = {
            (size, form): run_import(folder / "problem.toml", scratch / f"{size}.{form}")
            for form in ("parquet", "csv")
            for size in ("small", "large")
        }

    print(f"pandas.read_csv, {rows:,} rows: {pandas:.2f} s ({cpu:.2f} s CPU)")
    for (size, form), (seconds, cpu, peak) in runs.items():
        if size == "small":
            count, base, most, memory = rows, pandas, MAX_TIMES_PANDAS, MAX_BYTES
        else:
            count, base = SCALE * rows, runs["small", form][0]
            most, memory = MAX_TIMES_SMALL, CAP_BYTES
        all_met &= (met := seconds <= most * base and peak <= memory)
        print(
            f"{form}, {count:,} rows: {seconds:.2f} s ({cpu:.2f} s CPU), {seconds / base:.1f} × "
            f"{'pandas' if size == 'small' else 'the above'} (target {most}), "
            f"{peak / 1e6:,.0f} MB (target {memory / 1e6:,.0f}){'' if met else ', MISSED'}"
        )
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
