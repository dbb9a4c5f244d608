"""The service against a real Prefect server, set up in both of the ways that the manual gives."""

import json
import sqlite3
import sys
import threading
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from prefect.client.orchestration import SyncPrefectClient

from mrdro_db.inputs.problems import load_problem
from mrdro_db.queries.runs import list_runs, read_run
from mrdro_db.results.runs import start_run
from mrdro_flows.service import deployments
from tests.flows.service.served import PASSWORD, apply, deploy_file, served
from tests.processes import (
    BIN,
    ROOT,
    add_modules_that_must_not_load,
    code_blocks,
    eventually,
    free_port,
    run,
    running,
)
from tests.season import current_plan, day, fill, insert, sql

pytestmark = pytest.mark.slow
# Its prefect.yaml, and the deployments that its `mrdro serve` left on a server. Never edit them.
RELEASED = Path(__file__).parent / "deployed_by_0.2"
ALONE = pytest.param("one-command-on-sqlite", marks=pytest.mark.xdist_group("alone"))
POOLED = pytest.param("two-workers-on-postgres", marks=pytest.mark.xdist_group("pooled"))
both = pytest.mark.parametrize("service", [ALONE, POOLED], indirect=True)
alone = pytest.mark.parametrize("service", [ALONE], indirect=True)
pooled = pytest.mark.parametrize("service", [POOLED], indirect=True)


@pytest.fixture(scope="module")
def services():
    with ExitStack() as stack:
        yield {}, stack


@pytest.fixture
def service(request, services, tmp_path_factory):
    """Each is started once, since that takes most of a minute."""
    started, stack = services
    if request.param not in started:
        apart = request.param == POOLED.values[0]
        one = served(tmp_path_factory.mktemp("service"), postgres=apart, pooled=apart)
        started[request.param] = stack.enter_context(one)
    yield started[request.param]
    print((started[request.param].folder / "log").read_text()[-8000:])


@pytest.fixture(scope="module")
def chat():
    """Stands where a chat service would, and keeps the texts that are posted to it."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.texts.append(json.loads(body)["text"])
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.texts, server.url = [], f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


OBSERVED = {"region": "north", "period": day(-1), "value": 140}


def certain(mean):
    return {"source": "drone", "region": "north", "period": day(0), "mean": mean, "sd": 0}


@both
def test_rows_inserted_while_it_was_down_are_planned_step_by_step(service):
    [published] = eventually(lambda: service.published("early"))
    eventually(lambda: service.flow_run_of(published)["state_type"] == "COMPLETED")
    this = {"flow_runs": {"id": {"any_": [published.flow_run_id]}}}
    steps = ["read-inputs", "update-trust", "fuse-forecasts", "calibrate", "solve-allocation"]
    steps += ["find-moves", "publish", "replay-history"]

    def tasks():
        found = service.ask("/task_runs/filter", sort="EXPECTED_START_TIME_ASC", **this)
        return [task["name"].rpartition("-")[0] for task in found]

    assert eventually(lambda: len(tasks()) >= len(steps) and tasks()) == steps
    artifacts = {a["key"]: json.loads(a["data"]) for a in service.ask("/artifacts/filter", **this)}
    plan = current_plan(service.database, 2, "early")
    assert {row["region"]: row["allocation"] for row in artifacts["plan-early"]} == plan
    assert len(artifacts["trust-early"]) == 6
    shown = httpx.get(f"{service.dashboard}/api/problems/early/plan", trust_env=False).json()
    assert {row["region"]: row["allocation"] for row in shown["allocations"]} == plan


@both
def test_a_plain_insert_triggers_a_run_and_a_burst_only_a_few(service):
    def planned(amount):
        return current_plan(service.database, 0, "burst") == pytest.approx({"north": amount})

    apply(service.database, name="burst", regions=["north"])
    insert(service.database, "forecasts", certain(50), problem="burst")
    eventually(lambda: planned(50))
    [first] = service.published("burst")
    assert service.flow_run_of(first)["created_by"]["type"] == "AUTOMATION"

    before = len(service.flow_runs("burst"))
    for number in range(1, 201):
        insert(service.database, "forecasts", certain(100 + number), problem="burst")
        time.sleep(0.02)
    eventually(lambda: planned(300))
    assert 1 <= len(service.flow_runs("burst")) - before <= 5


@both
def test_a_new_schedule_needs_no_restart_and_its_run_publishes(service):
    # Only a scheduled run pulls the feed, so no other can have a forecast to publish.
    with closing(sqlite3.connect(service.folder / "theirs.db")) as theirs:
        theirs.execute("CREATE TABLE guesses AS SELECT 77 AS mean")
    query = (
        "SELECT 'drone' AS source, 'north' AS region, '2024-01-01' AS period, mean, 0 AS sd "
        "FROM guesses"
    )
    feeds = {"agency": {"kind": "forecasts", "url_env": "THEIR_URL", "query": query}}
    settings = {"name": "timed", "regions": ["north"], "feeds": feeds, "feed_seconds": 30_000_000}
    apply(service.database, schedule="* * * * *", timezone="Asia/Kolkata", **settings)
    [published] = eventually(lambda: service.published("timed"))
    assert service.flow_run_of(published)["auto_scheduled"]
    assert current_plan(service.database, 0, "timed") == pytest.approx({"north": 77})

    def crons():
        schedules = service.prefect.get("/deployments/name/plan/mrdro").json()["schedules"]
        return [s["schedule"]["cron"] for s in schedules if s["parameters"]["problem"] == "timed"]

    apply(service.database, schedule="0 3 1 1 *", **settings)
    eventually(lambda: crons() == ["0 3 1 1 *"])


@alone
def test_a_failing_problem_stops_no_other_and_the_manuals_alerts_go_out(service, chat):
    [script] = [text for _, language, text in code_blocks("operations.md") if language == "python"]
    settings = {"ALERT_URL": chat.url, "PREFECT_API_URL": str(service.prefect.base_url)}
    done = run(service.folder, service.environment | settings, "python", "-P", "-c", script)
    assert done.returncode == 0, done.stderr

    apply(service.database, name="broken", regions=["north", "west"])
    insert(service.database, "forecasts", certain(50), problem="broken")
    eventually(lambda: "broken: No source has a forecast for west" in " ".join(chat.texts))

    apply(service.database, name="short", regions=["north"], budget=100)
    silent = certain(140) | {"source": "satellite", "period": day(-1)}
    insert(service.database, "observations", OBSERVED, problem="short")
    insert(service.database, "forecasts", silent, certain(150), problem="short")
    eventually(lambda: "has an expected shortfall of 50 units" in " ".join(chat.texts))
    eventually(lambda: "short: Forecasts have stopped coming from satellite." in chat.texts)
    assert [each.status for each in list_runs(service.database, "broken", 9)] == ["failed"]

    by_hand = service.mrdro("run", "--problem", "broken")
    assert by_hand.returncode == 1
    assert "failed. No source has a forecast for west" in by_hand.stderr
    assert "Traceback" not in by_hand.stderr


@alone
def test_a_run_that_died_is_marked_and_announced(service):
    eventually(lambda: service.published("early"))
    run = start_run(service.database, load_problem(service.database, "early"), day(2), None)
    [event] = eventually(lambda: service.events("mrdro.run.died"))
    assert event["payload"]["run"] == run.id
    assert read_run(service.database, run.id).status == "died"


@alone
def test_of_the_runs_missed_in_downtime_one_is_made(service):
    deployment = service.prefect.get("/deployments/name/plan/mrdro").json()["id"]
    service.prefect.patch("/work_pools/mrdro", json={"is_paused": True}).raise_for_status()
    now = datetime.now(UTC)
    week = {"start_time": str(now - timedelta(7)), "end_time": str(now), "min_runs": 7}
    service.ask(f"/deployments/{deployment}/schedule", **week)

    def missed():
        past = {"expected_start_time": {"before_": str(now)}}
        found = service.ask("/flow_runs/filter", flow_runs=past)
        return [r for r in found if r["auto_scheduled"] and r["parameters"]["problem"] == "early"]

    [kept] = eventually(lambda: len(found := missed()) == 1 and found)
    assert datetime.fromisoformat(kept["expected_start_time"]) > now - timedelta(1)
    service.prefect.patch("/work_pools/mrdro", json={"is_paused": False}).raise_for_status()


@alone
def test_a_run_by_hand_uses_the_services_server(service):
    done = service.mrdro("run", "--problem", "early", "--period", day(1))
    assert "published run" in done.stdout, done.stderr
    [made] = [each for each in service.published("early") if each.period == day(1)]
    assert service.flow_run_of(made)["parameters"]["period"] == str(day(1))


@alone
def test_only_a_pull_with_news_starts_a_flow_run_and_a_failure_is_announced_once(service):
    def theirs(statement):
        with closing(sqlite3.connect(service.folder / "theirs.db", isolation_level=None)) as other:
            other.execute(statement)

    theirs("CREATE TABLE outlook (source, region, period, mean, sd)")
    feed = {"kind": "forecasts", "url_env": "THEIR_URL", "query": "SELECT * FROM outlook"}
    settings = {"name": "fed", "regions": ["north"], "schedule": "0 3 1 1 *"}
    apply(service.database, feeds={"agency": feed}, feed_seconds=10, **settings)
    pulls = "SELECT pulled_at FROM feeds WHERE problem = 'fed'"
    eventually(lambda: sql(service.database, pulls))
    theirs("INSERT INTO outlook VALUES ('drone', 'north', '2024-01-01', 60, 0)")
    eventually(lambda: service.published("fed"))
    theirs("DROP TABLE outlook")
    [event] = eventually(lambda: service.events("mrdro.feed.failed"))
    assert "no such table" in event["payload"]["message"]
    # One run for the new problem and one for the new row, and none is the flow that pulls.
    assert [run["parameters"]["pull_feeds"] for run in service.flow_runs("fed")] in (
        [False],
        [False, False],
    )
    assert service.prefect.get("/deployments/name/ingest/mrdro").json()["schedules"] == []
    service.mrdro("run", "--problem", "fed")  # its pull fails too
    assert service.events("mrdro.feed.failed") == [event]
    apply(service.database, **settings)


def served_by_the_release():
    """By flow, the deployments that `mrdro serve` made in 0.2."""
    return json.loads((RELEASED / "serve.json").read_text().replace("PYTHON", sys.executable))


@alone
def test_a_restart_updates_released_deployments_and_keeps_a_schedule_that_someone_added(service):
    def deployed():
        found = service.ask("/deployments/filter")
        return {each["entrypoint"]: (each["id"], each["job_variables"]) for each in found}

    current = deployed()
    for flow, settings in served_by_the_release().items():
        found = service.prefect.get(f"/deployments/name/{flow}/mrdro").json()["id"]
        service.prefect.patch(f"/deployments/{found}", json=settings).raise_for_status()
    assert "flows.plan.plan" in deployed()
    path = f"/deployments/{current['mrdro_flows.plan.plan'][0]}/schedules"
    theirs = {"schedule": {"cron": "0 4 1 1 *"}, "parameters": {"problem": "early"}}
    [added] = service.prefect.post(path, json=[theirs]).raise_for_status().json()
    with SyncPrefectClient(str(service.prefect.base_url)) as client:
        deployments.register(client, "mrdro")  # as each start of the service does
    assert added in service.prefect.get(path).json()
    assert deployed() == current


def old_flow_run(service, days):
    """Make a flow run that ended this long ago, with a log, and return its id."""
    then = str(datetime.now(UTC) - timedelta(days))
    flow = service.ask("/flows/", name="theirs")["id"]
    made = service.ask("/flow_runs/", flow_id=flow, state={"type": "COMPLETED"})["id"]
    line = {"name": "old", "level": 20, "message": "old", "timestamp": then, "flow_run_id": made}
    service.prefect.post("/logs/", json=[line]).raise_for_status()
    # Prefect's API will not date a state in the past.
    with closing(sqlite3.connect(service.folder / ".mrdro/prefect.db", timeout=60)) as own, own:
        own.execute("UPDATE flow_run SET end_time = ? WHERE id = ?", (then[:-6], made))
    event = {"event": "old", "occurred": then, "resource": {"prefect.resource.id": made}}
    service.prefect.post("/events", json=[event | {"id": made}]).raise_for_status()
    return made


@alone
def test_its_own_prefect_forgets_flow_runs_logs_and_events_after_thirty_days(service):
    made = [old_flow_run(service, days) for days in (31, 29)]

    def left():
        runs = service.ask("/flow_runs/filter", flow_runs={"id": {"any_": made}})
        logs = service.ask("/logs/filter", logs={"flow_run_id": {"any_": made}})
        events = service.events("old")
        return [each.get("flow_run_id", each["id"]) for each in (*runs, *logs, *events)]

    eventually(lambda: left() == made[1:] * 3)


@alone
def test_a_flow_run_whose_heartbeat_stops_is_marked_crashed(service, monkeypatch):
    first = eventually(lambda: service.published("early"))[-1].flow_run_id
    [real, *_] = eventually(
        lambda: service.events("prefect.flow-run.heartbeat", f"prefect.flow-run.{first}")
    )
    plan = service.prefect.get("/deployments/name/plan/mrdro").json()["id"]
    monkeypatch.setattr(deployments, "LONGEST_SILENCE", 10)
    with SyncPrefectClient(str(service.prefect.base_url)) as client:
        deployments.ensure_automations(client, "impatient", [plan])
        [automation] = client.read_automations_by_name("impatient: crash runs that stop beating")
        flow = service.ask("/flows/", name="theirs")["id"]
        silent = service.ask("/flow_runs/", flow_id=flow, state={"type": "RUNNING"})["id"]
        # A copy of a real run's heartbeat, which is the last that this one sends.
        beat = {"id": silent, "occurred": str(datetime.now(UTC)), "event": real["event"]}
        beat["resource"] = {"prefect.resource.id": f"prefect.flow-run.{silent}"}
        service.prefect.post("/events", json=[beat | {"related": real["related"]}])
        eventually(
            lambda: (
                service.flow_run_of(SimpleNamespace(flow_run_id=silent))["state_type"] == "CRASHED"
            )
        )
        client.delete_automation(automation.id)


def assert_plans(service, deployment, problem, folder):
    """The deployment publishes a plan when its flow runs in `folder`, which is then on its path."""
    apply(service.database, name=problem)
    fill(service.database, 7, problem=problem)  # enough to tune on
    # A past period, which the watcher would not plan.
    parameters = {"problem": problem, "period": str(day(1))}
    started = service.complete([deployment], parameters, working_dir=str(folder))
    made = [each for each in service.published(problem) if each.period == day(1)]
    assert [each.flow_run_id for each in made] == started


@pooled
def test_flows_run_in_a_folder_with_the_users_own_db_console_and_flows(service):
    assert_plans(service, "plan/mrdro", "crowded", service.folder)


@pooled
def test_deployments_that_the_release_served_still_run(service, tmp_path):
    add_modules_that_must_not_load(tmp_path, "db", "console")
    (tmp_path / "flows").mkdir()
    add_modules_that_must_not_load(tmp_path / "flows", "etl")
    for flow, settings in served_by_the_release().items():
        made = service.ask("/flows/", name=flow)["id"]
        service.ask("/deployments/", flow_id=made, name="served", **settings)
    assert_plans(service, "plan/served", "served", tmp_path)
    others = ["ingest/served", "backtest/served", "tune/served"]
    service.complete(others, {"problem": "served"}, working_dir=str(tmp_path))


@pooled
def test_the_releases_prefect_yaml_still_deploys_and_runs(service, tmp_path):
    add_modules_that_must_not_load(tmp_path, "db", "console")
    # Under another name, so as not to replace the deployments that the other tests use.
    text = (RELEASED / "prefect.yaml").read_text().replace("    name: mrdro", "    name: filed", 1)
    (tmp_path / "prefect.yaml").write_text(text)
    deploy_file("prefect.yaml", tmp_path, service.environment)
    assert_plans(service, "plan/filed", "filed", tmp_path)


@pooled
def test_two_workers_share_ten_problems(service):
    # The line that prefect.yaml offers for a quicker start. The tests above go without it.
    deployment = service.prefect.get("/deployments/name/plan/mrdro").json()
    quicker = deployment["job_variables"] | {
        "command": f"{BIN}/python -m mrdro_flows.service.engine"
    }
    changed = service.prefect.patch(
        f"/deployments/{deployment['id']}", json={"job_variables": quicker}
    )
    changed.raise_for_status()
    names = [f"area-{number}" for number in range(10)]
    for budget, name in enumerate(names, 100):
        apply(service.database, name=name, budget=budget)
        fill(service.database, 1, problem=name)
    query = """SELECT problem, sum(allocation) FROM current_plan WHERE problem LIKE 'area-%'
               GROUP BY problem"""
    for count in range(len(names)):
        eventually(lambda count=count: len(sql(service.database, query)) > count)
    budgets = {name: budget for budget, name in enumerate(names, 100)}
    assert dict(sql(service.database, query)) == pytest.approx(budgets)
    submitted = {"event": {"name": ["prefect.worker.submitted-flow-run"]}}
    events = service.ask("/events/filter", filter=submitted)["events"]
    assert {event["resource"]["prefect.resource.name"] for event in events} == {"first", "second"}


@pooled
def test_a_backtest_on_a_dask_scheduler_equals_the_local_one(service):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    scheduler = ["scheduler", "--host", "127.0.0.1", "--port", port, "--no-dashboard"]
    scheduler += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-dashboard"]
    backtest = ["backtest", "--problem", "early", "--format", "json", "--allocations"]
    with (
        running(service.folder, service.environment, "dask", *scheduler),
        running(service.folder, service.environment, "dask", *worker, "--no-nanny"),
    ):
        local = service.mrdro(*backtest, "local.csv")
        spread = service.mrdro(*backtest, "spread.csv", "--dask", address)
    assert (local.returncode, spread.returncode) == (0, 0), local.stderr + spread.stderr
    assert json.loads(spread.stdout) == json.loads(local.stdout) != []
    plans = [(service.folder / name).read_text() for name in ("local.csv", "spread.csv")]
    assert plans[0] == plans[1]


@pooled
def test_no_password_reaches_prefect_or_a_log(service):
    eventually(lambda: service.published("early"))
    kinds = ("flow_runs", "deployments", "logs", "artifacts", "events", "automations")
    held = [json.dumps(service.ask(f"/{kind}/filter")) for kind in kinds]
    assert PASSWORD not in "".join([*held, (service.folder / "log").read_text()])


@pytest.mark.xdist_group("alone")
def test_sigterm_stops_everything(services, tmp_path):
    started, stack = services
    name = ALONE.values[0]
    service = started.pop(name, None) or stack.enter_context(served(tmp_path))
    service.process.terminate()
    assert service.process.wait(120) == 0
    for address in (service.dashboard, str(service.prefect.base_url)):
        with pytest.raises(httpx.ConnectError):
            httpx.get(address, trust_env=False)
    log = (service.folder / "log").read_text()
    assert log.endswith("Stopped.\n")
    assert "published a plan for" in log
    assert f'File "{ROOT / "mrdro_flows"}' not in log  # no traceback, though a run has failed
