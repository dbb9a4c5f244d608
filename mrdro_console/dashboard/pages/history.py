"""The pages that look back: one region, trust, and performance."""

from typing import Annotated, Literal

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from mrdro.results.headline import CANDIDATES, smaller_or_larger
from mrdro.results.rows import PeriodPlan, RegionRow
from mrdro_console.dashboard.api import performance
from mrdro_console.dashboard.api.common import (
    AboutPeriod,
    Name,
    Paged,
    Period,
    Periods,
    RunNumber,
    Search,
    about_plan,
    require_known,
)
from mrdro_console.dashboard.api.region import explain_region
from mrdro_console.dashboard.api.trust import period_trust
from mrdro_console.dashboard.charts import history as charts
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_console.dashboard.pages.rendering import address, redirect, render
from mrdro_console.dashboard.pages.shared import period_choices, region_history_shown
from mrdro_db.queries.plans import regions_of, rows_of
from mrdro_db.queries.runs import PublishedRun


def region_page(
    request: Request,
    context: AppContext,
    name: Name,
    region: str = "",
    period: Period = None,
    run: RunNumber = None,
    periods: Periods = 60,
    source: str = "",
) -> HTMLResponse:
    with context.snapshot(name) as snapshot:
        plan, why = snapshot.any_plan(period, run), None
        if isinstance(plan, PublishedRun):
            why = explain_region(snapshot, plan, region, periods=1)
        a = why or AboutPeriod(**about_plan(snapshot, plan))
        row = why.plan if why else _replayed_region(snapshot, plan, region)
        history = region_history_shown(snapshot, row.region, a.period, periods)
        choices = period_choices(snapshot, a)
    forecasts = (why or history.periods[-1]).forecasts
    regions = (why or snapshot.problem).regions
    followed = charts.sources_to_plot([forecast.source for forecast in forecasts], source)
    return render(
        request,
        "region",
        a=a,
        history=history,
        row=row,
        whole=plan.whole_units,
        report_note=plan.report_note,
        builtin=_builtin_among(snapshot, [each.source for each in forecasts]),
        observed=(why.plan if why else history.periods[-1]).observed,
        forecasts=forecasts,
        reasons=why.reasons if why else [],
        labels={each: snapshot.label(each) for each in sorted(regions, key=snapshot.label)},
        choices=choices,
        followed=followed,
        charts=[
            charts.outcomes(history),
            charts.forecasts(history, followed),
            charts.trust(history.periods, charts.by_source(history, followed, "trust")),
        ],
    )


def _builtin_among(snapshot: Snapshot, sources: list[str]) -> list[str]:
    return [name for name in sources if name in snapshot.problem.builtin_in_use]


def _replayed_region(snapshot: Snapshot, plan: PeriodPlan, text: str) -> RegionRow:
    """Return the region that `text` names in a replayed plan, or else the one that got the most."""
    wanted = snapshot.region(text) if text else None
    store, problem = snapshot.store, snapshot.problem
    rows = (
        rows_of(store, problem, [plan], wanted)[plan.period].regions
        if wanted
        else regions_of(store, problem, plan)
    )
    given = {row.region: row for row in rows if row.region in problem.labels}
    region = wanted or max(given, key=lambda region: given[region].allocation, default="")
    require_known("region", region, given, f"The replayed plan for {plan.period}")
    return given[region]


def trust_page(
    request: Request,
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    periods: Periods = 60,
    search: Search = "",
    source: str = "",
    measure: Literal["trust", "skill", "error", "bias", "coverage"] = "trust",
) -> HTMLResponse:
    with context.snapshot(name) as snapshot:
        a = period_trust(snapshot, snapshot.any_plan(period), page_request, periods, search)
        choices = period_choices(snapshot, a)
    trends = {each.source: [at.trust.get(each.source) for at in a.over_time] for each in a.sources}
    followed = charts.sources_to_plot(list(trends), source)
    return render(
        request,
        "trust",
        a=a,
        choices=choices,
        followed=followed,
        measure=measure,
        trends=trends,
        builtin=_builtin_among(snapshot, list(trends)),
        may_go_further=len(a.over_time) == periods,
        chart=charts.trust(a.over_time, {name: trends[name] for name in followed}),
    )


def performance_page(
    request: Request, a: Annotated[performance.Performance, Depends(performance.performance)]
) -> HTMLResponse:
    return render(
        request,
        "performance",
        a=a,
        candidates=[
            (each, CANDIDATES[each.name], smaller_or_larger(each.relative_loss))
            for each in a.candidates
        ],
        losses=charts.losses(a.periods),
        coverage=charts.coverage(a.periods),
        reliability=charts.reliability(a.reliability) if a.reliability else None,
        compared=charts.backtest(a.backtest) if a.backtest else None,
    )


def to_history(request: Request, name: Name, region: str = "") -> RedirectResponse:
    return redirect(request, address(name, "region" if region else "plan", region=region))
