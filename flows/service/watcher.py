"""Watch the tables, and have Prefect plan each problem that is due."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import Event
from prefect.exceptions import ObjectNotFound

from db.database import Database, now
from db.inputs.problems import load_problem
from db.locks import problem_lock
from db.queries.backlog import Backlog, backlogs
from db.results.current_plans import lock_at_cut_off, past_cut_off
from db.results.runs import find_dead, last_ended, runs_ended_after
from flows.notifications import resource_of
from flows.prefect_settings import without_password
from flows.service import deployments
from flows.service.debounce import Alarm
from mrdro.errors import MrdroError
from mrdro.problem import Problem

TIDY_EVERY = timedelta(seconds=5)
SYNC_EVERY = timedelta(seconds=60)
# A flow run that has not taken its problem's turn within this time has probably died.
TIME_TO_START = timedelta(seconds=60)
log = logging.getLogger(__name__)


class Watcher:
    def __init__(self, database: Database, client: SyncPrefectClient, pool: str) -> None:
        self.database, self.client, self.pool = database, client, pool
        self.problems: dict[str, Problem] = {}
        self.alarms: dict[str, Alarm] = defaultdict(Alarm)
        self.deployments: list[UUID] = []  # plan's, then ingest's
        self._revisions: dict[str, int] = {}
        self._reported: dict[str, int] = {}  # each problem's last run that the log has told of
        self._faults: dict[str, str] = {}
        self._tidy_at = self._sync_at = now()

    def tick(self) -> None:
        """One look. A fault is logged once, stops nothing else, and is tried again next time."""
        with self._surviving("Watching"):
            found = backlogs(self.database)
            for name, backlog in found.items():
                with self._surviving(f"Loading {name}"):
                    self._load(name, backlog)
            if now() >= self._tidy_at:
                self._tidy_at = now() + TIDY_EVERY
                for problem in self.problems.values():
                    with self._surviving(f"Tidying {problem.name}"):
                        self._tidy(problem)
                with self._surviving("Scheduling"):
                    self._sync()
                    self._drop_missed_runs()
            due = [
                name
                for name in self.problems.keys() & found
                if self.alarms[name].rings(self.problems[name], found[name], now())
            ]
            if due and self.deployments:
                self._wake(sorted(due), found)

    def _load(self, name: str, backlog: Backlog) -> None:
        if self._revisions.get(name) != backlog.revision:
            problem = load_problem(self.database, name).problem
            if problem != self.problems.get(name):
                self._tidy_at = self._sync_at = now()
            self.problems[name], self._revisions[name] = problem, backlog.revision

    def _tidy(self, problem: Problem) -> None:
        if past_cut_off(self.database, problem):
            with problem_lock(self.database, problem.name, wait=False) as held:
                if held:
                    lock_at_cut_off(self.database, problem.name)
        self._report_runs(problem.name)

    def _report_runs(self, name: str) -> None:
        if name not in self._reported:
            self._reported[name] = last_ended(self.database, name)
        find_dead(self.database, name)  # unless a run or a command has been first
        for run, period, status, error in runs_ended_after(
            self.database, name, self._reported[name]
        ):
            if status == "died":
                log.warning("%s: run %s died, and will be made again.", name, run)
                self._emit("mrdro.run.died", name, run=run, message=f"Run {run} died.")
            elif status == "failed":
                log.warning(
                    "%s: run %s for %s failed. %s", name, run, period, without_password(error)
                )
            else:
                log.info("%s: run %s published a plan for %s.", name, run, period)
            self._reported[name] = run

    def _sync(self) -> None:
        if now() < self._sync_at:
            return
        names = [f"{flow.name}/{self.pool}" for flow in deployments.FLOWS]
        try:
            plan, ingest, *_ = found = [self.client.read_deployment_by_name(n) for n in names]
        except ObjectNotFound:
            raise MrdroError(
                f"Prefect lacks the deployments {', '.join(names)}. "
                "Run `prefect deploy --all --prefect-file deployments/prefect.yaml`."
            ) from None
        deployments.ensure_automations(self.client, self.pool, [each.id for each in found])
        self.deployments, problems = [plan.id, ingest.id], self.problems.values()
        deployments.sync_schedules(self.client, plan, deployments.plan_schedules(problems))
        deployments.sync_schedules(self.client, ingest, deployments.ingest_schedules(problems))
        self._sync_at = now() + SYNC_EVERY

    def _drop_missed_runs(self) -> None:
        """Of the runs that have queued up for one problem, the newest does the work of all."""
        kept = set()
        for run in list(self._flow_runs(self.deployments, ["SCHEDULED"], now())):
            job = run.deployment_id, json.dumps(run.parameters, sort_keys=True)
            if job in kept and run.created_by and run.created_by.type in ("SCHEDULE", "AUTOMATION"):
                with suppress(ObjectNotFound):
                    self.client.delete_flow_run(run.id)
            kept.add(job)

    def _wake(self, due: list[str], found: dict[str, Backlog]) -> None:
        for run in self._flow_runs(
            self.deployments[:1], ["SCHEDULED", "PENDING", "RUNNING"], now()
        ):
            name = run.parameters.get("problem")
            if name in due and not run.parameters.get("period") and _is_on_its_way(run):
                due.remove(name)
        # A run may have come and gone since the tables were read.
        latest = backlogs(self.database)
        for name in due:
            with problem_lock(self.database, name, wait=False) as idle:
                pass
            if idle and latest[name].checked_at == found[name].checked_at:
                self._emit(deployments.DUE, name)
                self.alarms[name].sounded(now())
                log.info("%s: a plan is due.", name)

    def _flow_runs(
        self, deployments: list[UUID], states: list[str], before: datetime
    ) -> Iterator[FlowRun]:
        """Newest first."""
        wanted = FlowRunFilter.model_validate(
            {
                "deployment_id": {"any_": deployments},
                "state": {"type": {"any_": states}},
                "expected_start_time": {"before_": before},
            }
        )
        order, offset = FlowRunSort.EXPECTED_START_TIME_DESC, 0
        while page := self.client.read_flow_runs(flow_run_filter=wanted, sort=order, offset=offset):
            yield from page
            offset += len(page)

    def _emit(self, name: str, problem: str, **payload: Any) -> None:
        """Over HTTP, since `emit_event` reports success when the server is down."""
        resource = resource_of(problem) | {"mrdro.pool": self.pool}
        event = Event.model_validate(
            {"event": name, "resource": resource, "payload": payload | {"problem": problem}}
        )
        self.client.request("POST", "/events", json=[event.model_dump(mode="json")])

    @contextmanager
    def _surviving(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = without_password(str(error) or type(error).__name__).splitlines()[0]
            if self._faults.get(what) != cause:
                log.warning("%s failed, and will be tried again: %s", what, cause)
            self._faults[what] = cause
        else:
            if self._faults.pop(what, None):
                log.info("%s works again.", what)


def _is_on_its_way(run: FlowRun) -> bool:
    state = run.state
    return state is not None and (state.is_scheduled() or now() - state.timestamp < TIME_TO_START)
