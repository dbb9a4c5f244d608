"""The page on which a duty manager does the day's work. `forms` handles what it sends."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

from fastapi import Request, Response

from mrdro.arrays import Floats
from mrdro.formatting import amount
from mrdro.results.diagnostics import URGENT_CODES, Notice
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.api.common import Name, Period, matches
from mrdro_console.dashboard.context import AppContext, Context, Snapshot
from mrdro_console.dashboard.pages.rendering import render
from mrdro_db.activity import list_activity
from mrdro_db.database import now
from mrdro_db.inputs import (
    first_open_period,
    input_periods,
    is_past,
    last_forecast_period,
    overrides_in_force,
)
from mrdro_db.queries.plans import allocation_by_region, periods_near
from mrdro_db.queries.run_status import has_unplanned_changes, unplanned_since
from mrdro_db.queries.runs import newest_run
from mrdro_db.results.current_plans import open_plans
from mrdro_db.results.figures import BUDGET, figures_in_force
from mrdro_flows.operations.briefing import briefing_of
from mrdro_flows.operations.published_run import allocation_changes
from mrdro_flows.operations.staleness import staleness_warnings

# After this long, the page stops saying that a new plan is on its way.
_PATIENCE = timedelta(minutes=2)
_BEHIND = ("inputs-changed", "run-failed")
_ACTIONS = ("holdings", "budgets", "lock", "unlock", "report")


@dataclass
class Sent:
    """A form that is shown again as it was sent, with what is wrong or what would follow."""

    form: str = ""
    typed: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # by the field's name
    message: str = ""
    preview: Any = None


def today_page(
    request: Request, context: AppContext, name: Name, period: Period = None
) -> Response:
    return show_day(request, context, name, period, Sent())


def show_day(
    request: Request,
    context: Context,
    name: str,
    period: date | None,
    sent: Sent,
    status: int = 200,
) -> Response:
    # Asked before the snapshot is taken, which then has the plan of any run that has ended.
    is_run_coming = context.replanner is None or context.replanner.is_planning(name)
    with context.snapshot(name) as snapshot:
        store, problem = snapshot.store, snapshot.problem
        run = snapshot.plan(period or _period_under_way(snapshot))
        period, before = run.period, _period_to_observe(snapshot, run.period)
        newest = newest_run(store, name, period) or run.id
        doubts = staleness_warnings(store, snapshot.stored, period)
        is_open = period >= first_open_period(store, problem)
        is_planning = _is_planning(snapshot, period, doubts, is_run_coming)
        said_elsewhere = {"override-waiting", *(["inputs-changed"] if is_planning else [])}
        regions = sorted(problem.labels.items(), key=lambda pair: pair[1].casefold())
        found = [pair for pair in regions if matches(request.query_params.get("search", ""), *pair)]
        latest = {action: list_activity(store, name, 1, 0, action, period) for action in _ACTIONS}
        latest["observations"] = list_activity(store, name, 1, 0, "observations", before)
        changed_at = [run.finished_at, *(each.at for each in latest["lock"] + latest["unlock"])]
        # A refused approval is compared with the plan that was seen.
        seen = int(sent.typed["run"]) if sent.form == "lock" and status == 409 else None
        view = {
            "run": run,
            "briefing": briefing_of(store, problem, run),
            "today": now().astimezone(problem.zone).date(),
            "timezone": problem.timezone,
            "nearby": periods_near(store, name, period, 1),
            "is_open": is_open,
            "is_planning": is_planning,
            "is_behind": not is_planning and any(each.code in _BEHIND for each in doubts),
            "plans_itself": context.replanner is not None and not snapshot.stored.paused,
            "costs": {
                key: _span(problem.per_region(f"{key}_cost")) for key in ("unmet", "overserve")
            },
            "alerts": [each for each in doubts if each.code not in said_elsewhere]
            + [each for each in run.warnings if each.code in URGENT_CODES],
            "notes": [each for each in run.warnings if each.code not in URGENT_CODES],
            "regions": regions,
            "form_regions": found[: limits.MAX_FORM_ROWS],
            "before": before,
            "before_is_over": before and is_past(store, problem, before),
            "observed": figures_in_force(store, problem, "observations", before) if before else {},
            "holdings": figures_in_force(store, problem, "holdings", period),
            "budget": figures_in_force(store, problem, "budgets", period)[BUDGET],
            "overrides": overrides_in_force(store, name, period),
            "latest": {action: next(iter(entries), None) for action, entries in latest.items()},
            "report_is_old": any(
                report.at < at for report in latest["report"] for at in changed_at
            ),
            "newer": _difference(snapshot, run.id, newest) if newest != run.id else [],
            "since_seen": _difference(snapshot, seen, run.id) if seen else [],
            "labels": problem.labels,
        }
    return render(request, "today", status, page="today", sent=sent, **view)


def _period_under_way(snapshot: Snapshot) -> date | None:
    """Return today's period. Yesterday's is still open until its demand has been entered."""
    periods = open_plans(snapshot.store, snapshot.problem)
    current = (each for each in periods if not is_past(snapshot.store, snapshot.problem, each))
    return next(current, max(periods, default=None))


def _period_to_observe(snapshot: Snapshot, period: date) -> date | None:
    """Return the period whose demand is to be entered, unless that is still to come.

    That is the one before this. But if this is over and has the last plan, it is this one, since
    the next plan may be waiting for its demand.
    """
    store, problem = snapshot.store, snapshot.problem
    is_last = periods_near(store, problem.name, period, 1)[-1:] == [period]
    if is_last and is_past(store, problem, period):
        return period
    known = [
        last_forecast_period(store, problem.name, before=period),
        *input_periods(store, problem.name, ["observations"], latest=1),
    ]
    before = max((day for day in known if day and day < period), default=None)
    return before if before and before <= now().astimezone(problem.zone).date() else None


def _is_planning(
    snapshot: Snapshot, period: date, doubts: list[Notice], is_run_coming: bool
) -> bool:
    """Return whether a run is coming for a recent change, or is already at work on one."""
    store, stored = snapshot.store, snapshot.stored
    if stored.paused:
        return False
    if is_run_coming and has_unplanned_changes(store, stored, period):
        return now() - (unplanned_since(store, stored) or now()) < _PATIENCE
    # A check of the open periods counts as failed from its start until it ends.
    is_checking = bool(stored.failures) and now() - (stored.checked_at or now()) < _PATIENCE
    if not is_checking or any(each.code == "run-failed" for each in doubts):
        return False
    return has_unplanned_changes(store, replace(stored, checked_revision=0), period)


def _span(costs: Floats) -> str:
    """Write the regions' costs as "5", or as "4 to 20" if they differ."""
    return " to ".join(dict.fromkeys(map(amount, (costs.min(), costs.max()))))


def _difference(snapshot: Snapshot, earlier: int, later: int) -> list[dict[str, Any]]:
    """Return the regions whose allocations differ between two runs."""
    runs = [snapshot.plan(None, number) for number in (earlier, later)]
    old, new = (allocation_by_region(snapshot.store, run.id) for run in runs)
    return [
        {"label": snapshot.label(key), "current": old.get(key), "allocation": new.get(key)}
        | {"change": change}
        for key, change in allocation_changes(old, new).items()
        if change
    ]
