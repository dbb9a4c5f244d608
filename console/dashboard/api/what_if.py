"""Other plans for a period, which are solved on request and never published."""

from dataclasses import asdict
from typing import Annotated

from fastapi import Query
from pydantic import Field

from console.dashboard import limits
from console.dashboard.api.allocations import difference
from console.dashboard.api.common import (
    BLANK_IS_NONE,
    AboutPlan,
    Answer,
    Name,
    Paging,
    Period,
    Search,
    Window,
    about_plan,
    matches,
)
from console.dashboard.site import TheSite
from db.queries.plans import Record, read_allocations
from db.queries.sources import count_forecasts, source_means
from flows.operations import what_if as operations
from mrdro.sizes import MAX_SOURCES, MAX_VALUE, check_size

Amount = Annotated[
    Annotated[float, Field(ge=0, le=MAX_VALUE, allow_inf_nan=False)] | None,
    BLANK_IS_NONE,
    Query(description="By default, the plan's own."),
]
_ELSEWHERE = "Use `mrdro what-if`, which has no such limit."


class Point(Answer):
    budget: float
    allocated: float
    expected_shortfall: float
    expected_loss: float
    worst_case_loss: float


class Figures(Point):
    radius: float
    budget_price: float
    gap: float


class Beside(Answer):
    region: str
    current: float
    allocation: float
    change: float
    current_shortfall_chance: float
    shortfall_chance: float
    expected_shortfall: float


class WhatIf(AboutPlan):
    sources: list[str]
    """Those that could be left out."""
    without: list[str]
    current: Figures
    what_if: Figures | None
    """Null if nothing was varied."""
    allocations: list[Beside]
    """Largest change first."""
    paging: Paging


class BudgetCurve(AboutPlan):
    budget: float
    """The plan's own, which is among the points."""
    points: list[Point]


def what_if(
    site: TheSite,
    name: Name,
    window: Window,
    period: Period = None,
    budget: Amount = None,
    radius: Amount = None,
    without: Annotated[
        tuple[str, ...], Query(max_length=MAX_SOURCES, description="Sources to leave out.")
    ] = (),
    search: Search = "",
) -> WhatIf:
    """Another budget or radius, or fewer sources, beside the current plan."""
    without = tuple(sorted(set(filter(None, without))))
    with site.view(name) as view:
        run = view.plan(period)
        about, rows = about_plan(view, run), read_allocations(view.store, run["id"])
        sources = sorted(row["source"] for row in source_means(view.store, run["id"]))
        if without:
            most = limits.MAX_REPLAYED_ROWS
            replayed = count_forecasts(view.store, run, most)
            check_size("The count of forecasts to learn from again", replayed, most, _ELSEWHERE)

    figures, beside = None, []
    if budget is not None or radius is not None or without:
        other = site.solver.answer(
            (_solvable(run), budget, radius, without),
            lambda: operations.what_if(
                site.reader, run, budget, radius, without, limits.WHAT_IF_SECONDS
            ),
        )
        figures = _figures(other)
        beside = [row for row in _beside(rows, other) if matches(row.region, search)]
    return WhatIf(
        **about,
        sources=sources,
        without=list(without),
        current=Figures(**run, radius=run["settings"]["radius"]),
        what_if=figures,
        allocations=window.of(beside),
        paging=window.paging(len(beside)),
    )


def budget_curve(site: TheSite, name: Name, period: Period = None) -> BudgetCurve:
    """Expected shortfall and loss against budget: how much should we ask for?"""
    with site.view(name) as view:
        run = view.plan(period)
        about = about_plan(view, run)
    count = limits.CURVE_POINTS if is_quick(run) else limits.SLOW_CURVE_POINTS
    points = site.solver.answer(
        _solvable(run),
        lambda: operations.curve(site.reader, run, count, limits.WHAT_IF_SECONDS),
    )
    return BudgetCurve(**about, budget=run["budget"], points=[Point(**asdict(p)) for p in points])


def is_quick(run: Record) -> bool:
    return _size(run) <= limits.QUICK_CURVE_SIZE


def _size(run: Record) -> int:
    return len(run["settings"]["regions"]) * int(run["settings"]["scenarios"])


def _solvable(run: Record) -> tuple[int, str]:
    """What identifies a run, even in a database that was replaced, if it is not too large."""
    check_size("regions × scenarios", _size(run), limits.MAX_WHAT_IF_SIZE, _ELSEWHERE)
    return run["id"], run["fingerprint"]


def _figures(other: operations.WhatIf) -> Figures:
    plan = other.plan
    return Figures(
        budget=other.problem.budget,
        radius=other.problem.radius,
        allocated=plan.allocation.sum(),
        expected_shortfall=other.risk.expected_shortfall.sum(),
        expected_loss=plan.expected_loss,
        worst_case_loss=plan.worst_case_loss,
        budget_price=plan.budget_price,
        gap=plan.gap,
    )


def _beside(rows: list[Record], other: operations.WhatIf) -> list[Beside]:
    beside = [
        Beside(
            region=row["region"],
            current=row["allocation"],
            allocation=other.plan.allocation[k],
            change=difference(other.plan.allocation[k], row["allocation"]),
            current_shortfall_chance=row["shortfall_chance"],
            shortfall_chance=other.risk.shortfall_chance[k],
            expected_shortfall=other.risk.expected_shortfall[k],
        )
        for k, row in enumerate(rows)
    ]
    return sorted(beside, key=lambda row: -abs(row.change))
