"""The what-if and budget-curve routes, which solve on request and publish nothing."""

from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import Field

from mrdro.results.budget_curve import CurvePoint
from mrdro.results.rows import Model
from mrdro.sizes import MAX_SOURCES, MAX_VALUE, check_size
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.api.common import (
    BLANK_IS_NONE,
    AboutPlan,
    Name,
    Paged,
    Paging,
    Period,
    Search,
    about_plan,
    matches,
)
from mrdro_console.dashboard.context import AppContext
from mrdro_db.queries.runs import PublishedRun, count_inputs, sources_of_run
from mrdro_flows.operations.what_if import needs_history, solve_budget_curve, solve_what_if

_AS_PLANNED = "By default, the plan's own."
Amount = Annotated[
    Annotated[float, Field(ge=0, le=MAX_VALUE, allow_inf_nan=False)] | None,
    BLANK_IS_NONE,
    Query(description=_AS_PLANNED),
]
Ambiguity = Literal["wasserstein", "wasserstein-inf"]
_USE_THE_COMMAND = "Use `mrdro what-if`, which has no such limit."


class PlanTotals(CurvePoint):
    radius: float
    budget_price: float
    gap: float


class WhatIfRow(Model):
    region: str
    current: float
    allocation: float
    change: float
    current_shortfall_chance: float
    shortfall_chance: float
    expected_shortfall: float
    label: str
    spread_unknown: bool
    """True if the spread of its demand is unknown, so that its risk figures mean nothing."""


class Settings(Model):
    ambiguity: Ambiguity
    calibrate: bool
    min_share: float


class WhatIf(AboutPlan):
    sources: list[str]
    """The sources that could be left out."""
    without: list[str]
    current: PlanTotals
    what_if: PlanTotals | None
    """Null if nothing was varied."""
    allocations: list[WhatIfRow]
    """Largest change first."""
    paging: Paging
    current_settings: Settings


class BudgetCurve(AboutPlan):
    budget: float
    """The published plan's budget, which is one of the points."""
    points: list[CurvePoint]


def what_if(
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    budget: Amount = None,
    radius: Amount = None,
    without: Annotated[
        tuple[str, ...], Query(max_length=MAX_SOURCES, description="Sources to leave out.")
    ] = (),
    search: Search = "",
    ambiguity: Annotated[Ambiguity | None, BLANK_IS_NONE, Query(description=_AS_PLANNED)] = None,
    calibrate: Annotated[bool | None, BLANK_IS_NONE, Query(description=_AS_PLANNED)] = None,
    min_share: Annotated[
        Annotated[float, Field(ge=0, le=1)] | None, BLANK_IS_NONE, Query(description=_AS_PLANNED)
    ] = None,
) -> WhatIf:
    """The plan with another budget, other settings or fewer sources, beside the current plan."""
    without = tuple(sorted(set(filter(None, without))))
    given = {
        "radius": radius,
        "ambiguity": ambiguity,
        "calibrate": calibrate,
        "min_share": min_share,
    }
    settings: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    with context.snapshot(name) as snapshot:
        run = snapshot.plan(period)
        published = run.problem_used()
        about, sources = about_plan(snapshot, run), sources_of_run(snapshot.store, run.id)
        if without or needs_history(published, published.model_copy(update=settings)):
            most = limits.MAX_REPLAYED_ROWS
            kind = "observations" if published.makes_forecasts else "forecasts"
            replayed = count_inputs(snapshot.store, run, kind, most + 1)
            check_size(
                "The count of forecasts to learn from again", replayed, most, _USE_THE_COMMAND
            )

    figures, rows = None, []
    if budget is not None or without or settings:
        other = context.solve_queue.solve(
            (_cache_key(run), budget, without, *given.values()),
            lambda: solve_what_if(
                context.reader,
                run,
                budget,
                without=without,
                time_limit=limits.WHAT_IF_SECONDS,
                **settings,
            ),
        )
        figures = PlanTotals(**other.totals)
        rows = [WhatIfRow(**row, label=snapshot.label(row["region"])) for row in other.rows]
        rows = [row for row in rows if matches(search, row.region, row.label)]
        rows.sort(key=lambda row: -abs(row.change))
    return WhatIf(
        **about,
        sources=sources,
        without=list(without),
        current=run,
        what_if=figures,
        allocations=page_request.of(rows),
        paging=page_request.paging(len(rows)),
        current_settings=published,
    )


def budget_curve(context: AppContext, name: Name, period: Period = None) -> BudgetCurve:
    """Expected shortfall and loss against budget: how much should we ask for?"""
    with context.snapshot(name) as snapshot:
        run = snapshot.plan(period)
        about = about_plan(snapshot, run)
    count = limits.CURVE_POINTS if is_quick(run) else limits.SLOW_CURVE_POINTS
    points = context.solve_queue.solve(
        _cache_key(run),
        lambda: solve_budget_curve(context.reader, run, count, limits.WHAT_IF_SECONDS),
    )
    return BudgetCurve(**about, budget=run.budget, points=points)


def is_quick(run: PublishedRun) -> bool:
    """Return whether a run is small enough to draw its full budget curve without being asked."""
    return _size(run) <= limits.QUICK_CURVE_SIZE


def _size(run: PublishedRun) -> int:
    return len(run.settings["regions"]) * int(run.settings["scenarios"])


def _cache_key(run: PublishedRun) -> tuple[int, str | None]:
    """Return the key of a run's cached solves, or raise `InputError` if it is too large to solve.

    The key includes the run's fingerprint, because a replaced database reuses run numbers.
    """
    check_size("regions × scenarios", _size(run), limits.MAX_WHAT_IF_SIZE, _USE_THE_COMMAND)
    return run.id, run.fingerprint
