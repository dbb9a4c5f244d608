"""Small histories whose results were recorded from each release. Never edit a recorded one.

Only the public interface is used, so that this file runs against any release. To record one, with
that release installed:

    python tests/released/histories.py tests/released/FORMAT
"""

import gzip
import json
import math
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import mrdro

SIZES = {"east": 40, "north": 120, "south": 75}
BASE = {"regions": list(SIZES), "budget": 250, "unmet_cost": 5, "overserve_cost": 1}
DAYS = pd.date_range("2024-01-01", periods=12).date
WEEKS = pd.date_range("2024-01-06", periods=12, freq="7D").date
MOVES = {"move_cost": 0.8, "whole_units": True, "min_allocation": {"east": 30}}


class History(NamedTuple):
    """Every period but the last is observed."""

    settings: dict
    periods: np.ndarray = DAYS
    lead_days: int = 0
    revised: bool = False
    holdings: tuple = ()  # the numbers of the periods that have a row
    reissued_late: bool = False


HISTORIES = {
    "daily": History({"radius": "learned"}),
    "daily-uncalibrated": History({"calibrate": False}),
    "revised": History({"radius": "learned"}, WEEKS, revised=True),
    "revised-uncalibrated": History({"calibrate": False, "radius": "learned"}, WEEKS, revised=True),
    "moves": History(MOVES, holdings=(0,)),
    "moves-uncalibrated": History(MOVES | {"calibrate": False}, holdings=(0,)),
    "lead": History({"radius": "learned"}, WEEKS, lead_days=14, revised=True),
    "lead-uncalibrated": History({"calibrate": False}, WEEKS, lead_days=14, revised=True),
    "daily-lead": History({"lock_at": "07:00", "lock_days_before": 2}, lead_days=2),
    "other-rules": History({"trust_rule": "variable-share", "fusion": "mixture", "radius": 2}),
    # Each of these shows a fault of version 2 of the method, which a later version corrects.
    "working-days": History({}, pd.bdate_range("2024-01-01", periods=16).date),
    "months": History({}, pd.date_range("2023-01-01", periods=12, freq="MS").date, lead_days=14),
    "capped": History({"trust_rule": "loss", "radius": "learned", "max_allocation": {"north": 90}}),
    "several-holdings": History(MOVES, holdings=(0, 4, 7)),
    "reissued-late": History({}, reissued_late=True),
}


def wobble(*keys):
    """A number from −1 to 1 that looks random, and does not depend on NumPy's version."""
    return math.sin(sum((k + 1) ** 2 * 12.9898 * (key + 1) for k, key in enumerate(keys)) ** 1.3)


def problem_of(name):
    return mrdro.Problem(name=name, scenarios=20, **BASE, **HISTORIES[name].settings)


def tables_of(name):
    history, forecasts, observations = HISTORIES[name], [], []
    periods = list(history.periods)
    for n, period in enumerate(periods):
        for k, (region, size) in enumerate(SIZES.items()):
            cell, demand = {"period": period, "region": region}, size * (1 + 0.2 * wobble(n, k))
            for ahead in (1, 2, 3):
                issued = (
                    periods[n - ahead] if n >= ahead else period - ahead * (periods[1] - periods[0])
                )
                said = cell | {"issued_at": f"{issued} 12:00"}
                for s, (source, bias) in enumerate(
                    {"drone": 0.95, "model": 1.2, "ward": 1}.items()
                ):
                    mean = round(demand * (bias + 0.06 * ahead * wobble(n, k, s, ahead)), 1)
                    forecasts.append(said | {"source": source, "mean": mean, "sd": size / (8 + s)})
            if history.reissued_late and n == 8:
                late = {"issued_at": f"{period + timedelta(2)} 12:00", "source": "ward"}
                forecasts.append(cell | late | {"mean": round(demand), "sd": 1.0})
            for age, share in enumerate((0.85, 0.95, 1.0) if history.revised else (1.0,)):
                day = period + timedelta(4 + 7 * age)
                if period < periods[-1] and not (history.revised and day > periods[-1]):
                    when = {"reported_at": f"{day} 09:00"} if history.revised else {}
                    observations.append(cell | {"value": round(demand * share)} | when)
    tables = {"forecasts": pd.DataFrame(forecasts), "observations": pd.DataFrame(observations)}
    if history.holdings:
        tables["holdings"] = pd.DataFrame(
            {"period": periods[n], "region": region, "value": 50 + 9 * n + 15 * k}
            for n in history.holdings
            for k, region in enumerate(SIZES)
        )
    return tables


def figures_of(name, problem):
    """The plans, ranges, trust and scores of a run, of a past period's run, and of a backtest."""
    history, tables, figures = HISTORIES[name], tables_of(name), {}
    for part, period in (("run", None), ("past", history.periods[8])):
        result = mrdro.run(problem, period=period, **tables)
        figures[part] = {
            "plan": result.plan["allocation"],
            "ranges": result.quantiles,
            "trust": result.trust.sort_values(["region", "source"])["trust"],
            "moves": result.moves["amount"],
            "totals": [*result.total_demand, result.radius, result.worst_case_loss],
        }
    test = mrdro.backtest(
        problem, **tables, as_reported=history.revised, lead_days=history.lead_days
    )
    replay = test.replays["learned"]
    figures["backtest"] = {
        "plans": replay.allocations,
        "ranges": replay.ranges,
        "scores": replay.scores,
        "stated": replay.stated,
        "losses": [test.summaries[strategy].loss for strategy in sorted(test.summaries)],
    }
    return {
        f"{part} {key}": [float(f"{value:.9g}") for value in np.ravel(np.array(values, float))]
        for part, own in figures.items()
        for key, values in own.items()
    }


def database_dump():
    """Plan the last period and a past one of each history by command, and return the SQL."""
    with tempfile.TemporaryDirectory() as folder:

        def command(*words):
            program = Path(sys.executable).with_name("mrdro")
            url = {"MRDRO_DATABASE_URL": f"sqlite:///{folder}/mrdro.db"}
            subprocess.run([program, *words], cwd=folder, env=os.environ | url, check=True)

        for name in ("lead", "working-days", "capped", "several-holdings", "reissued-late"):
            settings = {"name": name, "scenarios": 20} | BASE | HISTORIES[name].settings
            lines = [
                f"{key} = {json.dumps(value, separators=(',', '='))}"
                for key, value in settings.items()
            ]
            Path(folder, "problem.toml").write_text("\n".join(lines))
            command("apply", "problem.toml")
            for kind, table in tables_of(name).items():
                table.to_csv(Path(folder, f"{kind}.csv"), index=False)
                command("import", kind, f"{kind}.csv", "--problem", name)
            for period in ([], ["--period", str(HISTORIES[name].periods[8])]):
                command("run", "--direct", "--no-replay", "--problem", name, *period)
        with closing(sqlite3.connect(Path(folder, "mrdro.db"))) as database:
            database.executescript("DELETE FROM trust_states; UPDATE imports SET files = '{}'")
            return "\n".join(database.iterdump())


if __name__ == "__main__":
    recorded = (f'"{name}": {json.dumps(figures_of(name, problem_of(name)))}' for name in HISTORIES)
    Path(sys.argv[1], "figures.json").write_text("{\n" + ",\n".join(recorded) + "\n}\n")
    Path(sys.argv[1], "histories.sql.gz").write_bytes(gzip.compress(database_dump().encode()))
