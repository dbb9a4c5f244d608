"""A package of plug-ins is built, installed, used through Prefect, and removed again."""

import shutil
import sqlite3

import pytest

from tests.processes import run

PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "tiny"
version = "1"
entry-points."mrdro.forecasters" = { highest = "tiny:highest" }
entry-points."mrdro.trust_rules" = { favourite = "tiny:Favourite" }
"""
MODULE = """
from prefect.runtime import task_run

def highest(observations, periods, plus):
    assert task_run.name.startswith("forecast-mine")
    rows = (observations.groupby("region")["value"].max() + plus).reset_index(name="mean")
    return [rows.assign(period=period, sd=1.0) for period in periods]

class Favourite:
    def trust(self, state, candidates):
        return [[7 if name == "mine" else 1] for name in candidates.forecasts.sources]

    def learn(self, state, candidates, outcome):
        return state
"""
PROBLEM = """
name = "beds"
regions = ["a", "b"]
budget = 100
unmet_cost = 5
overserve_cost = 1
trust_rule = "favourite"
sources.mine = { forecaster = "highest", options = { plus = 2 } }
"""


@pytest.mark.slow
def test_a_run_verifies_after_its_plug_ins_are_removed(tmp_path):
    package, site = tmp_path / "tiny-1", tmp_path / "site"
    package.mkdir()
    (package / "pyproject.toml").write_text(PROJECT)
    (package / "tiny.py").write_text(MODULE)
    (tmp_path / "problem.toml").write_text(PROBLEM)
    rows = "".join(f"2024-01-0{n},{10 + n % 3},{20 + n % 2}\n" for n in range(1, 8))
    (tmp_path / "past.csv").write_text(f"date,a,b\n{rows}")

    def command(*words, code=0):
        done = run(tmp_path, {"HOME": str(tmp_path), "PYTHONPATH": str(site)}, *words)
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    def sql(statement):
        with sqlite3.connect(tmp_path / "mrdro.db") as connection:
            return connection.execute(statement).fetchall()

    offline = ["--no-index", "--no-build-isolation"]
    command("python", "-m", "pip", "install", *offline, "--target", site, package)
    command("mrdro", "apply", "problem.toml")
    command("mrdro", "import", "observations", "past.csv")
    command("mrdro", "run")
    mine = sql("SELECT median, trust FROM trust WHERE source = 'mine' ORDER BY region")
    assert mine == [(14, pytest.approx(0.7)), (23, pytest.approx(0.7))]
    assert sql("SELECT count(*) FROM forecasts") == [(0,)]
    assert "stored trust" not in command("mrdro", "runs", 1, "--verify")

    shutil.rmtree(site)
    assert "2024-01-08" in command("mrdro", "plan")
    verified = command("mrdro", "runs", 1, "--verify")
    assert "Confirmed" in verified and "stored trust" in verified
    assert '"favourite" is not installed' in command("mrdro", "run", "--direct", code=1)
    sql("UPDATE trust SET trust = 0.25")
    assert "not confirmed" in command("mrdro", "runs", 1, "--verify", code=1)
