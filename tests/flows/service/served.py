"""Start `mrdro serve` with a real Prefect server, and ask both what has happened."""

import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from subprocess import Popen

import httpx
import sqlalchemy as sa

from mrdro_db.database import Database
from mrdro_db.queries.runs import list_runs
from tests import season
from tests.conftest import new_postgres, opened
from tests.processes import (
    ROOT,
    add_modules_that_must_not_load,
    eventually,
    free_port,
    run,
    running,
)
from tests.season import fill

# Half a day from now, so that no daily run falls due during these tests.
apply = partial(season.apply, schedule=f"0 {(datetime.now(UTC).hour + 12) % 24} * * *")
PASSWORD = "hunter2"


class PatientClient(httpx.Client):
    def send(self, request, **options):
        """503 means that Prefect's own SQLite file is busy, and its clients then ask again."""
        while (answer := super().send(request, **options)).status_code == 503:
            time.sleep(0.3)
        return answer


@dataclass
class Service:
    folder: Path
    environment: dict
    database: Database
    prefect: httpx.Client
    dashboard: str
    process: Popen

    def ask(self, path, **body):
        return self.prefect.post(path, json=body).raise_for_status().json()

    def events(self, name, *resources):
        wanted = {"event": {"name": [name]}, "occurred": {"since": "2020-01-01T00:00:00Z"}}
        wanted |= {"resource": {"id": resources}} if resources else {}
        return self.ask("/events/filter", filter=wanted)["events"]

    def flow_runs(self, problem):
        started = {"flow_runs": {"start_time": {"is_null_": False}}}
        found = self.ask("/flow_runs/filter", **started)
        return [each for each in found if each["parameters"].get("problem") == problem]

    def flow_run_of(self, run):
        return self.prefect.get(f"/flow_runs/{run.flow_run_id}").json()

    def complete(self, deployments, parameters, **job_variables):
        """Run each deployment, given as "flow/name", to success, and return the flow runs' ids."""
        started, body = [], {"parameters": parameters, "job_variables": job_variables}
        for name in deployments:
            found = self.prefect.get(f"/deployments/name/{name}").json()["id"]
            started.append(self.ask(f"/deployments/{found}/create_flow_run", **body)["id"])
        for each in started:
            ended = eventually(partial(self._final_state, each))
            assert ended["type"] == "COMPLETED", ended["message"]
        return started

    def _final_state(self, flow_run):
        state = self.prefect.get(f"/flow_runs/{flow_run}").json()["state"]
        return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

    def published(self, problem):
        return [r for r in list_runs(self.database, problem, 99) if r.status == "published"]

    def mrdro(self, *arguments):
        return run(self.folder, self.environment, "mrdro", *arguments)


@contextmanager
def served(folder, postgres=False, pooled=False, options=()):
    """Run `mrdro serve`. If `pooled`, Prefect and two of its own workers are started apart."""
    port, prefect_port = free_port(), free_port()
    api = f"http://127.0.0.1:{prefect_port}/api"
    with ExitStack() as stack:
        url = stack.enter_context(new_postgres()) if postgres else f"sqlite:///{folder}/mrdro.db"
        database = stack.enter_context(opened(url))
        apply(database, name="early")
        fill(database, 2, problem="early")
        prefect = PatientClient(base_url=api, auth=("admin", PASSWORD), trust_env=False, timeout=60)
        stack.enter_context(prefect)
        environment = {"THEIR_URL": f"sqlite:///{folder}/theirs.db", "HOME": str(folder)}
        add_modules_that_must_not_load(folder, "db", "console", "flows")
        if pooled:
            environment["PYTHONSAFEPATH"] = ""  # as a plain worker has it
            if not (given := sa.make_url(url)).password:
                url = given.set(password=PASSWORD).render_as_string(hide_password=False)
            environment |= {"MRDRO_DATABASE_URL": url, "PREFECT_API_URL": api}
            environment |= {"PREFECT_API_AUTH_STRING": f"admin:{PASSWORD}"}
            _deploy(stack, folder, environment, prefect, prefect_port)
        else:
            environment["MRDRO_DATABASE_URL"] = url
            environment["PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS"] = "15"
        how = ["--no-worker"] if pooled else ["--prefect-port", prefect_port]
        process = stack.enter_context(
            running(folder, environment, "mrdro", "serve", "--port", port, *how, *options)
        )
        eventually(lambda: "Watching" in (folder / "log").read_text() or process.poll())
        assert process.poll() is None, (folder / "log").read_text()
        yield Service(folder, environment, database, prefect, f"http://127.0.0.1:{port}", process)


def _deploy(stack, folder, environment, prefect, port):
    server = {"PREFECT_SERVER_API_AUTH_STRING": f"admin:{PASSWORD}"}
    server |= {"PREFECT_SERVER_UI_ENABLED": "false", "HOME": str(folder)}
    its_own = stack.enter_context(new_postgres()).replace("+psycopg", "+asyncpg")
    server |= {"PREFECT_SERVER_DATABASE_CONNECTION_URL": its_own}
    stack.enter_context(running(folder, server, "prefect", "server", "start", "--port", port))
    eventually(lambda: prefect.get("/health").is_success)
    for count, name in enumerate(("first", "second"), 1):
        worker = ["worker", "start", "--pool", "mrdro", "--type", "process", "--name", name]
        worker += ["--limit", 1, "--prefetch-seconds", 0]
        polling = environment | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
        stack.enter_context(running(folder, polling, "prefect", *worker))
        eventually(lambda count=count: _count_workers(prefect) == count)
    deploy_file(ROOT / "deployments/prefect.yaml", folder, environment)


def deploy_file(file, folder, environment):
    deploy = ["--no-prompt", "deploy", "--all", "--prefect-file", file]
    done = run(folder, environment, "prefect", *deploy)
    assert done.returncode == 0, done.stdout + done.stderr


def _count_workers(prefect):
    answer = prefect.post("/work_pools/mrdro/workers/filter")
    return len(answer.json()) if answer.is_success else 0
