"""A database that cannot be written is reported by the status, the metrics and an event."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
from prefect.client.orchestration import SyncPrefectClient

from mrdro_db.errors import DatabaseError
from mrdro_db.storage import try_writing
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.service.watcher import Watcher
from tests.conftest import opened
from tests.console.dashboard.seasons import API, serving
from tests.processes import ROOT
from tests.season import apply, fill, forecast, sql


def reports(client, watcher):
    """Return the health, the metric, and the events of a few of the watcher's polls."""
    events = []

    def prefect(request):
        if request.url.path == "/events":
            events.extend(event["event"] for event in json.loads(request.content))
            return httpx.Response(204)
        return httpx.Response(404, json={})  # it has no deployments, so no run is triggered

    settings = {
        "transport": httpx.MockTransport(prefect),
    }
    with SyncPrefectClient("http://prefect.test", httpx_settings=settings) as watcher.client:
        for _ in range(3):
            watcher.poll()
    stored = "mrdro_storage_ok 1.0" in client.get("/metrics").text
    return client.get(f"{API}/status").json()["health"], stored, events


def fill_the_disk_and_free_it(disk):
    with opened(f"sqlite:///{disk}/mrdro.db") as database, serving(database) as client:
        apply(database)
        fill(database, 1)
        plan_problem(database, "fire")
        forecast(database, 2)
        watcher = Watcher(database, None, "mrdro")
        assert reports(client, watcher) == ("healthy", True, [])
        with suppress(OSError):
            Path(disk, "ballast").write_bytes(bytes(shutil.disk_usage(disk).total))
        with pytest.raises(DatabaseError, match="Its disk is full"):
            plan_problem(database, "fire")
        assert reports(client, watcher) == ("failing", False, ["mrdro.storage.failed"])
        assert "is full" in client.get("/").text
        Path(disk, "ballast").unlink()
        for trial in watcher.chores.running.values():
            trial.result()
        try_writing(database)
        assert plan_problem(database, "fire")[-1].status == "published"
        assert reports(client, watcher) == ("healthy", True, [])


@pytest.mark.slow
def test_a_full_disk_is_reported_until_there_is_room(tmp_path):
    """The disk is a small one in memory, which only the test's own process can see."""
    mount = f"mount -t tmpfs -o size=16m none {tmp_path}"
    alone = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*alone, mount]).returncode:
        pytest.skip("This system lets no process have a disk of its own.")
    test = f"{sys.executable} -m tests.flows.service.test_full_disk {tmp_path}"
    done = subprocess.run([*alone, f"{mount} && {test}"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_server_that_refuses_writes_is_reported(postgres):
    apply(postgres)
    fill(postgres, 1)
    plan_problem(postgres, "fire")
    sql(postgres, f"ALTER DATABASE {postgres.url.database} SET default_transaction_read_only = on")
    postgres.engine.dispose()
    with serving(postgres) as client:
        try_writing(postgres)
        found = reports(client, Watcher(postgres, None, "mrdro"))
    assert found == ("failing", False, ["mrdro.storage.failed"])


if __name__ == "__main__":
    fill_the_disk_and_free_it(sys.argv[1])
