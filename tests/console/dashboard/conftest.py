from contextlib import ExitStack
from typing import NamedTuple

import httpx
import pytest

from mrdro_db.database import Database
from tests.conftest import new_postgres, opened
from tests.console.dashboard.seasons import (
    play_finished_season,
    play_first_day,
    play_odd_names,
    play_season,
    serving,
)


class Served(NamedTuple):
    database: Database
    client: httpx.Client


def served(play, folder=None):
    with ExitStack() as stack:
        url = f"sqlite:///{folder}/mrdro.db" if folder else stack.enter_context(new_postgres())
        database = stack.enter_context(opened(url))
        play(database)
        yield Served(database, stack.enter_context(serving(database)))


@pytest.fixture(scope="package")
def sqlite_season(tmp_path_factory):
    yield from served(play_season, tmp_path_factory.mktemp("season"))


@pytest.fixture(scope="package")
def postgres_season():
    yield from served(play_season)


@pytest.fixture(params=["sqlite", "postgres"])
def season(request):
    """A season on each kind of database. Tests share it, so they only read."""
    return request.getfixturevalue(f"{request.param}_season")


@pytest.fixture(scope="package")
def odd_names(tmp_path_factory):
    yield from served(play_odd_names, tmp_path_factory.mktemp("odd"))


@pytest.fixture(scope="package")
def sqlite_first_day(tmp_path_factory):
    yield from served(play_first_day, tmp_path_factory.mktemp("first"))


@pytest.fixture(scope="package")
def postgres_first_day():
    yield from served(play_first_day)


@pytest.fixture(params=["sqlite", "postgres"])
def first_day(request):
    return request.getfixturevalue(f"{request.param}_first_day")


@pytest.fixture(scope="package")
def finished_season(tmp_path_factory):
    yield from served(play_finished_season, tmp_path_factory.mktemp("finished"))
