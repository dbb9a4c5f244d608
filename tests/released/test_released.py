"""Each folder here holds a release's problem file, and databases that it made. Never edit one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from mrdro.readers import read_problem
from mrdro_db.changes.apply import apply_problem
from mrdro_db.changes.repair import repair
from mrdro_db.errors import DatabaseError
from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.runs import read_run
from mrdro_db.results.scores import rescore
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.season import current_plan, day, forecast, observe, sql

pytestmark = pytest.mark.unmigrated
RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/sqlite.sql"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, database):
    """Fill the database as that release left it, and return the release's folder."""
    if database.file:
        with closing(sqlite3.connect(database.file)) as old:
            old.executescript((request.param / "sqlite.sql").read_text())
    else:
        with closing(database.engine.raw_connection()) as old:
            old.cursor().execute((request.param / "postgres.sql").read_text())
            old.commit()
    return request.param


def test_a_released_database_opens_whole_and_goes_on(release, database):
    def read(query):
        with database.engine.connect() as connection:  # which does not migrate
            return sorted(map(str, connection.exec_driver_sql(query)))

    schema, rows = sa.inspect(database.engine), {}
    for name in {*schema.get_table_names(), *schema.get_view_names()} - {"alembic_version"}:
        columns = ", ".join(f'"{column["name"]}"' for column in schema.get_columns(name))
        query = f"SELECT {columns} FROM {name}"
        rows[query] = read(query)
    # Only a table that is empty between transactions may have no rows to lose.
    assert len(rows) >= 19
    assert [query for query in rows if not rows[query] and "own_writes" not in query] == []
    load_problem(database, "fire")
    assert {query: read(query) for query in rows} == rows

    observe(database, 2)
    forecast(database, 3)
    sql(database, "UPDATE observations SET value = value + 5")
    sql(database, "DELETE FROM forecasts WHERE period = '2024-01-01'")
    results = plan_problem(database, "fire")
    coming = range(3, 3 + load_problem(database, "fire").problem.periods_ahead)
    assert [(each.period, each.status) for each in results] == [
        (day(number), "published") for number in coming
    ]
    assert len(current_plan(database, 3)) == 3
    published = sql(database, "SELECT id FROM runs WHERE status = 'published'")
    assert len(published) >= 4
    for (run,) in published:
        check = recompute(database, read_run(database, run))
        assert check.same_inputs and check.same_plan, run


def test_a_released_problem_file_means_what_it_meant(release, database):
    applied = apply_problem(database, read_problem(release / "problem.toml"))
    assert (applied.created, applied.changed) == (False, [])


@pytest.mark.parametrize("release", RELEASES[:1], indirect=True)  # later ones have views on it
def test_a_table_that_was_replaced_before_the_upgrade_can_be_repaired(release, database):
    with database.begin(write=True) as connection:
        connection.exec_driver_sql(
            "CREATE TABLE theirs AS SELECT problem, period, budget FROM budgets"
        )
        connection.exec_driver_sql("DROP TABLE budgets")
        connection.exec_driver_sql("ALTER TABLE theirs RENAME TO budgets")
    with pytest.raises(DatabaseError, match="mrdro repair"):
        load_problem(database, "fire")
    assert repair(database) == {"budgets": 2}


def test_a_released_plan_is_scored_as_it_was(release, database):
    query = "SELECT period, loss, avoidable_loss, unmet, surplus, inside_50, inside_90 FROM scores"
    before = sorted(sql(database, query))
    with database.transaction(write=True) as connection:
        rescore(connection, "fire", {day(number) for number in range(3)})
    after = sorted(sql(database, query))
    assert [row[0] for row in after] == [row[0] for row in before] != []
    assert [row[1:] for row in after] == [pytest.approx(row[1:]) for row in before]
