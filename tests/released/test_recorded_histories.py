"""What each release gave on small histories is still given, and its runs on them verify."""

import gzip
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from mrdro import InputError
from mrdro.method import CURRENT, method_of
from mrdro_flows.operations.plan import plan_problem
from tests import season
from tests.processes import ROOT
from tests.released.histories import HISTORIES, figures_of, problem_of

HERE = Path(__file__).parent
RECORDED = {
    version: json.loads((HERE / release / "figures.json").read_text())
    for version, release in {2: "0003", 3: "0007"}.items()  # by the version of the method
}
# A backtest is never verified, so these are corrected under every version of the method.
CORRECTED_BACKTESTS = {
    "months": "it knew a month's demand before the month had ended",
    "several-holdings": "it used only the first holdings",
    "daily-lead": "it used forecasts that were issued after the cut-off, on the same day",
}


def parts_that_differ(name, problem, version=2):
    """Which of "run", "past" and "backtest" give other figures than were recorded."""
    return {
        key.split()[0]
        for key, values in figures_of(name, problem).items()
        if values != pytest.approx(RECORDED[version][name][key], rel=1e-6, abs=1e-6, nan_ok=True)
    }


@pytest.mark.parametrize("name", HISTORIES)
def test_version_2_of_the_method_gives_the_recorded_figures(name):
    corrected = {"backtest"} if name in CORRECTED_BACKTESTS else set()
    assert parts_that_differ(name, problem_of(name).with_method(method_of(2))) == corrected


@pytest.mark.parametrize("name", HISTORIES)
def test_version_3_of_the_method_gives_the_recorded_figures(name):
    assert parts_that_differ(name, problem_of(name).with_method(method_of(3)), 3) == set()


@pytest.mark.parametrize("name", [name for name in HISTORIES if name.endswith("uncalibrated")])
def test_without_calibration_the_current_method_gives_the_recorded_figures(name):
    assert parts_that_differ(name, problem_of(name)) == set()


def test_a_run_of_a_newer_method_is_refused():
    with pytest.raises(InputError, match="Upgrade mrdro"):
        method_of(CURRENT.version + 1)


VERIFY_EVERY_RUN = """
import sys
from mrdro import Problem
from mrdro_db.database import Database
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.verify import recompute

print(Problem.model_fields["tide"].default, Problem._method.default.version)
for file in sys.argv[1:]:
    database = Database(f"sqlite:///{file}")
    with database.transaction(write=False) as connection:
        runs = connection.exec_driver_sql("SELECT id FROM runs WHERE status = 'published'").all()
    checks = [recompute(database, read_run(database, run)) for (run,) in runs]
    print(sum(check.same_inputs and check.same_plan for check in checks), "of", len(runs))
"""


def test_runs_still_verify_after_a_further_version_and_further_settings(tmp_path, sqlite):
    """The source is copied and changed as a developer would, and then verifies the earlier runs."""
    season.apply(sqlite, unmet_cost=[5, 4, 3], sources={"drone": {"prior": 2}})
    season.fill(sqlite, 3)
    plan_problem(sqlite, "fire")
    files = [sqlite.file]
    dumps = [file.read_text() for file in sorted(HERE.glob("*/sqlite.sql"))]
    dumps += [gzip.decompress(file.read_bytes()).decode() for file in sorted(HERE.glob("*/*.gz"))]
    for dump in dumps:
        files.append(tmp_path / f"{len(files)}.db")
        with closing(sqlite3.connect(files[-1])) as old:
            old.executescript(dump)

    def change(file, old, new):
        text = (tmp_path / "mrdro" / file).read_text()
        assert text.count(old) == 1
        (tmp_path / "mrdro" / file).write_text(text.replace(old, new))

    shutil.copytree(ROOT / "mrdro", tmp_path / "mrdro")
    for before in ("    min_share: float", "    enabled: bool", "    label: Name"):
        change("problem/settings.py", before, f"    tide: float = 1.5\n{before}")
    change("method.py", "    version: int\n", "    version: int\n    doubles: bool = False\n")
    added = "METHODS += (replace(METHODS[-1], version=len(METHODS) + 1, doubles=True),)\n"
    change("method.py", "CURRENT = ", f"{added}CURRENT = ")
    fused = "    return trust.state.reference.updated("
    change("pipeline/weighing.py", fused, f"    fused *= 1 + problem.method.doubles\n{fused}")

    command = [sys.executable, "-c", VERIFY_EVERY_RUN, *files]
    said = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    runs = (1, 3, 3, 5, 10, 10)
    assert said == [f"1.5 {CURRENT.version + 1}", *(f"{count} of {count}" for count in runs)]
