"""The routes that change a problem, and the log of those changes."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Annotated

from fastapi import Query
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mrdro.errors import InputError
from mrdro.problem.settings import Amount
from mrdro.readers import Kind
from mrdro.results.rows import Model
from mrdro_console.dashboard.api.common import (
    LARGEST_ID,
    AboutProblem,
    Name,
    Paged,
    Paging,
    parse_date,
)
from mrdro_console.dashboard.context import AppContext, Context
from mrdro_db.activity import Activity, can_read_activity, count_activity, list_activity
from mrdro_db.database import Store
from mrdro_db.results.figures import BUDGET
from mrdro_flows.operations.approval import lock_plan, unlock_plan
from mrdro_flows.operations.edits import Preview, pin_region, store_figures

# An edit that returns the figures that it replaced.
Replacing = Callable[[Store], Mapping[str, float | None]]
IsPreview = Annotated[
    bool, Query(description="Change nothing, and answer with the plan that would follow.")
]


class ForPeriod(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    period: Annotated[
        date, BeforeValidator(parse_date), Field(ge=date(1900, 1, 1), lt=date(3000, 1, 1))
    ]


class Figures(ForPeriod):
    values: dict[str, Annotated[float, Field(strict=True, allow_inf_nan=False)]] = Field(
        min_length=1
    )
    """By the region's name or label. A region that is left out stays as it is."""
    seen: dict[str, float | None] | None = None
    """The values that you last read, with null or nothing for a region that had none. If another
    would be replaced, the answer is 409. Without `seen`, any is replaced."""


class NewBudget(ForPeriod):
    budget: Amount
    seen: float | None = None
    """The budget that you last read. If another would be replaced, the answer is 409."""


class NewOverride(ForPeriod):
    region: str
    amount: Amount | None
    """Null clears the override."""
    reason: str = ""
    seen: float | None = None
    """The override that you last read, or null for none. If another would be replaced, the answer
    is 409. Leave this out to replace any."""


class Approval(ForPeriod):
    run: int = Field(ge=1, le=LARGEST_ID)
    """The run that was seen. It must still be the period's plan."""


class Unlocking(ForPeriod):
    reason: str


class Saved(Model):
    """The change is stored. The plans follow by themselves."""

    period: date
    replaced: dict[str, float | None]
    """What each changed figure was before, by region or as `budget`. Null if there was none."""


class Locked(Model):
    period: date
    run_id: int
    """The period's plan now."""


class ActivityLog(AboutProblem):
    activity: list[Activity]
    """Newest first."""
    paging: Paging
    readable: bool
    """False if the dashboard's database role may not read the log. The list is then empty."""


def holdings(
    context: AppContext, name: Name, body: Figures, preview: IsPreview = False
) -> Saved | Preview:
    """Say what regions hold at the start of a period."""
    edit = _figures_edit(name, "holdings", body.period, body.values, body.seen)
    return _apply(context, name, body.period, edit, preview)


def observations(
    context: AppContext, name: Name, body: Figures, preview: IsPreview = False
) -> Saved | Preview:
    """Enter or correct what regions needed. A preview is of the next open period's plan."""
    edit = _figures_edit(name, "observations", body.period, body.values, body.seen)
    return _apply(context, name, body.period + timedelta(1 if preview else 0), edit, preview)


def budgets(
    context: AppContext, name: Name, body: NewBudget, preview: IsPreview = False
) -> Saved | Preview:
    """Set one period's budget."""
    seen = None if body.seen is None else {BUDGET: body.seen}
    edit = _figures_edit(name, "budgets", body.period, {BUDGET: body.budget}, seen)
    return _apply(context, name, body.period, edit, preview)


def overrides(
    context: AppContext, name: Name, body: NewOverride, preview: IsPreview = False
) -> Saved | Preview:
    """Pin one region's allocation for one period, with a reason, or clear that."""
    seen = {body.region: body.seen} if "seen" in body.model_fields_set else None
    edit = override_edit(name, body.period, body.region, body.amount, body.reason, seen)
    return _apply(context, name, body.period, edit, preview)


def lock(context: AppContext, name: Name, body: Approval) -> Locked:
    """Approve a plan. The answer is 409 if `run` is not the period's current plan."""
    with context.changing(name) as database:
        run = lock_plan(database, name, body.period, body.run, only_if_current=True)
    return Locked(period=body.period, run_id=run)


def unlock(context: AppContext, name: Name, body: Unlocking) -> Locked:
    """Undo an approval, and let the period follow its newest run again."""
    if not body.reason.strip():
        raise InputError("Give a reason. It is kept on record.")
    with context.changing(name) as database:
        run = unlock_plan(database, name, body.period, body.reason)
    return Locked(period=body.period, run_id=run)


def activity(context: AppContext, name: Name, page_request: Paged) -> ActivityLog:
    """Who changed what, and when, whether on a page, through this API or by a command."""
    with context.snapshot(name) as snapshot:
        paging = page_request.paging(count_activity(snapshot.store, name))
        entries = list_activity(snapshot.store, name, page_request.limit, page_request.offset)
        readable = can_read_activity(snapshot.store)
    return ActivityLog(**snapshot.about, activity=entries, paging=paging, readable=readable)


def override_edit(
    name: str,
    period: date,
    region: str,
    amount: float | None,
    reason: str,
    seen: Mapping[str, float | None] | None,
) -> Replacing:
    if amount is not None and not reason.strip():
        raise InputError("Give a reason. It is kept on record with the override.")
    return lambda store: pin_region(store, name, period, region, amount, reason, seen)


def _figures_edit(
    name: str,
    kind: Kind,
    period: date,
    values: Mapping[str, float],
    seen: Mapping[str, float | None] | None,
) -> Replacing:
    return lambda store: store_figures(store, name, kind, period, values, seen)


def _apply(
    context: Context, name: str, period: date, edit: Replacing, preview: bool
) -> Saved | Preview:
    if preview:
        return context.preview(name, edit, period)
    return Saved(period=period, replaced=context.save(name, edit))
