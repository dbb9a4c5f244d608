"""`keep_days` and `mrdro prune` drop superseded runs' scenarios and trust, and nothing else."""

import json
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from mrdro.errors import InputError
from mrdro_console.cli import app
from mrdro_db import tables
from mrdro_db.database import now
from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.plans import trust_of
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem
from tests.season import apply, day, fill, insert, sql

PRUNED = ("reference_distributions", "trust")


@pytest.fixture
def mrdro(database, monkeypatch, tmp_path):
    """Three runs of one period, of which the first is ten days old. Returns the command."""
    apply(database)
    fill(database, 2)
    for budget in (300, 310, 320):
        insert(database, "budgets", {"period": day(2), "budget": budget})
        plan_problem(database, "fire")
    old = {"then": str(now() - timedelta(10))}
    sql(database, "UPDATE runs SET finished_at = :then WHERE id = 1", old)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(*next(iter(database.environment().items())))
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def contents(database, names=tables.metadata.tables):
    return {name: sorted(map(str, sql(database, f"SELECT * FROM {name}"))) for name in names}


def runs_with_rows(database):
    query = "SELECT DISTINCT run_id FROM {} ORDER BY 1"
    return [[run for (run,) in sql(database, query.format(name))] for name in PRUNED]


def test_only_old_superseded_runs_lose_rows_and_only_when_asked(database, mrdro):
    assert "Set `keep_days`" in mrdro("prune").stderr
    apply(database, keep_days=7)
    before = contents(database)
    assert (
        "Would prune 1 superseded run older than 7 days: 9 rows" in mrdro("prune --dry-run").stdout
    )
    assert contents(database) == before
    assert "Pruned 1 superseded run older than 7 days: 9 rows" in mrdro("prune").stdout
    assert runs_with_rows(database) == [[2, 3]] * 2
    after = contents(database)
    assert {name for name in before if before[name] != after[name]} == {
        *PRUNED,
        "runs",
        "activity_log",
    }
    assert sql(database, "SELECT count(*), count(pruned_at) FROM runs") == [(3, 1)]

    apply(database, keep_days=0)
    assert plan_problem(database, "fire")[0].status == "unchanged"
    assert runs_with_rows(database) == [[3]] * 2


def test_a_pruned_run_verifies_exports_and_can_become_the_plan_again(database, mrdro, tmp_path):
    mrdro("export whole.lp --run 1")
    whole = contents(database, PRUNED)
    apply(database, keep_days=0)
    mrdro("prune")
    assert mrdro("runs 1 --verify").exit_code == 0
    mrdro("export pruned.lp --run 1")
    assert (tmp_path / "pruned.lp").read_text() == (tmp_path / "whole.lp").read_text()
    shown = mrdro("runs 1 --format json")
    assert "was pruned" in shown.stderr
    assert len(json.loads(shown.stdout)["allocations"]) == 3
    with pytest.raises(InputError, match="Run 1 was pruned"):
        trust_of(database, load_problem(database, "fire").problem, read_run(database, 1))

    mrdro("lock --run 1")
    mrdro("prune")
    assert runs_with_rows(database) == [[1]] * 2
    mrdro("lock --run 2")
    mrdro("unlock")
    assert contents(database, PRUNED) == whole
