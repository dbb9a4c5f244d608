"""Tell which parts of a running service are working, for `/readyz` and the metrics."""

import threading
import time
from typing import Any, cast

import httpx

from mrdro_flows.service.processes import ChildProcess

CHECK_SECONDS = 3
ANSWER_SECONDS = 10
WATCHER_SILENCE_SECONDS = 60


class Readiness:
    """What is known of Prefect, the worker and the watcher. Each is down until it shows life.

    Attributes:
        polled_at: When the watcher last came to the end of a poll that worked.
        worker: The service's own worker, once it has been started.
        workers_online: How many workers of the pool send heartbeats, or None if Prefect is down.
    """

    def __init__(self, pool: str, with_worker: bool) -> None:
        self.pool, self.with_worker = pool, with_worker
        self.polled_at = -float("inf")
        self.worker: ChildProcess | None = None
        self.workers_online: int | None = None

    def parts(self) -> dict[str, bool]:
        """Return whether each part that this process runs or reaches is working."""
        own_worker_is_up = bool(self.worker and self.worker.alive and self.workers_online != 0)
        return {
            "prefect": self.workers_online is not None,
            "watcher": time.monotonic() - self.polled_at < WATCHER_SILENCE_SECONDS,
            "worker": own_worker_is_up if self.with_worker else bool(self.workers_online),
        }

    def keep_checking_prefect(self, stop: threading.Event) -> None:
        """Ask Prefect for the pool's workers, apart from the watcher, which may be stuck on it."""
        from prefect.client.orchestration import get_client

        path = cast(Any, f"/work_pools/{self.pool}/workers/filter")
        online = {"workers": {"status": {"any_": ["ONLINE"]}}}
        with get_client(httpx_settings={"timeout": ANSWER_SECONDS}, sync_client=True) as client:
            while not stop.wait(CHECK_SECONDS):
                try:
                    self.workers_online = len(client.request("POST", path, json=online).json())
                except httpx.HTTPStatusError as error:
                    no_pool_yet = error.response.status_code == httpx.codes.NOT_FOUND
                    self.workers_online = 0 if no_pool_yet else None
                except httpx.HTTPError:
                    self.workers_online = None
