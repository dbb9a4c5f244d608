"""The front page, which keeps apart each problem's situation, its faults and notes on its data."""

from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from mrdro.results.diagnostics import URGENT_CODES
from mrdro_console.dashboard.api.common import Paged
from mrdro_console.dashboard.api.overview import status_of
from mrdro_console.dashboard.context import AppContext, Context, NoPlanYet
from mrdro_console.dashboard.pages.rendering import address, redirect, render
from mrdro_console.dashboard.pages.shared import headline_chart
from mrdro_db.queries.plans import why_no_plan
from mrdro_flows.operations.briefing import briefing_of

# The findings about the service itself. The rest are about the data, or the plan made from it.
_FAULTS = {"storage-failed", "run-failed", "run-stuck", "run-overdue", "input-waiting", "feed-down"}
# The headline says these already.
_NOT_NOTES = {"no-plan", "budget-binds"}
_MAX_CHARTS = 4


def front_page(request: Request, context: AppContext, page_request: Paged) -> Response:
    """Open on the day's work where people can do it here, and otherwise on the overview."""
    names = context.problem_names()
    if len(names) == 1 and (context.access.allow_edits or context.access.has_users()):
        return redirect(request, address(names[0], "today"))
    return overview_page(request, context, page_request)


def overview_page(request: Request, context: AppContext, page_request: Paged) -> HTMLResponse:
    names = context.problem_names()
    shown = [_summary(context, name, len(names) <= _MAX_CHARTS) for name in page_request.of(names)]
    return render(
        request,
        "overview",
        page="",
        summaries=shown,
        paging=page_request.paging(len(names)),
        problem=names[0] if len(names) == 1 else None,
        database=str(context.reader),
    )


def api_page(request: Request) -> HTMLResponse:
    return render(request, "api", a=request.app.openapi())


def _summary(context: Context, name: str, with_chart: bool) -> dict[str, Any]:
    with context.snapshot(name) as snapshot:
        status, briefing = status_of(snapshot), None
        with suppress(NoPlanYet):
            plan = snapshot.any_plan(status.plan.period if status.plan else None)
            briefing = briefing_of(snapshot.store, snapshot.problem, plan)
        return {
            "status": status,
            "briefing": briefing,
            "chart": headline_chart(snapshot, briefing) if briefing and with_chart else None,
            "advice": None if status.plan else why_no_plan(snapshot.store, snapshot.problem),
            "faults": [each for each in status.findings if each.code in _FAULTS],
            "urgent": [each for each in status.findings if each.code in URGENT_CODES],
            "notes": [each for each in status.findings if each.code not in _FAULTS | _NOT_NOTES],
        }
