"""Write Excel cells so that users' text is never taken for a formula, a link or markup."""

from typing import Any

from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet


def write_cell(
    sheet: Worksheet, row: int, column: int, value: Any, style: Format | None = None
) -> None:
    if not isinstance(value, str):
        sheet.write(row, column, value, style)
    elif value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would take this for its own XML. Written in pieces, it is escaped.
        pieces = [value[0], value[1], value[2:]]
        sheet.write_rich_string(row, column, *pieces, *([style] if style else []))
    else:
        sheet.write_string(row, column, value, style)
