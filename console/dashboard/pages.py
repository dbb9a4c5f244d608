"""The pages. Each shows an answer of the API, and takes the same parameters."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from console.dashboard import charts
from console.dashboard.api import overview, performance, plan, region, runs, trust, what_if
from console.dashboard.api.common import Name
from console.dashboard.rendering import address, render
from console.dashboard.site import TheSite

router = APIRouter(include_in_schema=False)
_PROBLEM = "/problems/{name:path}"


@router.get("/")
def overview_page(
    request: Request, site: TheSite, a: Annotated[overview.Problems, Depends(overview.problems)]
) -> HTMLResponse:
    only = a.problems[0].problem if a.problems and a.paging.total == 1 else None
    return render(request, "overview", a=a, problem=only, database=str(site.reader))


@router.get("/docs")
def api_page(request: Request) -> HTMLResponse:
    return render(request, "api", a=request.app.openapi())


@router.get(f"{_PROBLEM}/plan")
def plan_page(request: Request, a: Annotated[plan.Plan, Depends(plan.plan)]) -> HTMLResponse:
    return render(request, "plan", a=a, chart=charts.allocations(a))


@router.get(f"{_PROBLEM}/region")
def region_page(
    request: Request, a: Annotated[region.Region, Depends(region.region)], source: str = ""
) -> HTMLResponse:
    followed = charts.followed([forecast.source for forecast in a.forecasts], source)
    drawn = charts.outcomes(a), charts.forecasts(a, followed), charts.trust_here(a, followed)
    return render(request, "region", a=a, followed=followed, charts=drawn)


@router.get(f"{_PROBLEM}/trust")
def trust_page(
    request: Request,
    a: Annotated[trust.Trust, Depends(trust.trust)],
    source: str = "",
    measure: Literal["trust", "error", "bias", "coverage"] = "trust",
) -> HTMLResponse:
    followed = charts.followed([each.source for each in a.sources], source)
    chart = charts.mean_trust(a, followed)
    return render(request, "trust", a=a, followed=followed, measure=measure, chart=chart)


@router.get(f"{_PROBLEM}/performance")
def performance_page(
    request: Request, a: Annotated[performance.Performance, Depends(performance.performance)]
) -> HTMLResponse:
    replayed = charts.backtest(a.backtest) if a.backtest else None
    return render(request, "performance", a=a, realised=charts.losses(a), replayed=replayed)


@router.get(f"{_PROBLEM}/what-if")
def what_if_page(
    request: Request,
    site: TheSite,
    name: Name,
    a: Annotated[what_if.WhatIf, Depends(what_if.what_if)],
    curve: bool = False,
) -> HTMLResponse:
    with site.view(name) as view:
        wanted = curve or what_if.is_quick(view.plan(a.period))
    points = what_if.budget_curve(site, name, a.period) if wanted else None
    drawn = charts.budget_curve(points) if points else None
    return render(request, "what_if", a=a, curve=points, charts=drawn)


@router.get(f"{_PROBLEM}/runs")
def runs_page(request: Request, a: Annotated[runs.Runs, Depends(runs.runs)]) -> HTMLResponse:
    return render(request, "runs", a=a)


@router.get(f"{_PROBLEM}/runs/{{id}}")
def run_page(request: Request, a: Annotated[runs.RunInFull, Depends(runs.run)]) -> HTMLResponse:
    return render(request, "run", a=a)


@router.get("/problems/{name}")
def problem_page(name: Name) -> RedirectResponse:
    return RedirectResponse(address(name, "plan"))
