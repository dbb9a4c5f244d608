"""The pages about one period's decision: the plan, its moves, and what-if."""

import math
from typing import Annotated

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from mrdro.results import headline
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
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_console.dashboard.pages.rendering import address, render
from mrdro_console.dashboard.pages.shared import headline_chart, period_choices
from mrdro_db.queries.plan_history import observed_demand
from mrdro_db.queries.plans import Record
from mrdro_flows.operations.orders import Briefing, briefing_of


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
    with context.snapshot(name) as snapshot:
        shown = snapshot.plan_or_replay(period, run)
        briefing = briefing_of(snapshot.store, snapshot.problem, shown)
        if shown["id"]:
            a = plan = whole_plan(snapshot, shown, against)
            gains = briefing.net_moves
            rows = [vars(row) | {"move": gains.get(row.region)} for row in plan.allocations]
            transfers = [dict(move) for move in briefing.moves]
            notes = headline.notes_on_moves(shown, briefing.regions, transfers)
            own = {"losses": headline.about_losses(shown), "notes_on_moves": notes}
        else:
            a, own = AboutPeriod(**about_plan(snapshot, shown)), {}
            rows = _with_observed(snapshot, briefing)
        picture, choices = headline_chart(snapshot, briefing), period_choices(snapshot, a)
    found = select_rows(rows, search, sort, order)
    return render(
        request,
        "plan" if shown["id"] else "replayed_plan",
        a=a,
        briefing=briefing,
        picture=picture,
        choices=choices,
        rows=page_request.of(found),
        paging=page_request.paging(len(found)),
        map=region_map(snapshot.problem, briefing),
        chart=charts.allocations(page_request.of(found), a.unit),
        **own,
    )


def _with_observed(snapshot: Snapshot, briefing: Briefing) -> list[Record]:
    demand = observed_demand(snapshot.store, snapshot.problem, briefing.period).tolist()
    pairs = zip(snapshot.problem.regions, demand, strict=True)
    known = {region: value for region, value in pairs if not math.isnan(value)}
    return [row | {"observed": known.get(row["region"])} for row in briefing.regions]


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
        shown = snapshot.plan(period, run)
        a = page_of_moves(snapshot, shown, page_request, search)
        briefing = briefing_of(snapshot.store, snapshot.problem, shown)
    return render(request, "moves", a=a, map=region_map(snapshot.problem, briefing))


def what_if_page(
    request: Request,
    context: AppContext,
    name: Name,
    a: Annotated[what_if.WhatIf, Depends(what_if.what_if)],
    curve: bool = False,
) -> HTMLResponse:
    with context.snapshot(name) as snapshot:
        wanted = curve or what_if.is_quick(snapshot.plan(a.period))
    points = what_if.budget_curve(context, name, a.period) if wanted else None
    drawn = charts.budget_curve(points) if points else None
    return render(request, "what_if", a=a, curve=points, charts=drawn)


def to_plan(name: Name) -> RedirectResponse:
    return RedirectResponse(address(name, "plan"))


def to_outlook(name: Name) -> RedirectResponse:
    return RedirectResponse(f"{address(name, 'plan')}#outlook")
