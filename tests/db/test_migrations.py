import multiprocessing
import sqlite3

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from mrdro_db import tables
from mrdro_db.errors import DatabaseError
from mrdro_db.inputs.problems import problem_names
from mrdro_db.migrations import HEAD, alembic_config
from tests.conftest import opened
from tests.season import apply, sql

pytestmark = pytest.mark.unmigrated


def test_head_is_the_last_migration():
    assert ScriptDirectory.from_config(alembic_config()).get_heads() == [HEAD]


def test_migrations_build_the_tables_that_queries_expect(database):
    with database.transaction(write=False) as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def _open_together(url, barrier):
    with opened(url) as database:
        barrier.wait()
        assert problem_names(database) == []


def test_processes_that_start_together_migrate_once(database):
    context = multiprocessing.get_context("fork")
    barrier, url = context.Barrier(6), database.environment()["MRDRO_DATABASE_URL"]
    processes = [context.Process(target=_open_together, args=(url, barrier)) for _ in range(6)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * 6
    assert sql(database, "SELECT version_num FROM alembic_version") == [(HEAD,)]


def test_a_newer_database_is_refused_untouched(database):
    apply(database)
    sql(database, "UPDATE alembic_version SET version_num = '9999'")
    sql(database, "DROP TABLE feeds")
    with opened(database.environment()["MRDRO_DATABASE_URL"]) as again:
        with pytest.raises(DatabaseError, match=r"format 9999.*Upgrade mrdro"):
            problem_names(again)
        assert not sa.inspect(again.engine).has_table("feeds")
    assert sql(database, "SELECT version_num FROM alembic_version") == [("9999",)]


def test_another_programs_file_keeps_every_byte(tmp_path):
    file = tmp_path / "prefect.db"
    other = sqlite3.connect(file)
    other.executescript(
        "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('a1')"
    )
    other.close()
    before = file.read_bytes()
    with opened(f"sqlite:///{file}") as database, pytest.raises(DatabaseError, match="untouched"):
        problem_names(database)
    assert file.read_bytes() == before


def test_a_migration_that_fails_leaves_nothing_behind(database):
    with database.begin(write=True) as connection:
        connection.exec_driver_sql("CREATE TABLE scores (theirs integer)")
    with pytest.raises(DatabaseError, match="scores"):
        problem_names(database)
    assert sa.inspect(database.engine).get_table_names() == ["scores"]
