import gc
import os
import shutil
import uuid
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

from mrdro_db.database import Database

# Nothing may call home, and no test may reach the developer's own Prefect or database.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "MRDRO_"))]:
    if not name.startswith("MRDRO_TEST_"):
        del os.environ[name]
os.environ |= {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
# The libraries' objects are many, and searching them for garbage would take a fifth of the time.
gc.set_threshold(200_000)

# A test is marked `slow` if it uses a fixture that has one of these words in its name.
SLOW_FIXTURES = {"postgres", "mariadb", "browser"}
running_a_slow_test = False


def uses_a_slow_fixture(item):
    """Parameters count too, since a fixture such as `database` is given the name of another."""
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    names = [*item.fixturenames, *(each for each in parameters if isinstance(each, str))]
    return any(SLOW_FIXTURES.intersection(name.split("_")) for name in names)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and start the named groups first, since they take longest. Each other
    file is a group of its own, so that one process builds its shared fixtures."""
    items.sort(key=lambda item: not item.get_closest_marker("xdist_group"))
    for item in items:
        if uses_a_slow_fixture(item):
            item.add_marker(pytest.mark.slow)
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))


def pytest_runtest_setup(item):
    global running_a_slow_test
    running_a_slow_test = bool(item.get_closest_marker("slow"))
    # Give way to the tests of the service, whose servers cost time for as long as they live.
    group = item.get_closest_marker("xdist_group").args[0]
    if running_a_slow_test and group not in ("alone", "pooled", "many") and not os.nice(0):
        os.nice(10)


def unavailable(reason):
    """Skip, unless MRDRO_TEST_REQUIRE_ALL says that every test must run."""
    (pytest.fail if os.environ.get("MRDRO_TEST_REQUIRE_ALL") else pytest.skip)(reason)


def server_url(variable):
    """The URL of a test server, from this environment variable."""
    assert running_a_slow_test, "A test that needs a server must be marked `slow`."
    if not os.environ.get(variable):
        unavailable(f"{variable} is not set")
    return sa.make_url(os.environ[variable])


@contextmanager
def new_postgres(options=""):
    """The URL of an empty database on the test server."""
    url = server_url("MRDRO_TEST_POSTGRES_URL").set(drivername="postgresql+psycopg")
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
    url, name = server_url("MRDRO_TEST_MARIADB_URL"), f"mrdro_test_{uuid.uuid4().hex}"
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


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    """A file with mrdro's tables. Copying it is far quicker than migrating for each test."""
    with opened(f"sqlite:///{tmp_path_factory.mktemp('template')}/mrdro.db") as database:
        database.migrate()
    return database.file


@pytest.fixture(scope="session")
def migrated_postgres():
    """The name of a database with mrdro's tables, to be copied likewise."""
    with new_postgres() as url:
        with opened(url) as database:
            database.migrate()
        yield database.url.database


@pytest.fixture
def sqlite(request, tmp_path):
    if not request.node.get_closest_marker("unmigrated"):
        shutil.copy(request.getfixturevalue("migrated_sqlite"), tmp_path)
    with opened(f"sqlite:///{tmp_path}/mrdro.db") as database:
        yield database


@pytest.fixture
def postgres(request):
    copy = ""
    if not request.node.get_closest_marker("unmigrated"):
        copy = f"TEMPLATE {request.getfixturevalue('migrated_postgres')}"
    with new_postgres(copy) as url, opened(url) as database:
        yield database


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    """A database of each kind, with no rows. Mark a test `unmigrated` for no tables either."""
    return request.getfixturevalue(request.param)
