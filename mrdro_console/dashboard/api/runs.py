"""The routes that list a problem's runs, and show one in full."""

from typing import Annotated, Any

from fastapi import Path, Query

from mrdro_console.dashboard.api.common import (
    BLANK_IS_NONE,
    LARGEST_ID,
    AboutProblem,
    Name,
    Paged,
    Paging,
)
from mrdro_console.dashboard.context import AppContext
from mrdro_db.queries.run_status import count_runs
from mrdro_db.queries.runs import Run, RunStatus, list_runs


class Runs(AboutProblem):
    counts: dict[str, int]
    """How many runs the problem has of each status."""
    runs: list[Run]
    paging: Paging


class RunDetail(AboutProblem):
    run: Run
    revision: int
    """The revision of the inputs that the run read."""
    timings: dict[str, float]
    """How many seconds each step took."""
    settings: dict[str, Any]
    """The settings that affect the plan, where they differ from the defaults."""


def runs(
    context: AppContext,
    name: Name,
    page_request: Paged,
    status: Annotated[RunStatus | None, BLANK_IS_NONE, Query(description="Only these.")] = None,
) -> Runs:
    """The problem's runs, newest first."""
    with context.snapshot(name) as snapshot:
        counts = count_runs(snapshot.store, name)
        records = list_runs(snapshot.store, name, page_request.limit, page_request.offset, status)
    return Runs(
        **snapshot.about,
        counts=counts,
        runs=[record.summary(context.prefect_ui) for record in records],
        paging=page_request.paging(counts[status] if status else sum(counts.values())),
    )


def run(
    context: AppContext,
    name: Name,
    id: Annotated[int, Path(ge=1, le=LARGEST_ID, description="The run.")],
) -> RunDetail:
    """One run, with its diagnostics and settings."""
    with context.snapshot(name) as snapshot:
        record = snapshot.run(id)
    problem = record.problem_used()
    shaping = set(problem.plan_settings()) - {"name"}
    return RunDetail(
        **snapshot.about,
        run=record.summary(context.prefect_ui),
        revision=record.revision,
        timings=record.timings or {},
        settings=problem.model_dump(mode="json", include=shaping, exclude_defaults=True),
    )
