"""Write a report as an Excel workbook: a summary with a chart, then plan, moves and outlook."""

import io
import textwrap
from datetime import date
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.chart import Chart
from xlsxwriter.worksheet import Worksheet

from mrdro_console.report.cells import write_cell
from mrdro_console.report.content import Report

_INK, _BLUE, _GREY = "#17212E", "#8DB6E8", "#526072"
_WASHES = {"covered": "#E3F4E9", "tight": "#FDF2D9", "short": "#FDE8E8", None: "#EDF2F9"}
_CHANCE = '[>0.99]"over 99%";[<0.001]"under 0.1%";0%'  # as `mrdro.formatting.chance` writes it
_CHARTED_REGIONS = 15
_SUMMARY_WIDTH = 100  # characters


class Column(NamedTuple):
    heading: str
    number_format: str | None = None
    """By default, the format suits the column's values."""


_PLAN = {
    "label": Column("Region"),
    "region": Column("Code"),
    "holdings": Column("Holdings"),
    "allocation": Column("Allocation"),
    "q05": Column("Demand 5%"),
    "median": Column("Median demand"),
    "q95": Column("Demand 95%"),
    "shortfall_chance": Column("Chance short", _CHANCE),
    "expected_shortfall": Column("Expected short"),
    "expected_surplus": Column("Expected spare"),
    "observed": Column("Observed"),
    "override": Column("Override"),
    "without_overrides": Column("Without overrides"),
}
_MOVES = {
    "from_label": Column("From"),
    "to_label": Column("To"),
    "amount": Column("Amount"),
    "distance_km": Column("km", "#,##0"),
    "from_region": Column("From code"),
    "to_region": Column("To code"),
}
_OUTLOOK = {
    "period": Column("Period", "yyyy-mm-dd"),
    "situation": Column("Situation"),
    "budget": Column("Budget"),
    "total_q05": Column("Demand 5%"),
    "total_median": Column("Median demand"),
    "total_q95": Column("Demand 95%"),
    "over_budget_chance": Column("Chance over budget", _CHANCE),
    "total_q90": Column("Enough 9 times in 10"),
    "most_at_risk_labels": Column("Most at risk"),
    "most_at_risk": Column("Their codes"),
}


def as_workbook(report: Report) -> bytes:
    moves = [
        vars(move)
        | {key: getattr(move, key) or "(reserve)" for key in ("from_label", "to_label")}
        | {"distance_km": move.distance_km or None}
        for move in report.moves
    ]
    outlook = [
        vars(line)
        | {key: ", ".join(getattr(line, key)) for key in ("most_at_risk", "most_at_risk_labels")}
        for line in report.outlook
    ]
    with Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        _add_summary(book, report)
        _add_table(book, "Plan", _PLAN, [row.as_shown for row in report.regions])
        _add_table(book, "Moves", _MOVES, moves)
        _add_table(book, "Outlook", _OUTLOOK, outlook)
    return file.getvalue()


def _add_summary(book: Workbook, report: Report) -> None:
    sheet = book.add_worksheet("Summary")
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, 1, _SUMMARY_WIDTH)
    write_cell(sheet, 0, 0, report.title, book.add_format({"bold": True, "font_size": 16}))
    write_cell(sheet, 1, 0, report.byline, book.add_format({"font_color": _GREY}))

    lines = [*(("Take care", text) for text in report.cautions), *report.headline.answers.items()]
    lead = 3 + len(report.cautions)
    for row, (topic, text) in enumerate(lines, 3):
        wash = {"bg_color": _WASHES[report.headline.situation]} if row == lead else {}
        _add_line(book, sheet, row, topic, text, {"bold": row <= lead} | wash)
    sheet.insert_chart(row + 2, 0, _chart(book, report), {"description": "The plan as a chart"})

    details: list[tuple[str, str | float]] = [
        ("Unit", report.run.unit),
        ("Budget", report.run.budget),
        ("Allocated", report.run.allocated),
        *(("Override", text) for text in report.overrides),
        *([("Cost of overrides", report.headline.override_cost)] if report.overrides else []),
        *(("Note", text) for text in report.notes),
    ]
    for below, (topic, value) in enumerate(details, row + 21):  # the chart is 18 rows high
        _add_line(book, sheet, below, topic, value, {"num_format": _number_format([value])})


def _add_line(
    book: Workbook,
    sheet: Worksheet,
    row: int,
    topic: str,
    value: str | float,
    style: dict[str, Any],
) -> None:
    """Write a topic and what is said about it, in a row that is tall enough for the text."""
    style = style | {"text_wrap": True, "valign": "top", "align": "left"}
    write_cell(sheet, row, 0, topic, book.add_format(style | {"bold": True, "font_color": _GREY}))
    write_cell(sheet, row, 1, value, book.add_format(style))
    sheet.set_row(row, 15 * len(textwrap.wrap(str(value), _SUMMARY_WIDTH) or [""]) + 4)


def _chart(book: Workbook, report: Report) -> Chart:
    """Chart the regions most at risk: a bar for the allocation, and marks for the demand."""
    rows = report.regions[:_CHARTED_REGIONS]

    def cells(key: str) -> list[Any]:
        column = list(_PLAN).index(key)
        return ["Plan", 1, column, len(rows), column]

    chart, demand = book.add_chart({"type": "column"}), book.add_chart({"type": "line"})
    bars = {"name": "Allocation", "fill": {"color": _BLUE}, "gap": 60}
    chart.add_series(bars | {"categories": cells("label"), "values": cells("allocation")})
    for key, shape in {"q05": "long_dash", "median": "circle", "q95": "long_dash"}.items():
        marker = {"type": shape, "size": 7, "fill": {"color": _INK}, "border": {"none": True}}
        marks = {"name": _PLAN[key].heading, "line": {"none": True}, "marker": marker}
        demand.add_series(marks | {"categories": cells("label"), "values": cells(key)})
    demand.set_high_low_lines({"line": {"color": _INK}})
    chart.combine(demand)
    which = "each region" if rows == report.regions else f"the {len(rows)} regions most at risk"
    chart.set_title({"name": f"Allocation and demand in {which}", "name_font": {"size": 12}})
    gridlines = {"visible": True, "line": {"color": "#E2E7EE"}}
    chart.set_y_axis({"num_format": "General", "major_gridlines": gridlines})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": 870, "height": 360})
    return chart


def _add_table(
    book: Workbook, name: str, columns: dict[str, Column], rows: list[dict[str, Any]]
) -> None:
    """Add a sheet with every row, under headings that stay in view and can filter."""
    sheet = book.add_worksheet(name)
    heading = {"bold": True, "font_color": "white", "bg_color": _INK, "text_wrap": True}
    heading["valign"] = "top"  # clear of the filter buttons
    for at, (key, column) in enumerate(columns.items()):
        values = [row[key] for row in rows]
        is_text = any(isinstance(value, str | date) for value in values)
        align = {"align": "left" if is_text else "right", "indent": 1}
        style = align | {"num_format": column.number_format or _number_format(values)}
        cell = book.add_format(style | {"bold": key in ("allocation", "amount")})
        write_cell(sheet, 0, at, column.heading, book.add_format(heading | align))
        for line, value in enumerate(values, 1):
            write_cell(sheet, line, at, value, cell)
        if column.number_format == _CHANCE:  # a format has room for only two conditions
            small = {"type": "cell", "criteria": "between", "minimum": 0.001, "maximum": 0.0995}
            decimal = {"format": book.add_format({"num_format": "0.0%"})}
            sheet.conditional_format(1, at, len(rows), at, small | decimal)
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        sheet.set_column(at, at, min(max(longest + 4, 14), 60))
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A:Z"})  # codes such as 01
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _number_format(values: list[Any]) -> str:
    """Choose a column's decimals: none for whole or large numbers, and more for small ones."""
    numbers = [value for value in values if isinstance(value, float)]
    if all(abs(number - round(number)) < 1e-9 for number in numbers) or max(numbers) >= 1000:
        return "#,##0"
    return "#,##0.0" if max(numbers) >= 10 else "0.00" if max(numbers) >= 0.1 else "General"
