"""Runs: their history, and one in full."""

from datetime import date, datetime
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import Path, Query

from console.dashboard.api.common import (
    BLANK_IS_NONE,
    LARGEST_ID,
    About,
    Answer,
    Name,
    Notice,
    Paging,
    Window,
)
from console.dashboard.site import TheSite, View
from db.queries.plans import Record
from db.queries.run_status import count_runs, newest_runs
from mrdro.problem import Problem

Outcome = Literal["running", "published", "failed", "died"]


class Run(Answer):
    """The figures are null unless it published."""

    id: int
    period: date
    status: Outcome
    current: bool
    """Whether it is its period's plan."""
    locked_at: datetime | None
    started_at: datetime
    finished_at: datetime | None
    seconds: float | None
    """Null while it runs, and if it died, since nobody saw when."""
    budget: float | None
    allocated: float | None
    expected_shortfall: float | None
    expected_loss: float | None
    worst_case_loss: float | None
    moving_cost: float | None
    """Part of both losses."""
    gap: float | None
    """How far the worst-case loss may be above the optimum, as a share of itself."""
    budget_price: float | None
    """The loss that one more unit of budget would save."""
    radius_price: float | None
    """The loss that one more unit of radius would add."""
    warnings: list[Notice]
    error: str | None
    flow_run_id: str | None
    """Null for a run made without Prefect."""
    prefect_url: str | None


class Runs(About):
    counts: dict[str, int]
    """Of all the problem's runs, by status."""
    runs: list[Run]
    paging: Paging


class RunInFull(About):
    run: Run
    revision: int
    """Of the inputs that it read."""
    timings: dict[str, float]
    """Seconds, by step."""
    settings: dict[str, Any]
    """Those that shaped the plan, where they differ from the defaults."""


def run_of(view: View, record: Record) -> Run:
    timed = record["finished_at"] and record["status"] != "died"
    flow_run, link = record["flow_run_id"], None
    if flow_run and view.prefect_ui:
        link = f"{view.prefect_ui}/runs/flow-run/{quote(flow_run, safe='')}"
    return Run(
        **record | {"warnings": record["warnings"] or []},
        seconds=(record["finished_at"] - record["started_at"]).total_seconds() if timed else None,
        prefect_url=link,
    )


def runs(
    site: TheSite,
    name: Name,
    window: Window,
    status: Annotated[Outcome | None, BLANK_IS_NONE, Query(description="Only these.")] = None,
) -> Runs:
    """The problem's runs, newest first."""
    with site.view(name) as view:
        counts = count_runs(view.store, name)
        records = newest_runs(view.store, name, status, window.limit, window.offset)
    return Runs(
        **view.about,
        counts=counts,
        runs=[run_of(view, record) for record in records],
        paging=window.paging(counts[status] if status else sum(counts.values())),
    )


def run(
    site: TheSite, name: Name, id: Annotated[int, Path(ge=1, le=LARGEST_ID, description="The run.")]
) -> RunInFull:
    """One run, with its diagnostics and settings."""
    with site.view(name) as view:
        record = view.run(id)
    problem = Problem.from_settings(record["settings"])
    shaping = set(problem.plan_settings()) - {"name"}
    return RunInFull(
        **view.about,
        run=run_of(view, record),
        revision=record["revision"],
        timings=record["timings"] or {},
        settings=problem.model_dump(mode="json", include=shaping, exclude_defaults=True),
    )
