"""Put the dashboard together."""

from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from console.dashboard import api, metrics, pages
from console.dashboard.api.common import Answer, wants_json
from console.dashboard.errors import NothingYet, status_of
from console.dashboard.guard import Guard
from console.dashboard.rendering import PLOTLY, render
from console.dashboard.site import Site, TheSite
from db.database import Database
from db.errors import DatabaseError
from db.read_only import NoStoreYet
from mrdro.errors import MrdroError

_monitoring = APIRouter()


def make_app(database: Database, password: str | None, prefect_ui: str | None) -> Guard:
    app = FastAPI(
        title="mrdro",
        summary="Plans, the reasons for them, and the health of the service. It only reads.",
        version=version("mrdro"),
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # FastAPI's own pages load their scripts from other hosts
        redoc_url=None,
    )
    app.state.site = Site(database, prefect_ui)
    for router in (api.router, _monitoring, pages.router):
        app.include_router(router)
    app.add_api_route(PLOTLY, _plotly, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (MrdroError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(GZipMiddleware, compresslevel=4)
    return Guard(app, password)


class Health(Answer):
    status: str
    """ok, or unavailable."""


@_monitoring.get("/healthz", responses={503: {"model": Health}})
def healthz(site: TheSite, response: Response) -> Health:
    """200 while the database answers, else 503. It needs no password, so it gives no cause."""
    try:
        site.names()
    except DatabaseError:
        response.status_code = 503
        return Health(status="unavailable")
    return Health(status="ok")


@_monitoring.get(
    "/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
def prometheus_metrics(site: TheSite) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(metrics.exposition(site), media_type=metrics.MEDIA_TYPE)


def _plotly() -> FileResponse:
    script = files("plotly") / "package_data" / "plotly.min.js"
    lasting = {"Cache-Control": "private, max-age=31536000, immutable"}
    return FileResponse(str(script), headers=lasting, media_type="text/javascript")


def _refuse(request: Request, error: Exception) -> Response:
    """One sentence for each fault, as JSON or as a page."""
    headers = None
    if isinstance(error, HTTPException):
        status, headers = error.status_code, error.headers
        known = {404: "There is nothing at this address.", 405: "The dashboard only reads."}
        message = known.get(status, error.detail)
    elif isinstance(error, RequestValidationError):
        status = 422
        message = "\n".join(
            f"{fault['loc'][1]}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
    else:
        status, message = status_of(error), str(error)
    if wants_json(request):
        return JSONResponse({"detail": message}, status, headers)
    if isinstance(error, NothingYet):
        status = 200
    elif isinstance(error, NoStoreYet):
        message += " Start with `mrdro apply problem.toml`."
    return render(request, "refusal", status, headers, status=status, message=message)
