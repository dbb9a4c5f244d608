"""The routes that report the health of one problem, or of all of them."""

from console.dashboard.api.common import Name, Paged, Paging
from console.dashboard.context import AppContext
from flows.operations.health import Status, check_health
from flows.operations.models import Model


class Problems(Model):
    problems: list[Status]
    paging: Paging


def problems(context: AppContext, page_request: Paged) -> Problems:
    """The status of every problem."""
    names = context.problem_names()
    shown = [status(context, name) for name in page_request.of(names)]
    return Problems(problems=shown, paging=page_request.paging(len(names)))


def status(context: AppContext, name: Name) -> Status:
    """Whether a problem is healthy, and if not, why."""
    with context.snapshot(name) as snapshot:
        return check_health(snapshot.store, snapshot.stored, context.prefect_ui)
