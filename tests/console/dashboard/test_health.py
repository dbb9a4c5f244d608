"""The overview, /healthz and /metrics, when all is well and when it is not."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from mrdro_db.database import now
from mrdro_db.inputs.problems import load_problem
from mrdro_db.results import runs
from mrdro_flows.operations.plan import plan_problem, pull_feeds
from tests.conftest import new_postgres, opened
from tests.console.dashboard.seasons import API, OBSERVED, PAGES, get, play, rows, serving
from tests.processes import ROOT
from tests.season import REGIONS, apply, day, forecast, insert, observe, sql


def metrics(client):
    """By name, followed by any label other than the problem."""
    found = {}
    for family in text_string_to_metric_families(client.get("/metrics").text):
        for sample in family.samples:
            others = [value for key, value in sample.labels.items() if key != "problem"]
            found[" ".join([sample.name.removeprefix("mrdro_"), *others])] = sample.value
    return found


def verdict(client):
    status = get(client, f"{API}/status")
    return status["health"], {f["code"] for f in status["findings"] if f["level"] != "note"}


def test_a_sound_problem_is_healthy(season):
    (status,) = get(season.client, "/api/problems")["problems"]
    assert verdict(season.client) == ("healthy", set())
    assert status["plan"]["id"] == status["last_run"]["id"] == OBSERVED + 1
    assert get(season.client, "/healthz") == {"status": "ok"}

    found = metrics(season.client)
    (run,) = rows(season.database, f"SELECT * FROM runs WHERE id = {OBSERVED + 1}")
    assert found["expected_shortfall"] == approx(run["expected_shortfall"])
    assert (found["runs_total published"], found["runs_total failed"]) == (OBSERVED + 1, 0)
    assert found["last_run_duration_seconds"] == status["last_run"]["seconds"]
    assert found["plan_age_seconds"] > 0
    assert (found["database_up"], found["source_periods_behind drone"]) == (1, 0)


def test_a_failure_stands_until_it_is_made_good(database):
    play(database, 0, min_allocation=40)
    forecast(database, 1)
    insert(database, "budgets", {"period": day(0), "budget": 100})
    assert [result.status for result in plan_problem(database, "fire")] == ["failed", "published"]
    with serving(database) as client:
        assert verdict(client) == ("failing", {"run-failed"})
        assert metrics(client)["failed_periods"] == 1
        for page in ("/", "/problems/fire", "/problems/fire/runs", "/problems/fire/runs/2"):
            assert "add up to 120" in client.get(page, follow_redirects=True).text
        # Back at the first run's inputs, so the run that follows leaves no record.
        insert(database, "budgets", {"period": day(0), "budget": 330})
        doubts = client.get(f"{API}/plan").json()["doubts"]
        assert [doubt["code"] for doubt in doubts] == ["run-failed", "inputs-changed"]
        assert {result.status for result in plan_problem(database, "fire")} == {"unchanged"}
        assert client.get(f"{API}/plan").json()["doubts"] == []
        assert verdict(client) == ("healthy", set())


def test_trouble_with_inputs_is_reported(database):
    feed = {"kind": "forecasts", "url_env": "MRDRO_UNSET_FEED", "query": "SELECT 1"}
    play(database, 0, feeds={"hub": feed})
    observe(database, 0)
    drone = [{"source": "drone", "region": r, "period": day(1), "mean": 99} for r in REGIONS]
    insert(database, "forecasts", *drone, drone[0] | {"region": "nroth"})
    with serving(database) as client:
        assert get(client, f"{API}/status")["inputs_waiting"] == 7
        assert verdict(client) == ("healthy", set())
        sql(database, "UPDATE forecasts SET received_at = '2024-01-01 00:00:00'")
        assert verdict(client) == ("attention", {"input-waiting"})

        pull_feeds(database, "fire")
        plan_problem(database, "fire")
        codes = {"source-stale", "source-missing", "rows-set-aside", "feed-down"}
        assert verdict(client) == ("attention", codes)
        assert "Did you mean &#34;north&#34;?" in client.get("/").text
        found = metrics(client)
    assert (found["source_periods_behind satellite"], found["rows_set_aside"]) == (1, 1)
    assert (found["inputs_waiting"], found["input_wait_seconds"], found["feed_up hub"]) == (0, 0, 0)


def test_runs_that_do_not_start_or_do_not_end_are_reported(database):
    play(database, 0)
    long_ago = {"then": str(now() - timedelta(3))}
    sql(database, "UPDATE revisions SET created_at = :then", long_ago)
    sql(database, "UPDATE problems SET checked_at = :then", long_ago)
    with serving(database) as client:
        assert verdict(client) == ("attention", {"run-overdue"})
        assert metrics(client)["run_overdue_seconds"] >= 2 * 86_400
        runs.start_run(database, load_problem(database, "fire"), day(0), None)
        sql(database, "UPDATE runs SET started_at = :then WHERE id = 2", long_ago)
        assert "run-stuck" in verdict(client)[1]
        runs.mark_dead(database, "fire")
        assert verdict(client)[0] == "failing"


@pytest.mark.unmigrated
def test_a_new_user_is_told_what_to_do_next(database):
    with serving(database) as client:
        assert "mrdro apply problem.toml" in client.get("/").text
        assert get(client, "/healthz") == {"status": "ok"}
        assert client.get(f"{API}/plan").status_code == 404
        assert database.file is None or not database.file.exists()

        apply(database)
        assert verdict(client) == ("new", set())
        assert "plan_age_seconds" not in metrics(client)
        assert client.get(f"{API}/plan").status_code == 404
        for page in PAGES:
            answer = client.get(f"/problems/fire/{page}")
            assert (answer.status_code, "<code>mrdro " in answer.text) == (200, True), page


def assert_down(client):
    assert client.get("/healthz").status_code == client.get(f"{API}/plan").status_code == 503
    assert client.get("/healthz").json() == {"status": "unavailable"}
    assert metrics(client) == {"database_up": 0}
    for page in ("/", "/problems/fire/plan"):
        answer = client.get(page)
        assert (answer.status_code, "The database is down" in answer.text) == (503, True)


def test_it_says_when_the_file_is_gone_and_recovers(sqlite):
    apply(sqlite)
    sqlite.engine.dispose()
    with serving(sqlite) as client:
        assert client.get("/healthz").status_code == 200
        moved = sqlite.file.rename(sqlite.file.with_suffix(".moved"))
        assert_down(client)
        moved.rename(sqlite.file)
        assert verdict(client)[0] == "new"


@pytest.mark.slow
def test_it_says_when_postgres_is_gone_and_keeps_its_password():
    with new_postgres() as url, opened(url) as database:
        apply(database)
    with_password = database.url.set(password="opensesame").render_as_string(hide_password=False)
    with opened(with_password) as gone, serving(gone) as client:
        assert_down(client)
        assert "opensesame" not in client.get("/").text + client.get(f"{API}/plan").text


@pytest.mark.slow
def test_twenty_readers_see_whole_plans_while_runs_publish(database):
    play(database, 0)
    paths = [f"{API}/plan", "/", "/metrics", *(f"/problems/fire/{page}" for page in PAGES)]
    with serving(database) as client, ThreadPoolExecutor(20) as pool:
        asked = []
        for budget in (210, 220, 230):
            asked += [pool.submit(client.get, path) for path in paths * 2 + paths[:1] * 4]
            insert(database, "budgets", {"period": day(0), "budget": budget})
            assert plan_problem(database, "fire")[0].status == "published"
        answers = [each.result() for each in asked]
    assert {answer.status_code for answer in answers} == {200}
    for plan in (answer.json() for answer in answers if answer.url.path == paths[0]):
        assert sum(row["allocation"] for row in plan["allocations"]) == approx(
            plan["run"]["budget"]
        )


def test_the_alert_rules_name_only_real_metrics(sqlite_season):
    (group,) = yaml.safe_load((ROOT / "deployments/alerts.yaml").read_text())["groups"]
    named = {name for rule in group["rules"] for name in re.findall(r"mrdro_\w+", rule["expr"])}
    assert named
    assert named <= offered(sqlite_season.client)


def test_the_manual_lists_every_metric(sqlite_season):
    manual = (ROOT / "docs/dashboard.md").read_text()
    assert set(re.findall(r"`(mrdro_\w+)", manual)) == offered(sqlite_season.client)


def offered(client):
    return set(re.findall(r"# TYPE (\w+)", client.get("/metrics").text))
