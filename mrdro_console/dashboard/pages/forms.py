"""What the forms of the day's page do. Each calls the same operation as the API and the commands.

A form that succeeds is answered with a redirect to the page. One that is refused, or that asks for
a preview, is answered with the page itself, and that form as it was sent.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated

from fastapi import Depends, Request, Response
from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import UploadFile

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.readers import Kind
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.api import downloads, edits
from mrdro_console.dashboard.api.common import Name
from mrdro_console.dashboard.context import AppContext, Context
from mrdro_console.dashboard.formatting import typed as as_typed
from mrdro_console.dashboard.pages.rendering import address, redirect
from mrdro_console.dashboard.pages.today import Sent, show_day
from mrdro_console.dashboard.pages.typed_numbers import read_numbers
from mrdro_console.dashboard.pages.uploads import read_upload, upload_fields
from mrdro_console.report.content import read_report
from mrdro_db.activity import log_activity
from mrdro_db.database import Store
from mrdro_db.errors import Conflict
from mrdro_db.results.figures import BUDGET
from mrdro_flows.operations.edits import ChangedMeanwhile, store_figures
from mrdro_flows.operations.overrides import one_line

_CELL = "region:"  # the start of the name of each region's field
_SHOWN = TypeAdapter(dict[str, float | None])


@dataclass
class Submission:
    context: Context
    name: str
    period: date
    sent: Sent

    def text(self, field: str) -> str:
        return self.sent.typed.get(field, "").strip()

    def numbers(self, *fields: str) -> dict[str, float]:
        """Read these fields. If any of them or any other is at fault, raise `InputError`."""
        values, faults = read_numbers({field: self.text(field) for field in fields})
        self.sent.faults |= faults
        if self.sent.faults:
            raise InputError("Nothing was saved. Correct what is marked, and try again.")
        return values

    def check_reason(self) -> None:
        """Mark the reason's field if it is empty, or could not go on record."""
        try:
            if not one_line(self.text("reason"), "It"):
                self.sent.faults["reason"] = "Say why. It is kept on record."
        except InputError as error:
            self.sent.faults["reason"] = str(error)

    @property
    def shown(self) -> dict[str, float | None]:
        """What the form's fields held when it was drawn, by their names."""
        return _SHOWN.validate_json(self.text("shown") or "{}")

    def changed_numbers(self) -> dict[str, float]:
        """Return the numbers that the planner changed, so that the others overwrite nobody's."""
        shown = self.shown
        filled = [key for key, was in shown.items() if was is not None or self.text(key)]
        values = self.numbers(*filled)
        # A field shows ten digits of a value that may have more.
        return {key: new for key, new in values.items() if as_typed(new) != as_typed(shown[key])}


def observations(form: Submission) -> str:
    period = edits.ForPeriod.model_validate({"period": form.text("observed_period")}).period
    return _save_figures(form, "observations", period)


def holdings(form: Submission) -> str:
    return _save_figures(form, "holdings", form.period)


def _save_figures(form: Submission, kind: Kind, period: date) -> str:
    changed, shown = form.changed_numbers(), form.shown
    values = {key.removeprefix(_CELL): changed[key] for key in changed if key != BUDGET}
    seen = {key.removeprefix(_CELL): shown[key] for key in shown if key != BUDGET}

    def edit(store: Store) -> None:
        _store_or_mark(form, store, kind, period, values, seen)
        if BUDGET in changed:
            _store_or_mark(form, store, "budgets", period, {BUDGET: changed[BUDGET]}, shown)

    if not changed:
        return "unchanged"
    form.context.save(form.name, edit)
    return kind


def _store_or_mark(
    form: Submission,
    store: Store,
    kind: Kind,
    period: date,
    values: Mapping[str, float],
    seen: Mapping[str, float | None] | None,
) -> None:
    """Store the figures, or mark the fields at fault. Sent again, they replace the other's."""
    try:
        store_figures(store, form.name, kind, period, values, seen)
    except ChangedMeanwhile as error:
        prefix = "" if kind == "budgets" else _CELL
        theirs = {prefix + key: value for key, value in error.figures.items()}
        form.sent.typed["shown"] = json.dumps(form.shown | theirs)
        form.sent.faults |= dict.fromkeys(theirs, "Save again to replace their figure with yours.")
        raise
    except InputError:
        if kind == "budgets":
            form.sent.faults[BUDGET] = "The plan cannot keep its limits with this."
        raise


def budget(form: Submission) -> str | None:
    values = form.numbers(BUDGET)
    seen = form.shown if form.text("save") else None

    def edit(store: Store) -> None:
        _store_or_mark(form, store, "budgets", form.period, values, seen)

    if form.text("save"):
        form.context.save(form.name, edit)
        return "budgets"
    form.sent.preview = form.context.preview(form.name, edit, form.period)
    return None


def override(form: Submission) -> str | None:
    with form.context.snapshot(form.name) as snapshot:
        problem = snapshot.problem
    try:
        region = form.sent.typed["region"] = problem.find_region(form.text("region"))
    except InputError:
        region, form.sent.faults["region"] = "", "Choose a region."
    clears = bool(form.text("clear"))
    if not clears:
        form.check_reason()
    amount = form.numbers(*[] if clears else ["amount"]).get("amount")
    seen = form.shown if form.text("save") else None
    edit = edits.override_edit(form.name, form.period, region, amount, form.text("reason"), seen)
    try:
        if form.text("save"):
            form.context.save(form.name, edit)
            return "cleared" if clears else "override"
        form.sent.preview = form.context.preview(form.name, edit, form.period)
    except InputError:
        form.sent.faults["amount"] = "The plan cannot give this."
        raise
    return None


def lock(form: Submission) -> str:
    body = edits.Approval.model_validate({"period": form.period, "run": form.text("run")})
    form.sent.typed["run"] = str(body.run)
    edits.lock(form.context, form.name, body)
    return "lock"


def unlock(form: Submission) -> str:
    form.check_reason()
    body = edits.Unlocking(period=form.period, reason=form.text("reason"))
    edits.unlock(form.context, form.name, body)
    return "unlock"


def upload(form: Submission) -> str | None:
    form.sent.preview = read_upload(form.context, form.name, form.sent.typed)
    return "upload" if form.text("save") else None


def replan(form: Submission) -> str:
    """Plan on input that came by SQL or by command, where no service is there to see it."""
    with form.context.changing(form.name):
        return "replan"


HANDLERS = (observations, holdings, budget, override, lock, unlock, upload, replan)


async def _submission(request: Request, context: AppContext, name: Name) -> Submission:
    limit = {"max_fields": sizes.MAX_REGIONS, "max_part_size": limits.MAX_UPLOAD_BODY_BYTES}
    async with request.form(max_files=1, **limit) as fields:
        typed = {key: value for key, value in fields.items() if isinstance(value, str)}
        if isinstance(file := fields.get("file"), UploadFile) and file.filename:
            typed |= upload_fields(file.filename, await file.read())
    try:
        period = edits.ForPeriod.model_validate({"period": typed.get("period")}).period
    except ValidationError:
        raise InputError("The form has no period. Open the page again.") from None
    return Submission(context, name, period, Sent(typed=typed))


Submitted = Annotated[Submission, Depends(_submission)]


def as_route(handle: Callable[[Submission], str | None]) -> Callable[..., Response]:
    """Make a route of a function that returns what it saved, or None if it only previewed."""

    def route(request: Request, form: Submitted) -> Response:
        form.sent.form, status = handle.__name__, 200
        try:
            if saved := handle(form):
                # Its own demand closes a period, so the page then goes on to the next.
                period = None if form.text("observed_period") == str(form.period) else form.period
                return redirect(request, address(form.name, "today", period=period, saved=saved))
        except ValidationError:
            raise InputError("The form is incomplete. Open the page again.") from None
        except (InputError, Conflict) as error:
            form.sent.message, status = str(error), 409 if isinstance(error, Conflict) else 422
        return show_day(request, form.context, form.name, form.period, form.sent, status)

    return route


def report(form: Submitted) -> Response:
    """Hand over the report, and log that it was taken."""
    with form.context.snapshot(form.name) as snapshot:
        content = read_report(snapshot.store, snapshot.stored, snapshot.plan(form.period))
    detail = f"Downloaded the report on run {content.run.id}."
    log_activity(form.context.writer, form.name, "report", detail, form.period)
    return downloads.report_as_html(content)
