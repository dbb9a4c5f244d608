"""Poll the database, and tell Prefect to plan each problem that needs a run."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import Event
from prefect.exceptions import ObjectNotFound

from mrdro.errors import MrdroError
from mrdro.problem import Problem
from mrdro_db.changes.feeds import failures_to_announce, has_unannounced_failure
from mrdro_db.database import Database, now
from mrdro_db.inputs import load_problem
from mrdro_db.locks import is_locked
from mrdro_db.queries.backlog import Backlog, backlogs
from mrdro_db.results.current_plans import past_cut_off
from mrdro_db.results.runs import find_dead, last_ended, runs_ended_after
from mrdro_db.storage import storage_fault
from mrdro_flows.notifications import resource_of
from mrdro_flows.service import deployments
from mrdro_flows.service.chores import Chores
from mrdro_flows.service.debounce import Debouncer

HOUSEKEEPING_INTERVAL = timedelta(seconds=5)
SYNC_INTERVAL = timedelta(seconds=60)
# A flow run that has not taken its problem's lock within this time has probably died.
TIME_TO_START = timedelta(seconds=60)
log = logging.getLogger(__name__)


class Watcher:
    """Triggers runs when input arrives, and keeps Prefect's schedules in step with the problems.

    It also pulls feeds, locks plans at their cut-off time, and reports the runs that have ended
    and a database that cannot be written.
    """

    def __init__(self, database: Database, client: SyncPrefectClient, pool: str) -> None:
        self.database, self.client, self.pool = database, client, pool
        self.problems: dict[str, Problem] = {}
        self.active: dict[str, Problem] = {}  # those that are not paused
        self.debouncers: dict[str, Debouncer] = defaultdict(Debouncer)
        self.deployments: list[UUID] = []  # the ids of the plan and ingest deployments
        self.chores = Chores(database)
        self._storage_fault: str | None = None  # once it is announced
        self._revisions: dict[str, int] = {}
        self._reported: dict[str, int] = {}  # the last run logged for each problem
        self._last_errors: dict[tuple[str, str | None], str] = {}
        self._housekeep_at = self._sync_at = now()

    def poll(self) -> bool:
        """Check the database once, do any housekeeping that is due, and trigger runs.

        An error is logged and never raised. The step that failed is tried again in a later poll.
        Return whether the watcher works: it has read the database, and can trigger runs.
        """
        with self._logging_errors("Reporting on the disk"):
            self._report_storage()
        with self._logging_errors("Watching"):
            found = backlogs(self.database)
            self._reload(found)
            for problem in self.problems.values():
                with self._logging_errors("Checking its feeds", problem.name):
                    self.chores.pull_if_due(problem)
            if self._storage_fault or any(each.due_since for each in self.debouncers.values()):
                self.chores.try_writing()
            if now() >= self._housekeep_at:
                self._housekeep_at = now() + HOUSEKEEPING_INTERVAL
                for problem in self.active.values():
                    with self._logging_errors("Tidying", problem.name):
                        self._housekeep(problem)
                with self._logging_errors("Scheduling"):
                    self._sync_deployments()
                    self._drop_missed_runs()
            self.chores.start_queued()
            due = [
                name
                for name, problem in self.problems.items()
                if self.debouncers[name].is_due(problem, found[name], now())
            ]
            if due and self.deployments:
                self._trigger_runs(sorted(due), found)
            return bool(self.deployments)
        return False

    def _reload(self, found: dict[str, Backlog]) -> None:
        """Load the problems that have changed, and forget those that were renamed or deleted."""
        for name in self.problems.keys() - found:
            for known in (self.problems, self.debouncers, self._revisions, self._reported):
                known.pop(name, None)
        for name, backlog in found.items():
            if self._revisions.get(name) != backlog.revision:
                with self._logging_errors("Loading", name):
                    self.problems[name] = load_problem(self.database, name).problem
                    self._revisions[name] = backlog.revision
        active = {name: each for name, each in self.problems.items() if not found[name].paused_at}
        if active != self.active:
            self.active, self._housekeep_at, self._sync_at = active, now(), now()

    def _housekeep(self, problem: Problem) -> None:
        """Lock plans that are past their cut-off time, and report ended runs and failed feeds."""
        if past_cut_off(self.database, problem):
            self.chores.lock_at_cut_off(problem.name)
        self._report_runs(problem.name)
        if problem.feeds and has_unannounced_failure(self.database, problem):
            self.client.hello()  # a failure is handed out once, so not while Prefect is down
            for feed, message in failures_to_announce(self.database, problem).items():
                log.warning("%s", message, extra={"problem": problem.name})
                self._emit("mrdro.feed.failed", problem.name, feed=feed, message=message)

    def _report_storage(self) -> None:
        """Emit an event for each problem when the database stops taking writes."""
        fault = storage_fault(self.database.url)
        if fault and not self._storage_fault and self.problems:
            for name in self.active:
                self._emit("mrdro.storage.failed", name, message=fault)
            log.warning("%s", fault)
            self._storage_fault = fault
        elif self._storage_fault and not fault:
            log.info("The database can be written again.")
            self._storage_fault = None

    def _report_runs(self, name: str) -> None:
        """Log each run that has ended since the last call, and emit an event for each that died."""
        if name not in self._reported:
            self._reported[name] = last_ended(self.database, name)
        find_dead(self.database, name)  # marks runs whose process has gone as died
        for run, period, status, error in runs_ended_after(
            self.database, name, self._reported[name]
        ):
            about = {"problem": name, "run": run}
            if status == "died":
                log.warning("run %s died, and will be made again.", run, extra=about)
                self._emit("mrdro.run.died", name, run=run, message=f"Run {run} died.")
            elif status == "failed":
                log.warning("run %s for %s failed. %s", run, period, error, extra=about)
            else:
                log.info("run %s published a plan for %s.", run, period, extra=about)
            self._reported[name] = run

    def _sync_deployments(self) -> None:
        """Update automations and schedules, every SYNC_INTERVAL or when a problem changes."""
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
        self.deployments = [plan.id, ingest.id]
        plans = deployments.plan_schedules(self.active.values())
        deployments.sync_schedules(self.client, plan, plans)
        pulls = deployments.ingest_schedules(self.problems.values())
        deployments.sync_schedules(self.client, ingest, pulls)
        self._sync_at = now() + SYNC_INTERVAL

    def _drop_missed_runs(self) -> None:
        """Delete all but the newest of each problem's overdue flow runs, as one does all the work.

        Runs that a person started are kept.
        """
        kept = set()
        for run in list(self._flow_runs(self.deployments, ["SCHEDULED"])):
            job = run.deployment_id, json.dumps(run.parameters, sort_keys=True)
            if job in kept and run.created_by and run.created_by.type in ("SCHEDULE", "AUTOMATION"):
                with suppress(ObjectNotFound):
                    self.client.delete_flow_run(run.id)
            kept.add(job)

    def _trigger_runs(self, due: list[str], found: dict[str, Backlog]) -> None:
        """Emit the plan-due event for each of `due`, unless it has a run queued or in progress."""
        queued = {
            run.parameters.get("problem")
            for run in self._flow_runs(self.deployments[:1], ["SCHEDULED", "PENDING", "RUNNING"])
            if not run.parameters.get("period") and _is_about_to_start(run)
        }
        # A run may have come and gone since the tables were read.
        latest = backlogs(self.database)
        for name in due:
            if name in queued or is_locked(self.database, name):
                self.debouncers[name].postpone(now())
            elif name in latest and latest[name].checked_at == found[name].checked_at:
                self._emit(deployments.PLAN_DUE_EVENT, name)
                self.debouncers[name].record_trigger(now())
                log.info("a plan is due.", extra={"problem": name})

    def _flow_runs(self, deployments: list[UUID], states: list[str]) -> Iterator[FlowRun]:
        """Yield the flow runs in these states whose start time has come, newest first."""
        wanted = FlowRunFilter.model_validate(
            {
                "deployment_id": {"any_": deployments},
                "state": {"type": {"any_": states}},
                "expected_start_time": {"before_": now()},
            }
        )
        order, offset = FlowRunSort.EXPECTED_START_TIME_DESC, 0
        while page := self.client.read_flow_runs(flow_run_filter=wanted, sort=order, offset=offset):
            yield from page
            offset += len(page)

    def _emit(self, name: str, problem: str, **payload: Any) -> None:
        """Post an event to Prefect's API, since `emit_event` would hide that the server is down."""
        resource = resource_of(problem) | {"mrdro.pool": self.pool}
        event = Event.model_validate(
            {"event": name, "resource": resource, "payload": payload | {"problem": problem}}
        )
        self.client.request("POST", "/events", json=[event.model_dump(mode="json")])

    @contextmanager
    def _logging_errors(self, what: str, problem: str | None = None) -> Iterator[None]:
        """Catch any error in the block. Log it only if it is new, and log a recovery too."""
        about = {"problem": problem}
        try:
            yield
        except Exception as error:
            cause = (str(error) or type(error).__name__).splitlines()[0]
            if self._last_errors.get((what, problem)) != cause:
                log.warning("%s failed, and will be tried again: %s", what, cause, extra=about)
            self._last_errors[what, problem] = cause
        else:
            if self._last_errors.pop((what, problem), None):
                log.info("%s works again.", what, extra=about)


def _is_about_to_start(run: FlowRun) -> bool:
    """Return whether the flow run is queued, or began too recently to hold its problem's lock."""
    state = run.state
    return state is not None and (state.is_scheduled() or now() - state.timestamp < TIME_TO_START)
