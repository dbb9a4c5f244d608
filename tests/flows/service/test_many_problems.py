"""One service with two workers on PostgreSQL, where some problems misbehave."""

import json
from contextlib import ExitStack

import httpx
import psutil
import pytest

from mrdro_db.changes import lifecycle
from mrdro_db.queries.runs import list_runs
from tests.flows.service.served import apply, served
from tests.processes import eventually, free_port, running
from tests.season import day, fill, forecast, sql

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("many")]
BLOCKED = """SELECT count(*) FROM pg_stat_activity
             WHERE wait_event_type = 'Lock' AND datname = current_database()"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    options = ["--workers", 2, "--log-format", "json"]
    with served(tmp_path_factory.mktemp("many"), postgres=True, options=options) as service:
        yield service
        print((service.folder / "log").read_text()[-8000:])


def ready(service):
    answer = httpx.get(f"{service.dashboard}/readyz", trust_env=False, timeout=60)
    down = {part for part, working in answer.json()["parts"].items() if not working}
    assert answer.status_code == (503 if down else 200)
    return down


def start(service, problem, flow="plan", **parameters):
    plan = service.prefect.get(f"/deployments/name/{flow}/mrdro").json()["id"]
    body = {"parameters": {"problem": problem, **parameters}}
    return service.ask(f"/deployments/{plan}/create_flow_run", **body)["id"]


def state_of(service, flow_run):
    return service.prefect.get(f"/flow_runs/{flow_run}").json()["state_name"]


def process_of(service, flow_run):
    ours = psutil.Process(service.process.pid).children(recursive=True)
    [found] = [each for each in ours if str(each.pid) == flow_run["infrastructure_pid"]]
    return found


def hang(service, stack, name, **settings):
    """Have a run of a new problem wait on an open transaction, and return its flow run."""
    apply(service.database, name=name, **settings)
    holder = stack.enter_context(service.database.engine.connect())
    holder.exec_driver_sql(f"SELECT FROM problems WHERE name = '{name}' FOR NO KEY UPDATE")
    [(before,)] = sql(service.database, BLOCKED)
    eventually(lambda: sql(service.database, BLOCKED)[0][0] > before)
    return eventually(lambda: [r for r in service.flow_runs(name) if r["infrastructure_pid"]])[0]


def test_with_as_many_hung_problems_as_workers_the_others_are_planned(service):
    database, names = service.database, [f"area-{number}" for number in range(6)]
    sql(database, "CREATE TABLE outlook AS SELECT source, region, period, mean, sd FROM forecasts")
    feed = {"kind": "forecasts", "url_env": "MRDRO_DATABASE_URL", "query": "SELECT * FROM outlook"}
    with ExitStack() as stack:
        hung = hang(service, stack, "hung")
        frozen = hang(service, stack, "frozen", run_timeout_seconds=10)
        process_of(service, frozen).suspend()
        forecast(database, 0, problem="hung")  # its input keeps arriving, and so do its runs
        queued = [start(service, "hung", period=str(day(0))) for _ in range(2)]
        backtest = start(service, "hung", "backtest")
        for fed, written in zip(names[::2], names[1::2], strict=True):
            apply(database, name=fed, feeds={"agency": feed}, feed_seconds=10)
            apply(database, name=written)
            fill(database, 1, problem=written)
        eventually(lambda: all(map(service.published, names)))
        assert state_of(service, hung["id"]) == "Running"
        eventually(lambda: {state_of(service, each) for each in queued} == {"AwaitingRetry"})
        eventually(lambda: state_of(service, backtest) == "AwaitingRetry")
        service.prefect.delete(f"/flow_runs/{backtest}").raise_for_status()

        [run] = eventually(lambda: list_runs(database, "frozen", 1))
        assert (run.status, "run_timeout_seconds" in run.error) == ("failed", True)
        eventually(lambda: state_of(service, frozen["id"]) == "Crashed")
        eventually(lambda: service.events("mrdro.run.failed", "mrdro.problem.frozen"))

        process = process_of(service, hung)
        service.ask(f"/flow_runs/{hung['id']}/set_state", state={"type": "CANCELLING"})
        eventually(lambda: state_of(service, hung["id"]) == "Cancelled")
        assert not process.is_running()
    eventually(lambda: {state_of(service, each) for each in queued} == {"Completed"})
    assert service.published("hung")


def test_each_line_of_the_log_is_json_and_names_its_problem_and_run(service):
    [run] = eventually(lambda: service.published("early"))
    service.complete(["backtest/mrdro"], {"problem": "early"})  # which has a Python of its own

    def logged():
        lines = map(json.loads, (service.folder / "log").read_text().splitlines())
        return [each for each in lines if (each["problem"], each["run"]) == ("early", run.id)]

    [line] = eventually(logged)
    assert (line["level"], "published a plan" in line["message"]) == ("info", True)


def test_schedules_and_runs_follow_a_pause_a_rename_and_a_deletion(service):
    def scheduled():
        schedules = service.prefect.get("/deployments/name/plan/mrdro").json()["schedules"]
        return {each["parameters"]["problem"] for each in schedules} & {"trial", "real"}

    apply(service.database, name="trial")
    eventually(lambda: scheduled() == {"trial"})
    lifecycle.set_paused(service.database, "trial", True)
    fill(service.database, 1, problem="trial")
    by_hand = start(service, "trial")
    eventually(lambda: not scheduled() and state_of(service, by_hand) == "Skipped")
    assert not service.published("trial")

    lifecycle.rename_problem(service.database, "trial", "real")
    lifecycle.set_paused(service.database, "real", False)
    eventually(lambda: scheduled() == {"real"} and service.published("real"))
    lifecycle.delete_problem(service.database, "real")
    eventually(lambda: not scheduled())
    assert not service.events("mrdro.run.failed", "mrdro.problem.trial")


def test_another_machine_can_add_a_worker(service):
    port = free_port()
    environment = service.environment | {
        "PREFECT_API_URL": str(service.prefect.base_url),
        "PREFECT_WORKER_WEBSERVER_PORT": str(port),
        "PREFECT_WORKER_WEBSERVER_HOST": "127.0.0.1",
    }
    (folder := service.folder / "elsewhere").mkdir()
    with running(folder, environment, "mrdro", "worker", "--healthcheck") as worker:
        metrics = f"{service.dashboard}/metrics"
        eventually(lambda: "mrdro_workers_online 2.0" in httpx.get(metrics, trust_env=False).text)
        assert httpx.get(f"http://127.0.0.1:{port}/health", trust_env=False).is_success
        (own := child(service, "mrdro_flows.service.worker")).suspend()
        try:
            apply(service.database, name="far")
            fill(service.database, 1, problem="far")
            eventually(lambda: service.published("far"))
        finally:
            own.resume()
        worker.terminate()
        assert worker.wait(60) == 0
    assert "Traceback" not in (folder / "log").read_text()


def child(service, word):
    """The service's own child process that has this word in its command."""
    children = psutil.Process(service.process.pid).children()
    [found] = [each for each in children if word in each.cmdline()]
    return found


def test_readyz_names_the_part_that_is_down(service):
    eventually(lambda: not ready(service))
    (server := child(service, "server")).suspend()
    try:
        eventually(lambda: "prefect" in ready(service))
        child(service, "mrdro_flows.service.worker").kill()
        eventually(lambda: "worker" in ready(service))
        metrics = httpx.get(f"{service.dashboard}/metrics", trust_env=False).text
        assert "mrdro_prefect_up 0.0" in metrics
        assert httpx.get(f"{service.dashboard}/healthz", trust_env=False).is_success
    finally:
        server.resume()
    eventually(lambda: not ready(service))  # the worker is started again
