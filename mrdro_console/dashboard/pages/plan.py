"""The pages about one period's decision: the plan, its moves, and what-if."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from mrdro.results.diagnostics import URGENT_CODES
from mrdro.results.rows import RegionRow
from mrdro_console.dashboard.api import what_if
from mrdro_console.dashboard.api.common import (
    AboutPeriod,
    Name,
    Paged,
    Period,
    RunNumber,
    Search,
    about_plan,
)
from mrdro_console.dashboard.api.orders import page_of_moves
from mrdro_console.dashboard.api.plan import Against, Order, Sort, select_rows, whole_plan
from mrdro_console.dashboard.charts import plan as charts
from mrdro_console.dashboard.charts.region_map import region_map
from mrdro_console.dashboard.context import AppContext
from mrdro_console.dashboard.pages.rendering import address, redirect, render
from mrdro_console.dashboard.pages.shared import headline_chart, period_choices
from mrdro_db.queries.runs import PublishedRun
from mrdro_flows.operations.allocations import net_moves
from mrdro_flows.operations.briefing import briefing_of, with_observed


def plan_page(
    request: Request,
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    run: RunNumber = None,
    against: Against = None,
    search: Search = "",
    sort: Sort = "risk",
    order: Order = "asc",
) -> HTMLResponse:
    a: AboutPeriod
    rows: Sequence[RegionRow]
    with context.snapshot(name) as snapshot:
        shown = snapshot.any_plan(period, run)
        briefing = briefing_of(snapshot.store, snapshot.problem, shown)
        gains = net_moves(briefing.regions, briefing.moves)
        if isinstance(shown, PublishedRun):
            a = plan = whole_plan(snapshot, shown, against, briefing.regions)
            held = {row.region: row.holdings for row in briefing.regions}
            rows = [
                row.model_copy(update={"move": gains.get(row.region), "holdings": held[row.region]})
                for row in plan.allocations
            ]
        else:
            a = AboutPeriod(**about_plan(snapshot, shown))
            rows = with_observed(snapshot.store, snapshot.problem, briefing)
        picture, choices = headline_chart(snapshot, briefing), period_choices(snapshot, a)
    found = select_rows(rows, search, sort, order)
    return render(
        request,
        "replayed_plan" if shown.replayed else "plan",
        a=a,
        briefing=briefing,
        picture=picture,
        choices=choices,
        rows=page_request.of(found),
        paging=page_request.paging(len(found)),
        map=region_map(snapshot.problem, briefing.regions, briefing.moves),
        chart=charts.allocations(page_request.of(found), a.unit),
        urgent=[each for each in getattr(shown, "warnings", []) if each.code in URGENT_CODES],
        makes_forecasts=snapshot.problem.makes_forecasts,
        uses_reserve=None in gains,
    )


def moves_page(
    request: Request,
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    run: RunNumber = None,
    search: Search = "",
) -> HTMLResponse:
    with context.snapshot(name) as snapshot:
        briefing = briefing_of(snapshot.store, snapshot.problem, snapshot.plan(period, run))
        a = page_of_moves(snapshot, briefing, page_request, search)
    return render(
        request, "moves", a=a, map=region_map(snapshot.problem, briefing.regions, briefing.moves)
    )


def what_if_page(
    request: Request,
    context: AppContext,
    name: Name,
    a: Annotated[what_if.WhatIf, Depends(what_if.what_if)],
    curve: bool = False,
) -> HTMLResponse:
    with context.snapshot(name) as snapshot:
        run = snapshot.plan(a.period)
        wanted = curve or what_if.is_quick(run)
    points = what_if.budget_curve(context, name, a.period) if wanted else None
    drawn = charts.budget_curve(points) if points else None
    return render(request, "what_if", a=a, curve=points, charts=drawn, run=run)


def to_plan(request: Request, name: Name) -> RedirectResponse:
    return redirect(request, address(name, "plan"))


def to_outlook(request: Request, name: Name) -> RedirectResponse:
    return redirect(request, f"{address(name, 'plan')}#outlook")
