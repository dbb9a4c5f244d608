"""Fill in a page's template. Everything is escaped unless a template says otherwise."""

from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from console.dashboard import glyphs, wording
from console.dashboard.api.overview import graded
from console.dashboard.api.trust import Standing
from mrdro.errors import counted, listed

PLOTLY = f"/static/plotly-{version('plotly')}.js"


def address(problem: str, page: str, **query: Any) -> str:
    return _with_query(f"/problems/{quote(problem, safe='')}/{page}", query)


def _changed(request: Request, **changes: Any) -> str:
    """This page's address with some parameters changed, from the first row unless told."""
    given = request.query_params
    query = {key: given.getlist(key) for key in given} | {"offset": None} | changes
    return _with_query("", query) or "?"


def _with_query(path: str, query: Mapping[str, Any]) -> str:
    given = {key: value for key, value in query.items() if value not in (None, "", [""])}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def by_source(standings: list[Standing], measure: str) -> dict[str, float]:
    """One row of the table of sources by region, without its unknown cells."""
    values = {each.source: getattr(each, measure) for each in standings}
    return {source: value for source, value in values.items() if value is not None}


_templates = Environment(
    loader=PackageLoader("console.dashboard"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals |= {"address": address, "glyphs": glyphs, "plotly": PLOTLY}
_templates.filters |= {
    each.__name__: each
    for each in (
        *(wording.number, wording.signed, wording.percent, wording.moment, wording.strategy),
        *(wording.prose, wording.setting, counted, listed, graded, by_source),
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
    context.setdefault("problem", request.path_params.get("name"))
    html = _templates.get_template(f"{page}.html").render(
        page=request.scope["path"].rpartition("/")[2],
        query=request.query_params,
        changed=partial(_changed, request),
        **context,
    )
    return HTMLResponse(html, code, headers)
