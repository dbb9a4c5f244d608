"""The routes for monitoring tools: `/healthz` and `/readyz`, and `/metrics` for Prometheus."""

from collections.abc import Iterator
from datetime import datetime

from fastapi import APIRouter, Request, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from mrdro.results.rows import Model
from mrdro_console.dashboard.api.overview import Status, status
from mrdro_console.dashboard.context import AppContext, Context
from mrdro_db.database import now
from mrdro_db.disk import free_bytes
from mrdro_db.errors import DatabaseError
from mrdro_db.storage import storage_fault
from mrdro_flows.service.readiness import Readiness

router = APIRouter()
_GAUGES = {
    "plan_age_seconds": "Since a plan was last published.",
    "last_run_duration_seconds": "Of the last run, once it has ended.",
    "failed_periods": "Periods whose last run failed or died, and has not been made good.",
    "run_overdue_seconds": "Since the scheduled time of a run that has not started, else 0.",
    "inputs_waiting": "Rows written by SQL that no run has taken in.",
    "input_wait_seconds": "Since the oldest input arrived that no run has seen, else 0.",
    "rows_set_aside": "Input rows that cannot be used.",
    "budget": "Of the current plan, in the problem's unit.",
    "allocated": "By the current plan, in the problem's unit.",
    "expected_shortfall": "Of the current plan, in the problem's unit.",
    "expected_loss": "Of the current plan.",
    "budget_price": "The loss that one more unit of budget would save.",
    "total_q05": "The 5% quantile of total demand in the current plan's period.",
    "total_median": "The median of total demand in that period.",
    "total_q95": "The 95% quantile of total demand in that period.",
    "over_budget_chance": "The chance that total demand exceeds the budget in that period.",
}


class Health(Model):
    status: str
    """ok, or unavailable."""


@router.get("/healthz", responses={503: {"model": Health}})
def healthz(context: AppContext, response: Response) -> Health:
    """Answer 200 if the database is up, else 503. No password is needed, so no cause is given."""
    if _database_is_up(context):
        return Health(status="ok")
    response.status_code = 503
    return Health(status="unavailable")


class Ready(Health):
    parts: dict[str, bool]
    """Whether each is working: the database and, under `serve`, prefect, watcher and worker."""


@router.get("/readyz", responses={503: {"model": Ready}})
def readyz(context: AppContext, request: Request, response: Response) -> Ready:
    """Answer 200 if every part that this process runs or reaches is working, else 503."""
    service: Readiness | None = request.app.state.service
    parts = {"database": _database_is_up(context)} | (service.parts() if service else {})
    if all(parts.values()):
        return Ready(status="ok", parts=parts)
    response.status_code = 503
    return Ready(status="unavailable", parts=parts)


def _database_is_up(context: Context) -> bool:
    try:
        context.problem_names()
    except DatabaseError:
        return False
    return True


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def prometheus_metrics(context: AppContext, request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(
        generate_latest(_StatusCollector(context, request.app.state.service)),
        media_type="text/plain; version=0.0.4; charset=utf-8",
    )


class _StatusCollector(Collector):
    """Turns every problem's health into Prometheus metrics, afresh for each scrape."""

    def __init__(self, context: Context, service: Readiness | None) -> None:
        self.context, self.service = context, service

    def collect(self) -> Iterator[Metric]:
        try:
            statuses, up = (
                [status(self.context, name) for name in self.context.problem_names()],
                True,
            )
        except DatabaseError:
            statuses, up = [], False
        yield GaugeMetricFamily("mrdro_database_up", "Whether the database answers.", up)
        parts = self.service.parts() if self.service else {}
        for part in ("prefect", "watcher", "worker"):
            yield _of_service(f"{part}_up", f"Whether the service's {part} works.", parts.get(part))
        workers = self.service.workers_online if self.service else None
        yield _of_service("workers_online", "In the work pool, on any machine.", workers)

        database = self.context.reader
        if (fault := storage_fault(database.url)) or up:
            yield GaugeMetricFamily("mrdro_storage_ok", "Whether plans can be stored.", not fault)
            if database.file and (free := free_bytes(database.file)) is not None:
                yield GaugeMetricFamily("mrdro_disk_free_bytes", "Beside the SQLite file.", free)

        gauges = {name: _gauge(name, meaning) for name, meaning in _GAUGES.items()}
        behind = _gauge("source_periods_behind", "Periods due that a source has missed.", "source")
        feeds = _gauge("feed_up", "Whether a feed's last pull worked.", "feed")
        late = _gauge("feed_overdue_seconds", "Since a pull was due that has not worked.", "feed")
        paused = _gauge("paused", "Whether it is paused. If so, it has no other metric.")
        runs = CounterMetricFamily("mrdro_runs", "Runs that ended.", labels=["problem", "status"])
        for each in statuses:
            paused.add_metric([each.problem], each.paused)
            if each.paused:
                continue
            for name, value in _gauge_values(each).items():
                if value is not None:
                    gauges[name].add_metric([each.problem], value)
            for source in each.sources:
                behind.add_metric([each.problem, source.source], source.periods_behind)
            for feed in each.feeds:
                feeds.add_metric([each.problem, feed.feed], feed.error is None)
                late.add_metric([each.problem, feed.feed], max(_seconds_since(feed.due_at) or 0, 0))
            for outcome in ("published", "failed", "died"):
                runs.add_metric([each.problem, outcome], each.run_counts[outcome])
        yield from (*gauges.values(), behind, feeds, runs, late, paused)


def _of_service(name: str, meaning: str, value: float | None) -> GaugeMetricFamily:
    """Return a gauge, which has no sample if this process cannot know its value."""
    return GaugeMetricFamily(f"mrdro_{name}", meaning, value)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"mrdro_{name}", meaning, labels=["problem", *labels])


def _gauge_values(status: Status) -> dict[str, float | None]:
    """Return each gauge's value. Those not listed here are figures of the current plan."""
    return {name: getattr(status.plan, name, None) for name in _GAUGES} | {
        "plan_age_seconds": _seconds_since(status.last_published_at),
        "last_run_duration_seconds": status.last_run.seconds if status.last_run else None,
        "failed_periods": len(status.failures),
        "run_overdue_seconds": _seconds_since(status.missed_run_at) or 0,
        "inputs_waiting": status.inputs_waiting,
        "input_wait_seconds": _seconds_since(status.unplanned_since) or 0,
        "rows_set_aside": status.rows_set_aside,
    }


def _seconds_since(when: datetime | None) -> float | None:
    return None if when is None else (now() - when).total_seconds()
