"""Is anything wrong?"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Literal

from console.dashboard.api.common import About, Answer, Name, Notice, Paging, Window
from console.dashboard.api.runs import Run, run_of
from console.dashboard.site import TheSite, View
from console.dashboard.wording import moment
from db.database import now
from db.inputs.intake import count_set_aside, count_waiting, rows_set_aside
from db.queries.input_status import attendance, feed_states
from db.queries.run_status import count_runs, newest_runs, standing_failures, unplanned_since
from db.results.current_plans import default_period
from mrdro.errors import counted, listed

Level = Literal["error", "warning", "note"]
Health = Literal["failing", "attention", "new", "healthy"]
# How late work may be before it is reported.
GRACE = timedelta(minutes=15)
_SHOWN = 5
# Of a plan's warnings, these describe a sound plan, and those are judged afresh here.
_NOTES, _JUDGED_AFRESH = {"budget-binds", "radius-no-effect"}, {"feed-down", "rows-set-aside"}
_IS_IT_SERVED = "Check that `mrdro serve` is running, or plan once with `mrdro run`."


class Finding(Notice):
    level: Level


class SourceState(Answer):
    source: str
    last_period: date
    periods_behind: int
    """It is stale if this is above 0."""


class FeedState(Answer):
    feed: str
    pulled_at: datetime | None
    """The last pull that worked."""
    error: str | None


class SetAside(Answer):
    table: str
    row: int
    period: date
    reason: str


class Facts(About):
    plan: Run | None
    """Of the earliest open period that has one, else of the latest."""
    last_run: Run | None
    last_published_at: datetime | None
    failures: list[Run]
    """The runs that failed or died, and that no later one has made good."""
    run_counts: dict[str, int]
    checked_at: datetime | None
    """When a run last looked over the open periods. One that finds no change leaves no record."""
    next_run_at: datetime
    """By the schedule, or a retry if that is sooner. New input starts one at once."""
    missed_run_at: datetime | None
    """The first scheduled time since `checked_at`, if it has passed."""
    inputs_waiting: int
    """Rows inserted by SQL that no run has taken in."""
    unplanned_since: datetime | None
    """When the oldest row, import or change arrived that no run has seen."""
    rows_set_aside: int
    newest_set_aside: list[SetAside]
    sources: list[SourceState]
    feeds: list[FeedState]


class Status(Facts):
    health: Health
    findings: list[Finding]
    """Worst first."""


class Problems(Answer):
    problems: list[Status]
    paging: Paging


def problems(site: TheSite, window: Window) -> Problems:
    """The status of every problem."""
    names = site.names()
    shown = [status(site, name) for name in window.of(names)]
    return Problems(problems=shown, paging=window.paging(len(names)))


def status(site: TheSite, name: Name) -> Status:
    """Whether a problem is healthy, and if not, why."""
    with site.view(name) as view:
        facts = _facts(view)
    longest_run = GRACE + timedelta(seconds=view.problem.time_limit)
    findings = [*_about_runs(facts, longest_run), *_about_inputs(facts), *_about_plan(facts)]
    levels = {finding.level for finding in findings}
    health: Health = "healthy" if facts.plan else "new"
    health = "failing" if "error" in levels else "attention" if "warning" in levels else health
    findings.sort(key=lambda finding: ("error", "warning", "note").index(finding.level))
    return Status(**dict(facts), health=health, findings=findings)


def _facts(view: View) -> Facts:
    store, stored, problem, name = view.store, view.stored, view.problem, view.problem.name
    period = default_period(store, problem)
    last, published = (newest_runs(store, name, which, 1) for which in (None, "published"))
    due = problem.next_scheduled(stored.checked_at) if stored.checked_at else None
    coming = [problem.next_scheduled(now()), stored.retry_at]
    sources, waiting = attendance(store, problem), count_waiting(store, name)
    return Facts(
        **view.about,
        plan=run_of(view, view.plan(period)) if period else None,
        last_run=run_of(view, last[0]) if last else None,
        last_published_at=published[0]["finished_at"] if published else None,
        failures=[run_of(view, run) for run in standing_failures(store, stored)],
        run_counts=count_runs(store, name),
        checked_at=stored.checked_at,
        next_run_at=min(when for when in coming if when and when > now() - timedelta(seconds=1)),
        missed_run_at=due if due and due < now() else None,
        inputs_waiting=waiting,
        unplanned_since=unplanned_since(store, stored) if sources or waiting else None,
        rows_set_aside=count_set_aside(store, name),
        newest_set_aside=[SetAside(**row) for row in rows_set_aside(store, name, _SHOWN)],
        sources=[SourceState(**each._asdict()) for each in sources],
        feeds=[FeedState(**each._asdict()) for each in feed_states(store, problem)],
    )


def _found(level: Level, code: str, message: str) -> Finding:
    return Finding(level=level, code=code, message=message)


def _about_runs(facts: Facts, longest_run: timedelta) -> Iterator[Finding]:
    for run in facts.failures[:_SHOWN]:
        cause = f"Run {run.id} for {run.period} {run.status}. {run.error}"
        yield _found("error", "run-failed", cause)
    last = facts.last_run
    if last and last.status == "running" and now() - last.started_at > longest_run:
        since = moment(last.started_at, facts.timezone)
        message = f"Run {last.id} has been running since {since}. `mrdro runs` tells if it died."
        yield _found("warning", "run-stuck", message)
    if facts.missed_run_at and now() - facts.missed_run_at > GRACE:
        due = moment(facts.missed_run_at, facts.timezone)
        yield _found("warning", "run-overdue", f"The run of {due} did not start. {_IS_IT_SERVED}")


def _about_inputs(facts: Facts) -> Iterator[Finding]:
    if facts.unplanned_since and now() - facts.unplanned_since > GRACE:
        since = moment(facts.unplanned_since, facts.timezone)
        message = f"Input has waited for a run since {since}. {_IS_IT_SERVED}"
        yield _found("warning", "input-waiting", message)
    if stale := [each.source for each in facts.sources if each.periods_behind]:
        message = f"No forecast has come from {listed(stale)} for the period that is due."
        yield _found("warning", "source-stale", message)
    for feed in facts.feeds:
        if feed.error:
            yield _found("warning", "feed-down", f'Feed "{feed.feed}" is down: {feed.error}')
    if facts.rows_set_aside:
        message = f"{counted(facts.rows_set_aside, 'input row')} set aside, and not in any plan."
        yield _found("warning", "rows-set-aside", message)


def _about_plan(facts: Facts) -> Iterator[Finding]:
    if facts.plan is None:
        waiting = facts.sources or facts.inputs_waiting
        first = "" if waiting else "Give it forecasts with `mrdro import forecasts FILE`. "
        yield _found("note", "no-plan", f"There is no plan yet. {first}Make one with `mrdro run`.")
        return
    for warning in facts.plan.warnings:
        if warning.code not in _JUDGED_AFRESH:
            yield graded(warning)


def graded(warning: Notice) -> Finding:
    return _found("note" if warning.code in _NOTES else "warning", warning.code, warning.message)
