"""The routes that download a whole plan as CSV or Excel, or a report on it."""

import io
import re
from typing import Annotated, Any
from urllib.parse import quote

import xlsxwriter
from fastapi import APIRouter, Depends, Response

from mrdro_console.dashboard.api.common import Name, Period, RunNumber
from mrdro_console.dashboard.api.plan import Against, Plan, whole_plan
from mrdro_console.dashboard.context import AppContext
from mrdro_console.report.cells import write_cell
from mrdro_console.report.content import Report, read_report
from mrdro_console.report.page import as_html
from mrdro_console.report.workbook import as_workbook
from mrdro_console.spreadsheets import write_csv
from mrdro_db.queries.runs import PublishedRun

router = APIRouter(default_response_class=Response)
_CSV, _EXCEL = "text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_HTML = "text/html"
# People's spreadsheets depend on these columns and their order, so add none to them.
_COLUMNS = [
    *("period", "region", "allocation", "unit", "min_allocation", "max_allocation", "at_limit"),
    *("q05", "q25", "median", "q75", "q95", "previous", "change", "shortfall_chance"),
    *("expected_shortfall", "expected_surplus", "observed", "holdings", "move"),
    *("worst_case_raised", "worst_case_lowered", "carried_from", "run_id"),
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


def _requested_report(context: AppContext, name: Name, period: Period = None) -> Report:
    with context.snapshot(name) as snapshot:
        return read_report(snapshot.store, snapshot.stored, snapshot.plan(period))


WholePlan = Annotated[Plan, Depends(_requested_plan)]
PeriodReport = Annotated[Report, Depends(_requested_report)]


@router.get("/{name:path}/plan.csv", responses={200: {"content": {_CSV: {}}}})
def plan_as_csv(plan: WholePlan) -> Response:
    """Every region of a plan, as CSV."""
    write_csv(_rows(plan), [*_COLUMNS, "label"], text := io.StringIO())
    # Without a byte-order mark, Excel misreads accents.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    return _attachment(text.getvalue().encode(encoding), _CSV, plan, ".csv")


@router.get("/{name:path}/plan.xlsx", responses={200: {"content": {_EXCEL: {}}}})
def plan_as_excel(plan: WholePlan) -> Response:
    """Every region of a plan, as an Excel workbook."""
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        sheet = book.add_worksheet("Plan")
        sheet.write_row(0, 0, _COLUMNS, book.add_format({"bold": True}))
        for line, row in enumerate(_rows(plan, as_shown=True), 1):
            for column, key in enumerate(_COLUMNS):
                write_cell(sheet, line, column, row[key])
        sheet.freeze_panes(1, 2)
        sheet.autofilter(0, 0, len(plan.allocations), len(_COLUMNS) - 1)
        sheet.autofit()
    return _attachment(file.getvalue(), _EXCEL, plan, ".xlsx")


@router.get("/{name:path}/report.html", responses={200: {"content": {_HTML: {}}}})
def report_as_html(report: PeriodReport) -> Response:
    """A report on a period's plan, as one web page that opens offline and prints."""
    return _attachment(as_html(report), _HTML, report.run, "-report.html")


@router.get("/{name:path}/report.xlsx", responses={200: {"content": {_EXCEL: {}}}})
def report_as_excel(report: PeriodReport) -> Response:
    """A report on a period's plan, as a workbook: a summary, the plan, moves and outlook."""
    return _attachment(as_workbook(report), _EXCEL, report.run, "-report.xlsx")


def _rows(plan: Plan, as_shown: bool = False) -> list[dict[str, Any]]:
    shared = {"period": plan.period, "unit": plan.unit, "run_id": plan.run_id}
    return [(row.as_shown if as_shown else row.model_dump()) | shared for row in plan.allocations]


def _attachment(
    content: bytes, media_type: str, plan: Plan | PublishedRun, ending: str
) -> Response:
    stem = re.sub(r"[^\w-]+", "_", plan.problem).strip("_-")[:60] or "plan"
    name = f"{stem}-{plan.period}{ending}"
    plain = re.sub(r"[^ -~]", "_", name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return Response(content, 200, {"Content-Disposition": disposition}, media_type)
