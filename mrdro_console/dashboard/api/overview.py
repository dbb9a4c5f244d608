"""The routes that report the health of one problem, or of all of them."""

from mrdro.fusion.total_demand import Situation
from mrdro.results.rows import Model
from mrdro_console.dashboard.api.common import AboutProblem, Name, Paged, Paging
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_db.inputs import is_past
from mrdro_db.queries.plans import situation_of_run
from mrdro_flows.operations import health


class Status(health.Status, AboutProblem):
    situation: Situation | None
    """Whether there is enough in the period of `plan`. It has no bearing on `health`."""
    period_is_past: bool | None
    """Whether the period of `plan` is over."""


class Problems(Model):
    problems: list[Status]
    paging: Paging


def problems(context: AppContext, page_request: Paged) -> Problems:
    """The status of every problem."""
    names = context.problem_names()
    shown = [status(context, name) for name in page_request.of(names)]
    return Problems(problems=shown, paging=page_request.paging(len(names)))


def status(context: AppContext, name: Name) -> Status:
    """Whether a problem is healthy, and if not, why. Apart from that, whether there is enough."""
    with context.snapshot(name) as snapshot:
        return status_of(snapshot)


def status_of(snapshot: Snapshot) -> Status:
    store, situation, past = snapshot.store, None, None
    checked = health.check_health(store, snapshot.stored, snapshot.prefect_ui)
    if plan := checked.plan:
        situation = situation_of_run(store, plan)
        past = is_past(store, snapshot.problem, plan.period)
    return Status(**snapshot.about, **dict(checked), situation=situation, period_is_past=past)
