"""Judge a problem's health: whether its runs work, and its inputs arrive and get planned."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Literal

from mrdro.formatting import counted, listed, local_time
from mrdro.problem import Problem
from mrdro.results import diagnostics
from mrdro.results.diagnostics import ADVISORY_CODES
from mrdro.results.rows import Model
from mrdro_db.database import Store, now
from mrdro_db.inputs import (
    StoredProblem,
    count_set_aside,
    count_waiting,
    periods_to_forecast,
    rows_set_aside,
)
from mrdro_db.queries.input_status import FeedState, SourceState, feed_states, source_states
from mrdro_db.queries.plans import current_plan_run
from mrdro_db.queries.run_status import count_runs, unplanned_since, unresolved_failures
from mrdro_db.queries.runs import Notice, Run, list_runs
from mrdro_db.results.current_plans import default_period, open_plans
from mrdro_db.storage import storage_fault
from mrdro_flows.operations.staleness import PAUSED, locked_over_budget

Level = Literal["error", "warning", "note"]
Health = Literal["failing", "attention", "new", "healthy"]
# How late work may be before it is reported.
GRACE_PERIOD = timedelta(minutes=15)
_MAX_LISTED = 5
# These warnings of a plan do not mean that anything is wrong.
_NOTES = {"budget-binds", "radius-no-effect", PAUSED.code}
# These may have been mended since the plan was made, so the present state is checked instead.
_RECHECKED = {"feed-down", "rows-set-aside"}
_CHECK_THE_SERVICE = "Check that `mrdro serve` is running, or plan once with `mrdro run`."


class Finding(Notice):
    level: Level


class SetAside(Model):
    table: str
    row: int
    period: date
    reason: str


class Facts(Model):
    """The state of a problem's runs and inputs, from which its health is judged."""

    plan: Run | None
    """The current plan of the earliest open period that has one, or else of the latest."""
    last_run: Run | None
    last_published_at: datetime | None
    failures: list[Run]
    """The runs that failed or died, where no later run of that period has succeeded."""
    run_counts: dict[str, int]
    checked_at: datetime | None
    """When a run last checked the open periods, even if it found nothing to plan."""
    next_run_at: datetime
    """The next scheduled run, or a retry if that is sooner. New input starts a run at once."""
    missed_run_at: datetime | None
    """The first scheduled time since `checked_at`, if it has passed."""
    inputs_waiting: int
    """How many rows inserted, updated or deleted by SQL no run has checked yet."""
    unplanned_since: datetime | None
    """When the oldest row, import or change arrived that no run has seen."""
    rows_set_aside: int
    newest_set_aside: list[SetAside]
    sources: list[SourceState]
    feeds: list[FeedState]
    storage_fault: str | None
    """Why the database cannot take a run's results, such as a full disk."""


class Status(Facts):
    health: Health
    findings: list[Finding]
    """What is wrong or worth knowing, most serious first."""
    paused: bool
    """A paused problem has no runs, and no findings but a note that says so."""


def check_health(store: Store, stored: StoredProblem, prefect_ui: str | None = None) -> Status:
    """Return a problem's health, with the findings and the facts that it rests on.

    Any error makes it "failing", and otherwise any warning makes it "attention". With neither, it
    is "healthy", or "new" if it has no plan yet. This only reads the database.
    """
    facts = _gather_facts(store, stored, prefect_ui)
    findings = [
        *_run_findings(facts, stored.problem),
        *_input_findings(facts, stored.problem),
        *_plan_findings(facts, stored.problem),
    ]
    for period in open_plans(store, stored.problem):
        findings += map(as_finding, locked_over_budget(store, stored.problem, period))
    if stored.paused:
        findings = [as_finding(PAUSED)]
    levels = {finding.level for finding in findings}
    health: Health = "healthy" if facts.plan else "new"
    health = "failing" if "error" in levels else "attention" if "warning" in levels else health
    findings.sort(key=lambda finding: ("error", "warning", "note").index(finding.level))
    return Status(**dict(facts), health=health, findings=findings, paused=stored.paused)


def _gather_facts(store: Store, stored: StoredProblem, prefect_ui: str | None) -> Facts:
    problem, name = stored.problem, stored.problem.name
    period = default_period(store, problem)
    last, published = (list_runs(store, name, 1, status=which) for which in (None, "published"))
    due = problem.next_scheduled(stored.checked_at) if stored.checked_at else None
    coming = [problem.next_scheduled(now()), stored.retry_at]
    sources, waiting = source_states(store, problem), count_waiting(store, name)
    can_be_planned = sources or waiting or periods_to_forecast(store, problem)
    return Facts(
        plan=current_plan_run(store, problem, period).summary(prefect_ui) if period else None,
        last_run=last[0].summary(prefect_ui) if last else None,
        last_published_at=published[0].finished_at if published else None,
        failures=[run.summary(prefect_ui) for run in unresolved_failures(store, stored)],
        run_counts=count_runs(store, name),
        checked_at=stored.checked_at,
        next_run_at=min(when for when in coming if when and when > now() - timedelta(seconds=1)),
        missed_run_at=due if due and due < now() and not stored.paused else None,
        inputs_waiting=waiting,
        unplanned_since=unplanned_since(store, stored) if can_be_planned else None,
        rows_set_aside=count_set_aside(store, name),
        newest_set_aside=rows_set_aside(store, name, _MAX_LISTED),
        sources=sources,
        feeds=feed_states(store, problem),
        storage_fault=storage_fault(store.engine.url),
    )


def _run_findings(facts: Facts, problem: Problem) -> Iterator[Finding]:
    if facts.storage_fault:
        yield Finding(level="error", code="storage-failed", message=facts.storage_fault)
    for run in facts.failures[:_MAX_LISTED]:
        cause = f"Run {run.id} for {run.period} {run.status}. {run.error}"
        yield Finding(level="error", code="run-failed", message=cause)
    last, longest_run = facts.last_run, GRACE_PERIOD + timedelta(seconds=problem.time_limit)
    if last and last.status == "running" and now() - last.started_at > longest_run:
        since = local_time(last.started_at, problem.timezone)
        message = f"Run {last.id} has been running since {since}. `mrdro runs` tells if it died."
        yield Finding(level="warning", code="run-stuck", message=message)
    if facts.missed_run_at and now() - facts.missed_run_at > GRACE_PERIOD:
        due = local_time(facts.missed_run_at, problem.timezone)
        yield Finding(
            level="warning",
            code="run-overdue",
            message=f"The run of {due} did not start. {_CHECK_THE_SERVICE}",
        )


def _input_findings(facts: Facts, problem: Problem) -> Iterator[Finding]:
    if facts.unplanned_since and now() - facts.unplanned_since > GRACE_PERIOD:
        since = local_time(facts.unplanned_since, problem.timezone)
        message = f"Input has waited for a run since {since}. {_CHECK_THE_SERVICE}"
        yield Finding(level="warning", code="input-waiting", message=message)
    if stale := [each.source for each in facts.sources if each.periods_behind]:
        message = f"No forecast has come from {listed(stale)} for the period that is due."
        yield Finding(level="warning", code="source-stale", message=message)
    for feed in facts.feeds:
        if feed.error:
            yield Finding(
                level="warning",
                code="feed-down",
                message=f'Feed "{feed.feed}" is down: {feed.error}',
            )
    if facts.rows_set_aside:
        message = f"{counted(facts.rows_set_aside, 'input row')} set aside, and not in any plan."
        yield Finding(level="warning", code="rows-set-aside", message=message)


def _plan_findings(facts: Facts, problem: Problem) -> Iterator[Finding]:
    if facts.plan is None:
        waiting = facts.sources or facts.inputs_waiting or facts.unplanned_since
        advice = "Give it forecasts with `mrdro import forecasts FILE`."
        first = "" if waiting else f"{advice} {problem.what_history_lacks()} "
        yield Finding(
            level="note",
            code="no-plan",
            message=f"There is no plan yet. {first}Make one with `mrdro run`.",
        )
        return
    for warning in facts.plan.warnings:
        if warning.code not in _RECHECKED:
            yield as_finding(warning)


def as_finding(warning: Notice | diagnostics.Notice) -> Finding:
    """Give a plan's warning a level: "note" if nothing is wrong, and "warning" otherwise."""
    level: Level = "note" if warning.code in _NOTES | ADVISORY_CODES else "warning"
    return Finding(level=level, code=warning.code, message=warning.message)
