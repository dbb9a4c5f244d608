"""The JSON API. Each module has the response models and the routes for one topic."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter

from mrdro.results.rows import Model
from mrdro_console.dashboard.api import (
    downloads,
    edits,
    history,
    orders,
    overview,
    performance,
    plan,
    region,
    runs,
    trust,
    what_if,
)
from mrdro_console.dashboard.api.common import ErrorResponse

_ERRORS: dict[int | str, dict[str, Any]] = {
    status: {"model": ErrorResponse, "description": meaning}
    for status, meaning in {
        404: "There is no such problem, plan, region, source, run or backtest.",
        422: "A parameter is wrong, or past a limit.",
        503: "The database does not answer.",
    }.items()
}

router = APIRouter(prefix="/api/problems", responses=_ERRORS)
router.get("")(overview.problems)
router.include_router(downloads.router)
# A problem's name may contain slashes, so each route is told apart by its ending.
_ROUTES: dict[str, Callable[..., Model]] = {
    "status": overview.status,
    "plan": plan.plan,
    "region": region.region,
    "trust": trust.trust,
    "performance": performance.performance,
    "what-if": what_if.what_if,
    "budget-curve": what_if.budget_curve,
    "runs": runs.runs,
    "runs/{id}": runs.run,
    "moves": orders.moves,
    "outlook": orders.outlook,
    "history": history.history,
    "activity": edits.activity,
}
for suffix, endpoint in _ROUTES.items():
    router.add_api_route(f"/{{name:path}}/{suffix}", endpoint)
_REFUSALS: dict[int | str, dict[str, Any]] = {
    401: {"model": ErrorResponse, "description": "Nobody is signed in."},
    403: {"model": ErrorResponse, "description": "Only a planner may change anything."},
    409: {"model": ErrorResponse, "description": "`run` is not the period's current plan."},
}
_EDITS: list[Callable[..., Model]] = [
    edits.holdings,
    edits.observations,
    edits.budgets,
    edits.overrides,
    edits.lock,
    edits.unlock,
]
for endpoint in _EDITS:
    router.post(f"/{{name:path}}/{endpoint.__name__}", responses=_REFUSALS)(endpoint)
