"""Feeds pull from a second real database."""

import threading
import time
import uuid
from datetime import timedelta
from functools import partial

import pytest
import sqlalchemy as sa

from mrdro.threads import in_background
from mrdro_db.changes import feeds
from mrdro_db.changes.feeds import failures_to_announce, feed_errors, pull
from mrdro_db.changes.withdrawals import withdraw_import
from mrdro_db.inputs import feed_query
from mrdro_db.inputs.feed_query import FeedError
from mrdro_db.inputs.revisions import list_revisions
from mrdro_db.locks import problem_lock
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem, pull_feeds
from tests.conftest import new_mariadb, new_postgres
from tests.processes import TIMEOUT_SECONDS, eventually
from tests.season import apply, current_plan, sql

QUERY = "SELECT id, model AS source, area AS region, day AS period, crews AS mean FROM guesses"


class Theirs:
    def __init__(self, url):
        self.url = sa.make_url(url)
        self.run(
            "CREATE TABLE guesses (id integer, model text, area text, day date, crews numeric)"
        )

    def run(self, statement, **values):
        with sa.create_engine(self.url, poolclass=sa.NullPool).begin() as connection:
            result = connection.execute(sa.text(statement), values)
            return result.all() if result.returns_rows else None

    def guess(self, number, crews, model="drone", day="2024-01-01"):
        statement = """INSERT INTO guesses (id, model, area, day, crews)
                       VALUES (:id, :model, 'north', :day, :crews)"""
        self.run(statement, id=number, model=model, day=day, crews=crews)


@pytest.fixture
def their_postgres(monkeypatch):
    with new_postgres() as url:
        monkeypatch.setenv("THEIR_URL", url)
        yield Theirs(url)


@pytest.fixture
def their_sqlite(monkeypatch, tmp_path):
    monkeypatch.setenv("THEIR_URL", url := f"sqlite:///{tmp_path}/theirs.db")
    return Theirs(url)


@pytest.fixture
def their_mariadb(monkeypatch):
    with new_mariadb() as url:
        monkeypatch.setenv("THEIR_URL", url)
        yield Theirs(url)


@pytest.fixture(params=["their_sqlite", "their_postgres", "their_mariadb"])
def theirs(request):
    return request.getfixturevalue(request.param)


def with_feed(database, **settings):
    feed = {"kind": "forecasts", "url_env": "THEIR_URL", "query": QUERY, "cursor": "id"}
    return apply(database, regions=["north"], feeds={"agency": feed | settings})


def means(database):
    return [mean for (mean,) in sql(database, "SELECT mean FROM forecasts ORDER BY id")]


@pytest.mark.parametrize("cursor", ["id", None])
def test_a_feed_adds_each_row_once(database, theirs, cursor):
    problem = with_feed(database, cursor=cursor)
    for number, crews in enumerate([100, 120, 100]):  # back to the first value, which is news
        theirs.guess(number, crews)
        assert [pull(database, problem, "agency") for _ in range(2)] == [1, 0]
    assert means(database) == [100, 120, 100]


def test_the_highest_cursor_stands_whichever_commits_first(database, theirs):
    problem = with_feed(database)
    theirs.guess(2, 100)
    pull(database, problem, "agency")
    theirs.guess(1, 999)
    pull(database, problem, "agency")
    assert means(database) == [100]


def test_a_low_cursor_that_commits_late_is_still_pulled(database, theirs):
    problem = with_feed(database)
    theirs.guess(5, 100)
    pull(database, problem, "agency")
    theirs.guess(4, 90, "satellite")
    assert pull(database, problem, "agency") == 1


def test_a_pull_does_not_go_back_beyond_the_overlap(sqlite, theirs, monkeypatch):
    monkeypatch.setattr(feeds, "OVERLAP", timedelta(0))
    problem = with_feed(sqlite)
    theirs.guess(5, 100)
    pull(sqlite, problem, "agency")
    theirs.guess(4, 90, "satellite")
    theirs.guess(6, 110)
    pull(sqlite, problem, "agency")
    assert means(sqlite) == [100, 110]


def test_a_withdrawn_pull_does_not_come_back_after_a_reload_or_a_new_query(database, their_sqlite):
    problem = with_feed(database)
    their_sqlite.guess(1, 100)
    pull(database, problem, "agency")
    withdraw_import(database, "fire", 1, "")
    their_sqlite.run("DELETE FROM guesses")
    pull(database, problem, "agency")
    their_sqlite.guess(7, 100)
    assert pull(database, problem, "agency") == 0
    assert pull(database, with_feed(database, query=f"{QUERY} WHERE id > 0"), "agency") == 0


def test_each_dated_report_is_kept_and_a_blank_date_is_none(database, their_sqlite):
    query = (
        "SELECT area AS region, day AS period, crews AS value, model AS reported_at FROM guesses"
    )
    problem = with_feed(database, kind="observations", query=query, cursor=None)
    for number, reported in enumerate(["2024-01-02", "2024-01-09", ""]):
        their_sqlite.guess(number, 100 + number, reported)
    assert [pull(database, problem, "agency") for _ in range(2)] == [3, 0]
    assert sql(database, "SELECT value FROM observations WHERE reported_at IS NULL") == [(102,)]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
def test_a_period_kept_as_a_midnight_keeps_its_date(sqlite, their_postgres, zone):
    for number, midnight in enumerate((zone, "UTC")):
        query = QUERY.replace("day AS", f"day::timestamp AT TIME ZONE '{midnight}' AS")
        their_postgres.guess(number, 100 + number)
        pull(sqlite, with_feed(sqlite, query=query).changed(timezone=zone), "agency")
    assert sql(sqlite, "SELECT period FROM forecasts") == [("2024-01-01",)] * 2


@pytest.mark.parametrize("kind", ["observations", "holdings"])
def test_observations_and_holdings_come_by_feed_too(sqlite, theirs, kind):
    query = (
        "SELECT area AS region, day AS period, crews AS value FROM guesses WHERE model <> 'a:b';"
    )
    problem = with_feed(sqlite, kind=kind, query=query, cursor=None)
    for number, value in enumerate([143, 150]):
        theirs.guess(number, value)
        assert [pull(sqlite, problem, "agency") for _ in range(2)] == [1, 0]
    found = sql(sqlite, f"SELECT region, value FROM {kind} ORDER BY id")
    assert found == [("north", 143), ("north", 150)]


def test_a_name_may_have_a_zero_width_non_joiner(sqlite, their_sqlite):
    their_sqlite.guess(1, 100, "پیش\u200cبین")
    assert pull(sqlite, with_feed(sqlite), "agency") == 1


def test_a_bad_row_is_noted_once_and_blocks_no_other(database, theirs):
    problem = with_feed(database)
    theirs.guess(1, None)
    theirs.guess(2, 100)
    theirs.guess(None, 90)
    assert [pull(database, problem, "agency") for _ in range(2)] == [1, 0]
    refused = [
        row["note"] for row in list_revisions(database, "fire", 9) if row["kind"] == "refused"
    ]
    assert len(refused) == 2
    assert "no value" in str(refused)
    assert "id is empty" in str(refused)


def test_the_plan_goes_ahead_while_a_feed_is_down_and_the_feed_recovers(database, their_postgres):
    problem, name = with_feed(database), their_postgres.url.database
    their_postgres.guess(1, 100)
    assert pull_feeds(database, "fire") == {}
    their_postgres.guess(2, 140)
    server = sa.create_engine(
        their_postgres.url.set(database="postgres"),
        isolation_level="AUTOCOMMIT",
        poolclass=sa.NullPool,
    )
    with server.connect() as admin:
        admin.exec_driver_sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        assert list(pull_feeds(database, "fire")) == ["agency"]
        [result] = plan_problem(database, "fire")
        assert "feed-down" in [w.code for w in read_run(database, result.run).warnings]
        before = current_plan(database, 0)["north"]
        admin.exec_driver_sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    assert pull_feeds(database, "fire") == feed_errors(database, problem) == {}
    plan_problem(database, "fire")
    assert means(database) == [100, 140]
    assert current_plan(database, 0)["north"] == pytest.approx(1.4 * before)


SLOW = {
    "sqlite": """
        (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n)""",
    "postgresql": "(SELECT 0 FROM pg_sleep(100))",
    "mysql": "SLEEP(100)",
}
RUNNING = {
    "sqlite": "SELECT 1 WHERE false",
    "postgresql": """SELECT 1 FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event = 'PgSleep'""",
    "mysql": """SELECT 1 FROM information_schema.processlist
        WHERE db = database() AND id <> connection_id()""",
}


def test_a_feed_that_hangs_times_out_and_its_query_is_cancelled(sqlite, theirs):
    kind, threads = theirs.url.get_backend_name(), set(threading.enumerate())
    problem = with_feed(sqlite, query=f"{QUERY} WHERE id > {SLOW[kind]}", timeout_seconds=0.3)
    theirs.guess(1, 100)
    with pytest.raises(FeedError, match=r"no answer in 0\.3 s"):
        pull(sqlite, problem, "agency")
    deadline = time.monotonic() + 30
    while set(threading.enumerate()) - threads or theirs.run(RUNNING[kind]):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_without_a_cursor_the_last_row_in_the_querys_order_wins(sqlite, theirs):
    for number, crews in ((2, 120), (3, 130), (1, 110)):
        theirs.guess(number, crews)
    pull(sqlite, with_feed(sqlite, query=f"{QUERY} ORDER BY id", cursor=None), "agency")
    assert means(sqlite) == [130]


def test_a_long_feed_catches_up_in_parts_if_it_has_a_cursor(sqlite, theirs, monkeypatch):
    monkeypatch.setattr(feeds, "PART", 3)
    monkeypatch.setattr(feed_query, "MAX_ROWS", 3)
    # More rows share the cursor 3 than fit in a part.
    for crews, number in enumerate([1, 2, 3, 3, 3, 3, 3, 4, 5, 6, 7], 100):
        theirs.guess(number, crews, f"model {crews}")
    with pytest.raises(FeedError, match=r"over 3 rows\. Give it a cursor"):
        pull(sqlite, with_feed(sqlite, cursor=None), "agency")
    problem = with_feed(sqlite)
    assert [pull(sqlite, problem, "agency") for _ in range(2)] == [11, 0]
    assert sorted(means(sqlite)) == [*range(100, 111)]
    # Nor is a stale value taken for news, when the rows to read again outgrow a part.
    for number in range(8, 14):
        theirs.guess(number, 200 + number)
        assert [pull(sqlite, problem, "agency") for _ in range(2)] == [1, 0]


def test_a_feed_that_stays_down_is_announced_once_until_it_has_recovered(
    database, their_sqlite, monkeypatch
):
    monkeypatch.setattr(feed_query.fetch.retry, "sleep", lambda _: None)
    problem, announced = with_feed(database), []
    for name in ("guesses", "gone", "gone", "guesses", "gone", "gone"):
        [(now_called,)] = their_sqlite.run("SELECT name FROM sqlite_master")
        if name != now_called:
            their_sqlite.run(f"ALTER TABLE {now_called} RENAME TO {name}")
        pull_feeds(database, "fire")
        announced.append(len(failures_to_announce(database, problem)))
    assert announced == [0, 1, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("url", "query", "message"),
    [
        ("", QUERY, "THEIR_URL is not set"),
        ("hunter2", QUERY, "THEIR_URL must be a database URL"),
        ("postgresql://me:a@hunter2/b@here/x", QUERY, "%40"),
        ("nosuch://me:hunter2@here/x", QUERY, "nosuch"),
        (None, "SELECT id, area AS region FROM guesses", "no column period and source"),
    ],
)
def test_a_misconfigured_feed_says_why_without_its_password(
    sqlite, their_sqlite, monkeypatch, url, query, message
):
    if url is not None:
        monkeypatch.setenv("THEIR_URL", url)
    problem = with_feed(sqlite, query=query)
    with pytest.raises(FeedError, match=message) as caught:
        pull(sqlite, problem, "agency")
    assert "hunter2" not in f"{caught.value} {feed_errors(sqlite, problem)}"


@pytest.mark.parametrize("their_kind", ["their_sqlite", "their_postgres"])
def test_a_cursor_of_uuids_misses_no_row_although_a_later_one_is_smaller(
    sqlite, their_kind, request, monkeypatch
):
    theirs = request.getfixturevalue(their_kind)
    monkeypatch.setattr(feeds, "OVERLAP", timedelta(0))
    theirs.run(f"ALTER TABLE guesses ADD tag {'uuid' if 'postgres' in their_kind else 'text'}")
    problem = with_feed(sqlite, query=QUERY.replace("id,", "tag,"), cursor="tag")
    for number, digit in enumerate("f81", 1):
        theirs.guess(number, 50, day=f"2024-01-0{number}")
        theirs.run(f"UPDATE guesses SET tag = '{uuid.UUID(digit * 32)}' WHERE id = {number}")
        assert pull(sqlite, problem, "agency") == 1
    assert pull(sqlite, problem, "agency") == 0


def test_a_url_may_start_as_libpq_writes_it(sqlite, their_postgres, monkeypatch):
    url = their_postgres.url.set(drivername="postgres").render_as_string(hide_password=False)
    monkeypatch.setenv("THEIR_URL", url)
    their_postgres.guess(1, 50)
    assert pull(sqlite, with_feed(sqlite), "agency") == 1


def test_more_feeds_at_once_than_the_pool_has_connections_are_all_pulled(postgres, their_sqlite):
    their_sqlite.guess(1, 50)
    feeds = {"agency": {"kind": "forecasts", "url_env": "THEIR_URL", "query": QUERY}}
    problems = [apply(postgres, name=f"p{n}", regions=["north"], feeds=feeds) for n in range(20)]
    with problem_lock(postgres, *(each.name for each in problems)):  # so that all go on together
        pulls = [in_background(partial(pull, postgres, each, "agency")) for each in problems]
        waiting = """SELECT count(*) FROM pg_stat_activity
                     WHERE wait_event = 'advisory' AND datname = current_database()"""
        eventually(lambda: sql(postgres, waiting) == [(20,)])
    assert [each.result(TIMEOUT_SECONDS) for each in pulls] == [1] * 20
