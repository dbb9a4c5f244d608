"""The routes that change a problem, and the log of those changes."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import partial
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
from mrdro_db.activity import Activity, count_activity, current_user, list_activity
from mrdro_db.results.figures import BUDGET
from mrdro_flows.operations.approval import lock_plan, unlock_plan
from mrdro_flows.operations.edits import Edit, Preview, store_figures
from mrdro_flows.operations.overrides import store_override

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


class NewBudget(ForPeriod):
    budget: Amount


class NewOverride(ForPeriod):
    region: str
    amount: Amount | None
    """Null clears the override."""
    reason: str = ""


class Approval(ForPeriod):
    run: int = Field(ge=1, le=LARGEST_ID)
    """The run that was seen. It must still be the period's plan."""


class Unlocking(ForPeriod):
    reason: str


class Saved(Model):
    """The change is stored. The plans follow by themselves."""

    period: date


class Locked(Saved):
    run_id: int
    """The period's plan now."""


class ActivityLog(AboutProblem):
    activity: list[Activity]
    """Newest first."""
    paging: Paging


def holdings(
    context: AppContext, name: Name, body: Figures, preview: IsPreview = False
) -> Saved | Preview:
    """Say what regions hold at the start of a period."""
    return _figures(context, name, "holdings", body.period, body.values, preview)


def observations(
    context: AppContext, name: Name, body: Figures, preview: IsPreview = False
) -> Saved | Preview:
    """Enter or correct what regions needed. A preview is of the next open period's plan."""
    return _figures(context, name, "observations", body.period, body.values, preview)


def budgets(
    context: AppContext, name: Name, body: NewBudget, preview: IsPreview = False
) -> Saved | Preview:
    """Set one period's budget."""
    return _figures(context, name, "budgets", body.period, {BUDGET: body.budget}, preview)


def overrides(
    context: AppContext, name: Name, body: NewOverride, preview: IsPreview = False
) -> Saved | Preview:
    """Pin one region's allocation for one period, with a reason, or clear that."""
    edit = override_edit(name, body.period, body.region, body.amount, body.reason)
    if preview:
        return context.preview(name, edit, body.period)
    context.save(name, edit)
    return Saved(period=body.period)


def lock(context: AppContext, name: Name, body: Approval) -> Locked:
    """Approve a plan. The answer is 409 if `run` is not the period's current plan."""
    with context.changing(name) as database:
        run = lock_plan(database, name, body.period, body.run, only_if_current=True)
    return Locked(period=body.period, run_id=run)


def unlock(context: AppContext, name: Name, body: Unlocking) -> Locked:
    """Let a period follow its newest run again."""
    if not body.reason.strip():
        raise InputError("Give a reason for unlocking. It is kept on record.")
    with context.changing(name) as database:
        run = unlock_plan(database, name, body.period, body.reason)
    return Locked(period=body.period, run_id=run)


def activity(context: AppContext, name: Name, page_request: Paged) -> ActivityLog:
    """Who changed what, and when, whether on a page, through this API or by a command."""
    with context.snapshot(name) as snapshot:
        paging = page_request.paging(count_activity(snapshot.store, name))
        entries = list_activity(snapshot.store, name, page_request.limit, page_request.offset)
    return ActivityLog(**snapshot.about, activity=entries, paging=paging)


def override_edit(name: str, period: date, region: str, amount: float | None, reason: str) -> Edit:
    if amount is not None and not reason.strip():
        raise InputError("Give a reason. It is kept on record with the override.")
    by = current_user()
    return lambda store: store_override(store, name, region, amount, period, reason, by)


def _figures(
    context: Context,
    name: str,
    kind: Kind,
    period: date,
    values: Mapping[str, float],
    preview: bool,
) -> Saved | Preview:
    edit = partial(store_figures, name=name, kind=kind, period=period, values=values)
    if preview:
        return context.preview(name, edit, period + timedelta(kind == "observations"))
    context.save(name, edit)
    return Saved(period=period)
