"""The JSON API. Each module holds one answer: its fields, and how it is gathered."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter

from console.dashboard.api import downloads, overview, performance, plan, region, runs, trust
from console.dashboard.api import what_if as trials
from console.dashboard.api.common import Answer, Refusal

_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": meaning}
    for status, meaning in {
        404: "There is no such problem, plan, region, source, run or backtest.",
        422: "A parameter is wrong, or past a limit.",
        503: "The database does not answer.",
    }.items()
}

router = APIRouter(prefix="/api/problems", responses=_REFUSALS)
router.get("")(overview.problems)
router.include_router(downloads.router)
# A name may hold slashes, so each route ends in a word of its own.
_ANSWERS: dict[str, Callable[..., Answer]] = {
    "status": overview.status,
    "plan": plan.plan,
    "region": region.region,
    "trust": trust.trust,
    "performance": performance.performance,
    "what-if": trials.what_if,
    "budget-curve": trials.budget_curve,
    "runs": runs.runs,
    "runs/{id}": runs.run,
}
for word, answer in _ANSWERS.items():
    router.add_api_route(f"/{{name:path}}/{word}", answer)
