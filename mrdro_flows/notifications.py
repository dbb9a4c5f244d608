"""Report a run's results to Prefect, as tables for people and as events for automations."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from mrdro.formatting import amount, listed
from mrdro.problem import Problem
from mrdro.results.headline import Headline
from mrdro_db.database import Database
from mrdro_db.errors import Busy
from mrdro_db.queries.input_status import stale_sources
from mrdro_db.queries.plans import regions_of, trust_of
from mrdro_db.queries.runs import as_published, read_run
from mrdro_flows.operations.plan import Paused, Result

MAX_ARTIFACT_ROWS = 5000
_PLAN_COLUMNS = (
    "region",
    "allocation",
    "q05",
    "median",
    "q95",
    "shortfall_chance",
    "expected_shortfall",
    "label",
)
_TRUST_COLUMNS = ("region", "source", "trust", "error", "bias", "coverage")


def prefect_key(problem: str) -> str:
    """Return the problem's name in the characters that Prefect allows in a key.

    If the name has to change, a hash of it is appended so that two problems never share a key.
    """
    key = re.sub(r"[^a-z0-9]+", "-", problem.lower()).strip("-")[:60]
    return key if key == problem else f"{key}-{hashlib.sha256(problem.encode()).hexdigest()[:8]}"


def resource_of(problem: str) -> dict[str, str]:
    """Return the labels that identify this problem as the resource of a Prefect event."""
    return {
        "prefect.resource.id": f"mrdro.problem.{prefect_key(problem)}",
        "prefect.resource.name": problem,
    }


def emit(event: str, problem: str, message: str, **payload: Any) -> None:
    """Emit the Prefect event `mrdro.EVENT`, with the problem and the message in its payload."""
    payload |= {"problem": problem, "message": message}
    emit_event(f"mrdro.{event}", resource_of(problem), payload=payload)


@contextmanager
def reporting_failures(problem: str | None) -> Iterator[None]:
    """Emit `mrdro.run.failed` if the block raises, and let the error through.

    This covers failures that belong to no one period, such as a database that is down.
    """
    try:
        yield
    except (Busy, Paused):
        raise
    except Exception as error:
        emit("run.failed", problem or "unnamed", str(error))
        raise


def report_result(database: Database, problem: Problem, result: Result) -> None:
    """Report one period's outcome: its failure, or its plan, trust and any expected shortfall."""
    about = {"period": str(result.period), "run": result.run}
    if result.status == "failed":
        emit("run.failed", problem.name, result.error, **about)
    if result.status != "published":
        return
    run = as_published(read_run(database, result.run))
    headline = Headline(run, regions_of(database, problem, run))
    title = f"for {result.period}, from run {result.run}"
    plan = [row.as_shown for row in headline.regions]
    publish_table("plan", problem.name, f"The plan {title}. {headline.enough}", plan, _PLAN_COLUMNS)
    trust = [vars(row) for row in trust_of(database, problem, run)]
    publish_table("trust", problem.name, f"Trust {title}", trust, _TRUST_COLUMNS)

    about |= {
        key: getattr(run, key)
        for key in (
            "current",
            "expected_shortfall",
            "budget_price",
            "total_q05",
            "total_median",
            "total_q95",
            "over_budget_chance",
        )
    }
    emit("plan.published", problem.name, f"Published the plan {title}.", **about)
    likely = headline.likely_short
    if run.expected_shortfall > 0 and (likely or run.budget_price > 0):
        short = f"{amount(run.expected_shortfall)} {problem.unit}"
        message = f"The plan {title} has an expected shortfall of {short}."
        if likely:
            message += f" A shortfall is more likely than not in {listed(likely)}."
        emit("plan.shortfall", problem.name, message, **about)


def report_stale_sources(database: Database, problem: Problem) -> None:
    """Emit `mrdro.source.stale` if any of the problem's sources has stopped sending forecasts."""
    if sources := [each.source for each in stale_sources(database, problem)]:
        message = f"Forecasts have stopped coming from {listed(sources)}."
        emit("source.stale", problem.name, message, sources=sources)


def publish_table(
    kind: str, problem: str, title: str, rows: list[dict[str, Any]], columns: tuple[str, ...]
) -> None:
    """Publish these columns of the first MAX_ARTIFACT_ROWS rows as a Prefect table artifact."""
    if len(rows) > MAX_ARTIFACT_ROWS:
        title += f": the first {MAX_ARTIFACT_ROWS:,} rows of {len(rows):,}"
    shown = [{column: row[column] for column in columns} for row in rows[:MAX_ARTIFACT_ROWS]]
    create_table_artifact(shown, key=f"{kind}-{prefect_key(problem)}", description=title)
