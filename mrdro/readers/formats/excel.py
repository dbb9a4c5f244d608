"""Read a sheet of an Excel or OpenDocument workbook."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any
from xml.parsers.expat import ExpatError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from mrdro.readers.cells.name_matching import match_key
from mrdro.readers.file_report import quoted, quoted_list
from mrdro.readers.formats.table import (
    HEADER_SEARCH_ROWS,
    Batch,
    OpenRequest,
    Row,
    Table,
    batches_of_rows,
    find_header,
)
from mrdro.readers.formats.workbook_size import AS_CSV, check_workbook_size


def open_table(request: OpenRequest) -> Table:
    report = request.report
    report.unit = "row"
    try:
        with request.file.open() as file:
            check_workbook_size(file, request.file.size, report)
        with request.file.open() as file, CalamineWorkbook.from_filelike(file) as book:
            sheet = book.get_sheet_by_name(_choose_sheet(book, request))
    except (CalamineError, zipfile.BadZipFile, zlib.error, ExpatError) as error:
        raise report.fatal(
            f"this is not an Excel workbook, or it is damaged or locked ({error}). {AS_CSV}"
        ) from None
    _, header_line, header = _header(sheet, request)
    if not header:
        raise report.fatal(f"sheet {quoted(sheet.name)} is empty.")
    report.note(f"a workbook, sheet {quoted(sheet.name)}, with the header in row {header_line}.")

    def batches(labels: Sequence[int], value_columns: Sequence[int]) -> Iterator[Batch]:
        rows = islice(_unmerged(sheet, labels), header_line, None)
        return batches_of_rows(rows, len(header), labels, value_columns, typed=True)

    size = sheet.total_height + 1 - header_line
    return Table(report, header, header_line, size, False, batches, is_spreadsheet=True)


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    return enumerate(sheet.iter_rows() if sheet.start else [], 1)


def _unmerged(sheet: CalamineSheet, columns: Sequence[int]) -> Iterator[Row]:
    """Yield the rows, repeating in each of them a cell of `columns` that is merged down."""
    first = sheet.start[1] if sheet.start else 0  # rows come without the empty columns before it
    ranges = sheet.merged_cell_ranges or []
    ends = {(top + 1, left - first): bottom + 1 for (top, left), (bottom, _) in ranges}
    merged: dict[int, tuple[int, Any]] = {}  # column → the last row of a merged cell, and its value
    for line, cells in _rows(sheet):
        for k in columns if ends else ():
            if (line, k) in ends:
                merged[k] = ends[line, k], cells[k]
            elif k in merged and line <= merged[k][0]:
                cells[k] = merged[k][1]
        yield line, cells


def _header(sheet: CalamineSheet, request: OpenRequest) -> tuple[int, int, list[str]]:
    return find_header(islice(_rows(sheet), HEADER_SEARCH_ROWS), request)


def _choose_sheet(book: CalamineWorkbook, request: OpenRequest) -> str:
    """Return the sheet that the user named, or else the only visible one that holds a table."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if (asked := request.options.sheet) is not None:
        fitting = [sheet.name for sheet in sheets if match_key(sheet.name) == match_key(asked)]
        trouble = f"there is no sheet {quoted(asked)}"
    else:
        fitting, trouble = names, "it is not clear which sheet to read"
        if len(names) > 1:
            headers = {name: _header(book.get_sheet_by_name(name), request) for name in names}
            fitting = [name for name in names if headers[name][0] > 1]
            fitting = fitting or [name for name in names if headers[name][2]]
    if len(fitting) != 1:
        raise request.report.fatal(
            f"{trouble}. The sheets are {quoted_list(names, 12)}. "
            f"Choose one with {request.report.option('sheet', 'NAME')}."
        )
    return fitting[0]
