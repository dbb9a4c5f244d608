"""Create and update mrdro's deployments, automations and schedules on a Prefect server."""

import logging
import shlex
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate, WorkPoolCreate
from prefect.client.schemas.responses import DeploymentResponse
from prefect.events.schemas.automations import AutomationCore
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.workers.process import ProcessWorker

from mrdro.problem import Problem
from mrdro_flows import backtest, plan
from mrdro_flows.notifications import prefect_key
from mrdro_flows.service.chores import can_pull_here

FLOWS = (plan.plan, plan.ingest, backtest.backtest, backtest.tune)
PLAN_DUE_EVENT = "mrdro.plan.due"
LONGEST_SILENCE = 240  # seconds: above Prefect's own heartbeat interval, which workers may keep
# Prefect's default command would start an extra process to prepare a workspace.
COMMAND = f"{shlex.quote(sys.executable)} -m mrdro_flows.service.engine"
log = logging.getLogger(__name__)


def entrypoint_of(flow: Flow[..., Any]) -> str:
    return f"{flow.fn.__module__}.{flow.fn.__name__}"


def register(client: SyncPrefectClient, pool: str) -> None:
    """Create the work pool, and deploy each flow to it as `deployments/prefect.yaml` would.

    A deployment that exists is only updated, since creating it again would delete its schedules.
    """
    template = ProcessWorker.get_default_base_job_template()
    with suppress(ObjectAlreadyExists):
        client.create_work_pool(
            WorkPoolCreate(name=pool, type="process", base_job_template=template)
        )
    for flow in FLOWS:
        settings: dict[str, Any] = {
            "work_pool_name": pool,
            "description": flow.description,
            "entrypoint": entrypoint_of(flow),
            "parameter_openapi_schema": flow.parameters.model_dump_for_openapi(),
            "pull_steps": [],
            "job_variables": {"command": COMMAND},
        }
        try:
            found = client.read_deployment_by_name(f"{flow.name}/{pool}")
        except ObjectNotFound:
            client.create_deployment(client.create_flow(flow), name=pool, **settings)
        else:
            client.request(
                "PATCH", "/deployments/{id}", path_params={"id": found.id}, json=settings
            )


def ensure_automations(client: SyncPrefectClient, pool: str, deployments: list[UUID]) -> None:
    """Create or update the service's two Prefect automations.

    One starts the plan flow when the watcher says that a plan is due. The other marks a flow run as
    crashed when its heartbeats stop. `deployments` must list the plan flow's first.
    """
    on_due = {
        "name": f"{pool}: plan when input arrives",
        "trigger": {
            "type": "event",
            "expect": [PLAN_DUE_EVENT],
            "match": {"mrdro.pool": pool},
            "for_each": ["prefect.resource.id"],
        },
        "actions": [
            {
                "type": "run-deployment",
                "deployment_id": deployments[0],
                "parameters": {"problem": "{{ event.payload.problem }}", "pull_feeds": False},
            }
        ],
    }
    on_lost_heartbeat = {
        "name": f"{pool}: crash runs that stop beating",
        "trigger": {
            "type": "event",
            "posture": "Proactive",
            "after": ["prefect.flow-run.heartbeat"],
            "expect": ["prefect.flow-run.*"],
            "match": {"prefect.resource.id": "prefect.flow-run.*"},
            "match_related": {
                "prefect.resource.id": [f"prefect.deployment.{d}" for d in deployments]
            },
            "for_each": ["prefect.resource.id"],
            "within": LONGEST_SILENCE,
        },
        "actions": [
            {"type": "change-flow-run-state", "state": "CRASHED", "message": "No heartbeat."}
        ],
    }
    for wanted in map(AutomationCore.model_validate, (on_due, on_lost_heartbeat)):
        found = client.read_automations_by_name(wanted.name)
        if not found:
            client.create_automation(wanted)
        elif (found[0].trigger, found[0].actions) != (wanted.trigger, wanted.actions):
            client.update_automation(found[0].id, wanted)


def plan_schedules(problems: Collection[Problem]) -> Iterator[DeploymentScheduleCreate]:
    """Yield the plan flow's cron schedule for each problem."""
    for problem in problems:
        # As in cron, either field of days may match, unless one of them starts with a star.
        _, _, days, _, weekdays = problem.schedule.split()
        day_or = not (days.startswith("*") or weekdays.startswith("*"))
        timing = {"cron": problem.schedule, "timezone": problem.timezone, "day_or": day_or}
        try:
            yield _schedule(problem, timing)
        except ValueError:
            # The watcher will see that the scheduled run was missed, and trigger it a little late.
            log.debug("Prefect cannot read the schedule of %s.", problem.name)


def ingest_schedules(problems: Collection[Problem]) -> Iterator[DeploymentScheduleCreate]:
    """Yield the ingest flow's interval schedule for each problem whose feeds need a worker."""
    for problem in problems:
        if problem.feeds and not can_pull_here(problem):
            every = timedelta(seconds=problem.feed_seconds)
            yield _schedule(problem, {"interval": every, "anchor_date": "2020-01-01T00:00:00Z"})


def _schedule(problem: Problem, timing: dict[str, Any]) -> DeploymentScheduleCreate:
    slug, parameters = f"mrdro-{prefect_key(problem.name)}", {"problem": problem.name}
    return DeploymentScheduleCreate.model_validate(
        {"schedule": timing, "slug": slug, "parameters": parameters}
    )


def sync_schedules(
    client: SyncPrefectClient,
    deployment: DeploymentResponse,
    schedules: Iterator[DeploymentScheduleCreate],
) -> None:
    """Replace mrdro's schedules on the deployment with `schedules`, where they differ.

    Ours are those whose slug starts with "mrdro-". Schedules that people have added are kept.
    """
    missing, changed = {schedule.slug: schedule for schedule in schedules}, False
    for held in deployment.schedules:
        wanted = missing.get(held.slug)
        if wanted and wanted.schedule == held.schedule:
            del missing[held.slug]
        elif (held.slug or "").startswith("mrdro-") and held.id:
            client.delete_deployment_schedule(deployment.id, held.id)
            changed = True
    if missing:
        client.create_deployment_schedules(deployment.id, list(missing.values()))
    if missing or changed:
        # Otherwise the server takes up to a minute to create the scheduled runs.
        client.request("POST", "/deployments/{id}/schedule", path_params={"id": deployment.id})
