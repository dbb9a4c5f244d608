import os
import uuid
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

from db.database import Database

# Nothing may call home, and no test may reach the developer's own Prefect or database.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "MRDRO_"))]:
    if not name.startswith("MRDRO_TEST_"):
        del os.environ[name]
os.environ |= {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


def unavailable(reason):
    """Skip, unless MRDRO_TEST_REQUIRE_ALL says that every test must run."""
    (pytest.fail if os.environ.get("MRDRO_TEST_REQUIRE_ALL") else pytest.skip)(reason)


@contextmanager
def new_postgres(options=""):
    """The URL of an empty database on the test server."""
    if not (server := os.environ.get("MRDRO_TEST_POSTGRES_URL")):
        unavailable("MRDRO_TEST_POSTGRES_URL is not set")
    url = sa.make_url(server).set(drivername="postgresql+psycopg")
    name = f"mrdro_test_{uuid.uuid4().hex}"
    admin = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} {options}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        with admin.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def new_mariadb():
    """The URL of an empty database on the MariaDB test server."""
    if not (server := os.environ.get("MRDRO_TEST_MARIADB_URL")):
        unavailable("MRDRO_TEST_MARIADB_URL is not set")
    url, name = sa.make_url(server), f"mrdro_test_{uuid.uuid4().hex}"
    admin = sa.create_engine(url, poolclass=sa.NullPool)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} CHARACTER SET utf8mb4")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        with admin.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name}")


@contextmanager
def opened(url):
    database = Database(url)
    try:
        yield database
    finally:
        database.engine.dispose()


@pytest.fixture
def sqlite(tmp_path):
    with opened(f"sqlite:///{tmp_path}/mrdro.db") as database:
        yield database


@pytest.fixture
def postgres():
    with new_postgres() as url, opened(url) as database:
        yield database


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    """An empty database of each kind."""
    return request.getfixturevalue(request.param)
