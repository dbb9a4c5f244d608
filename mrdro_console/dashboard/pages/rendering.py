"""Render a template, and build the addresses that templates link to.

Templates escape every value by default.
"""

import shlex
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from mrdro.formatting import chance, counted, day_name, listed, local_time, percent
from mrdro_console.dashboard import formatting
from mrdro_console.dashboard.api.trust import SourceTrust
from mrdro_console.dashboard.charts import sparklines
from mrdro_flows.operations.health import as_finding
from mrdro_flows.operations.trust import SKILL_MARGIN

PLOTLY = f"/static/plotly-{version('plotly')}.js"


def address(problem: str, page: str, **query: Any) -> str:
    """Return the URL of one of a problem's pages, from the dashboard's root."""
    return _with_query(f"/problems/{quote(problem, safe='')}/{page}", query)


def redirect(request: Request, path: str) -> RedirectResponse:
    """Send the browser on to a path from the dashboard's root."""
    return RedirectResponse(request.state.root + path, 307 if request.method == "GET" else 303)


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
    loader=ChoiceLoader(
        [PackageLoader("mrdro_console.dashboard", each) for each in ("templates", "static")]
    ),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals |= {
    "sparklines": sparklines,
    "plotly": PLOTLY,
    "skill_margin": SKILL_MARGIN,
}
_FILTERS: tuple[Callable[..., Any], ...] = (
    *(formatting.number, formatting.estimate, formatting.signed, percent, chance),
    *(formatting.strategy, formatting.mark_commands, formatting.setting),
    *(formatting.demand, formatting.shortfall),
    *(formatting.typed, formatting.clock, formatting.short_day, day_name),
    *(local_time, counted, listed, as_finding, by_source),
)
_templates.filters |= {each.__name__: each for each in _FILTERS} | {"shell": shlex.quote}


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
    context.setdefault("page", request.scope["path"].rpartition("/")[2])
    root, app = request.state.root, request.scope.get("app")
    html = _templates.get_template(f"{page}.html").render(
        root=root,
        address=lambda *place, **query: root + address(*place, **query),
        api_address=lambda *place, **query: f"{root}/api{address(*place, **query)}",
        visitor=request.state.visitor,
        offers_sign_in=app is not None and app.state.context.access.has_users(),
        query=request.query_params,
        changed=partial(_address_with, request),
        **context,
    )
    return HTMLResponse(html, code, headers)
