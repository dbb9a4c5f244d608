import re
import socket
import uuid

import pytest
import sqlalchemy as sa

from mrdro_db.database import Database, reads, writes
from mrdro_db.errors import Busy, DatabaseError
from mrdro_db.inputs.problems import problem_names
from mrdro_db.locks import is_locked, problem_lock
from mrdro_flows.operations.plan import plan_problem
from tests.conftest import new_postgres, opened
from tests.season import apply, current_plan, fill, sql


@pytest.mark.parametrize(
    "url",
    ["nonsense", "sqlite://", "mysql://me:hunter2@here/x", "postgresql://me:a@hunter2/b@here/x"],
)
def test_a_bad_url_is_explained_without_its_password(url):
    with pytest.raises(DatabaseError, match="MRDRO_DATABASE_URL") as caught:
        Database(url)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("form", ["me:hunter2@{}/x", "me@{}/x?password=hunter2"])
def test_a_server_that_is_down_is_named_without_its_password(form):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(DatabaseError, match=address) as caught:
            problem_names(Database(f"postgresql://{form.format(address)}", attempts=1))
    assert caught.value.transient
    assert "hunter2" not in str(caught.value)


def test_a_file_that_is_no_database_is_explained(tmp_path):
    (file := tmp_path / "notes.db").write_text("Not a database. " * 100)
    with pytest.raises(DatabaseError, match="not a database") as caught:
        problem_names(Database(f"sqlite:///{file}"))
    assert not caught.value.transient


def test_a_transaction_that_loses_its_connection_is_made_again_once(postgres):
    apply(postgres)
    tries = []

    @writes
    def add_budget(connection):
        tries.append(connection.scalar(sa.text("SELECT pg_backend_pid()")))
        connection.exec_driver_sql(
            "INSERT INTO budgets (problem, period, budget) VALUES ('fire', '2024-01-01', 1)"
        )
        if len(tries) < 3:
            connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")

    add_budget(postgres)
    assert len(set(tries)) == 3
    assert sql(postgres, "SELECT count(*) FROM budgets") == [(1,)]


def test_a_reader_sees_one_snapshot(database):
    apply(database)

    @reads
    def count_twice(connection):
        before = problem_names(connection)
        apply(database, name="flood")
        return before, problem_names(connection)

    assert count_twice(database) == (["fire"], ["fire"])
    assert problem_names(database) == ["fire", "flood"]


def test_each_problem_has_one_turn(database):
    with problem_lock(database, "fire"):
        assert (is_locked(database, "fire"), is_locked(database, "flood")) == (True, False)
        impatient = database.waiting_at_most(0.1)
        with pytest.raises(Busy, match="try again"), problem_lock(impatient, "flood", "fire"):
            pass
        assert (is_locked(database, "fire"), is_locked(database, "flood")) == (True, False)
    assert not is_locked(database, "fire")


@pytest.mark.slow
def test_a_postgres_database_in_sql_ascii_works():
    regions = ("Zürich", "東京")
    with (
        new_postgres("ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0") as url,
        opened(url) as old,
    ):
        apply(old, regions=regions)
        fill(old, 1, regions)
        plan_problem(old, "fire")
        assert tuple(current_plan(old, 1)) == regions


def test_a_role_without_rights_is_told_each_grant_that_it_lacks(postgres):
    apply(postgres)
    fill(postgres, 1)
    role, granted = f"planner_{uuid.uuid4().hex}", []
    sql(postgres, f"CREATE ROLE {role} LOGIN PASSWORD 'hunter2'")
    sql(postgres, f"REVOKE CONNECT ON DATABASE {postgres.url.database} FROM PUBLIC")
    url = postgres.url.set(username=role, password="hunter2")
    try:
        with opened(url.render_as_string(hide_password=False)) as theirs:
            while len(granted) < 50 and not current_plan(postgres, 1):
                try:
                    said = plan_problem(theirs, "fire")[0].error
                except DatabaseError as error:
                    said = str(error)
                for grant in re.findall("GRANT .*;", said):
                    sql(postgres, grant)
                granted.append(said)
    finally:
        sql(postgres, f"DROP OWNED BY {role}; DROP ROLE {role}")
    assert current_plan(postgres, 1)
    assert all(word in str(granted) for word in ("CONNECT ON DATABASE", "USAGE ON SEQUENCE"))
