"""Each folder here holds a release's problem file, and a database that it made. Never edit one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from db.inputs.apply import apply_problem
from db.inputs.problems import load_problem
from flows.operations.plan import plan_problem
from mrdro.readers import read_problem
from tests.season import current_plan, day, forecast, observe

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/sqlite.sql"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_a_released_database_opens_whole_and_goes_on(release, sqlite):
    with closing(sqlite3.connect(sqlite.file)) as old:
        old.executescript((release / "sqlite.sql").read_text())
        names = old.execute("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')")
        rows = {}
        for name in {name for (name,) in names} - {"alembic_version", "trust_states"}:
            found = old.execute(f"SELECT * FROM {name}")
            columns = ", ".join(f'"{column[0]}"' for column in found.description)
            rows[f"SELECT {columns} FROM {name}"] = set(found)
        load_problem(sqlite, "fire")
        assert {query: set(old.execute(query)) for query in rows} == rows

    observe(sqlite, 2)
    forecast(sqlite, 3)
    assert [(r.period, r.status) for r in plan_problem(sqlite, "fire")] == [(day(3), "published")]
    assert len(current_plan(sqlite, 3)) == 3


@each_release
def test_a_released_problem_file_means_what_it_meant(release, sqlite):
    with closing(sqlite3.connect(sqlite.file)) as old:
        old.executescript((release / "sqlite.sql").read_text())
    applied = apply_problem(sqlite, read_problem(release / "problem.toml"))
    assert (applied.created, applied.changed) == (False, [])
