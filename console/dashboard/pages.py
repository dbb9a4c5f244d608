"""The HTML pages, and the Jinja environment that renders them.

Each page shows the response of one API route, which its template knows as `a`, and takes the same
parameters. Templates escape every value by default.
"""

from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from console.dashboard import charts, formatting, sparklines
from console.dashboard.api import overview, performance, plan, region, runs, trust, what_if
from console.dashboard.api.common import Name
from console.dashboard.api.trust import SourceTrust
from console.dashboard.context import AppContext
from flows.operations.health import as_finding, local_time
from mrdro.errors import counted, listed

PLOTLY = f"/static/plotly-{version('plotly')}.js"
router = APIRouter(include_in_schema=False)
_PROBLEM = "/problems/{name:path}"


@router.get("/")
def overview_page(
    request: Request,
    context: AppContext,
    a: Annotated[overview.Problems, Depends(overview.problems)],
) -> HTMLResponse:
    only = a.problems[0].problem if a.problems and a.paging.total == 1 else None
    return render(request, "overview", a=a, problem=only, database=str(context.reader))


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
    followed = charts.sources_to_plot([forecast.source for forecast in a.forecasts], source)
    drawn = charts.outcomes(a), charts.forecasts(a, followed), charts.region_trust(a, followed)
    return render(request, "region", a=a, followed=followed, charts=drawn)


@router.get(f"{_PROBLEM}/trust")
def trust_page(
    request: Request,
    a: Annotated[trust.Trust, Depends(trust.trust)],
    source: str = "",
    measure: Literal["trust", "error", "bias", "coverage"] = "trust",
) -> HTMLResponse:
    followed = charts.sources_to_plot([each.source for each in a.sources], source)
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


@router.get(f"{_PROBLEM}/runs")
def runs_page(request: Request, a: Annotated[runs.Runs, Depends(runs.runs)]) -> HTMLResponse:
    return render(request, "runs", a=a)


@router.get(f"{_PROBLEM}/runs/{{id}}")
def run_page(request: Request, a: Annotated[runs.RunDetail, Depends(runs.run)]) -> HTMLResponse:
    return render(request, "run", a=a)


@router.get("/problems/{name}")
def problem_page(name: Name) -> RedirectResponse:
    return RedirectResponse(address(name, "plan"))


def address(problem: str, page: str, **query: Any) -> str:
    """Return the URL of one of a problem's pages."""
    return _with_query(f"/problems/{quote(problem, safe='')}/{page}", query)


def _address_with(request: Request, **changes: Any) -> str:
    """Return this page's URL with some parameters changed, and by default from the first row."""
    given = request.query_params
    query = {key: given.getlist(key) for key in given} | {"offset": None} | changes
    return _with_query("", query) or "?"


def _with_query(path: str, query: Mapping[str, Any]) -> str:
    given = {key: value for key, value in query.items() if value not in (None, "", [""])}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def by_source(sources: list[SourceTrust], measure: str) -> dict[str, float]:
    """Return each source's value of `measure` in one region, leaving out the unknown values."""
    values = {each.source: getattr(each, measure) for each in sources}
    return {source: value for source, value in values.items() if value is not None}


_templates = Environment(
    loader=PackageLoader("console.dashboard"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals |= {"address": address, "sparklines": sparklines, "plotly": PLOTLY}
_templates.filters |= {
    each.__name__: each
    for each in (
        *(
            formatting.number,
            formatting.signed,
            formatting.percent,
            local_time,
            formatting.strategy,
        ),
        *(formatting.mark_commands, formatting.setting, counted, listed, as_finding, by_source),
    )
}


def render(
    request: Request,
    page: str,
    code: int = 200,
    headers: Mapping[str, str] | None = None,
    /,
    **context: Any,
) -> HTMLResponse:
    """Render the template named `page` with the variables in `context`."""
    context.setdefault("problem", request.path_params.get("name"))
    html = _templates.get_template(f"{page}.html").render(
        page=request.scope["path"].rpartition("/")[2],
        query=request.query_params,
        changed=partial(_address_with, request),
        **context,
    )
    return HTMLResponse(html, code, headers)
