"""The routes that download a whole plan as CSV or Excel."""

import io
import re
from typing import Annotated, Any
from urllib.parse import quote

import xlsxwriter
from fastapi import APIRouter, Depends, Response

from console.dashboard.api.common import Name, Period, RunNumber
from console.dashboard.api.plan import Against, Plan, whole_plan
from console.dashboard.context import AppContext
from console.spreadsheets import write_csv
from flows.operations.allocations import Allocation

router = APIRouter(default_response_class=Response)
_CSV, _EXCEL = "text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_COLUMNS = [
    *dict.fromkeys(["period", "region", "allocation", "unit", *Allocation.model_fields, "run_id"])
]


def _requested_plan(
    context: AppContext,
    name: Name,
    period: Period = None,
    run: RunNumber = None,
    against: Against = None,
) -> Plan:
    with context.snapshot(name) as snapshot:
        return whole_plan(snapshot, snapshot.plan(period, run), against)


WholePlan = Annotated[Plan, Depends(_requested_plan)]


@router.get("/{name:path}/plan.csv", responses={200: {"content": {_CSV: {}}}})
def plan_as_csv(plan: WholePlan) -> Response:
    """Every region of a plan, as CSV."""
    write_csv(_rows(plan), _COLUMNS, text := io.StringIO())
    # Without a byte-order mark, Excel misreads accents.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    return _attachment(text.getvalue().encode(encoding), _CSV, plan, "csv")


@router.get("/{name:path}/plan.xlsx", responses={200: {"content": {_EXCEL: {}}}})
def plan_as_excel(plan: WholePlan) -> Response:
    """Every region of a plan, as an Excel workbook."""
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        sheet = book.add_worksheet("Plan")
        sheet.write_row(0, 0, _COLUMNS, book.add_format({"bold": True}))
        for line, row in enumerate(_rows(plan), 1):
            for column, key in enumerate(_COLUMNS):
                # `write` would take some names for formulas or links.
                write = sheet.write_string if isinstance(row[key], str) else sheet.write
                write(line, column, row[key])
        sheet.freeze_panes(1, 2)
        sheet.autofilter(0, 0, len(plan.allocations), len(_COLUMNS) - 1)
        sheet.autofit()
    return _attachment(file.getvalue(), _EXCEL, plan, "xlsx")


def _rows(plan: Plan) -> list[dict[str, Any]]:
    shared = {"period": plan.period, "unit": plan.unit, "run_id": plan.run_id}
    return [row.model_dump() | shared for row in plan.allocations]


def _attachment(content: bytes, media_type: str, plan: Plan, suffix: str) -> Response:
    stem = re.sub(r"[^\w-]+", "_", plan.problem).strip("_-")[:60] or "plan"
    name = f"{stem}-{plan.period}.{suffix}"
    plain = re.sub(r"[^ -~]", "_", name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return Response(content, 200, {"Content-Disposition": disposition}, media_type)
