"""Which parts `/readyz` takes to be working. `test_many_problems` stops real ones."""

import time

import yaml

from mrdro_flows import prefect_settings
from mrdro_flows.service.readiness import WATCHER_SILENCE_SECONDS, Readiness
from tests.console.dashboard.seasons import serving
from tests.processes import ROOT
from tests.season import apply


def test_readyz_names_a_silent_watcher_and_a_pool_without_workers(sqlite):
    def down():
        answer = client.get("/readyz")
        return answer.status_code, {part for part, up in answer.json()["parts"].items() if not up}

    apply(sqlite)
    service = Readiness("mrdro", with_worker=False)
    service.polled_at, service.workers_online = time.monotonic(), 1
    with serving(sqlite, service=service) as client:
        assert down() == (200, set())
        service.polled_at -= WATCHER_SILENCE_SECONDS
        assert down() == (503, {"watcher"})
        service.workers_online = 0
        assert down() == (503, {"watcher", "worker"})


def test_prefect_yaml_sets_no_variable_that_would_keep_a_worker_from_reusing_its_processes():
    deployments = yaml.safe_load((ROOT / "deployments/prefect.yaml").read_text())["deployments"]
    for each in deployments:
        variables = each["work_pool"]["job_variables"]["env"]
        assert variables.items() <= prefect_settings._DEFAULTS.items()
