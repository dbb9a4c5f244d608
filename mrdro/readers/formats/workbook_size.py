"""Measure an Excel or OpenDocument workbook, and refuse it if it is too large to load."""

import re
import zipfile
from typing import IO
from xml.parsers import expat

from mrdro import sizes
from mrdro.readers.file_report import FileReport
from mrdro.readers.formats.archives import check_member

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
AS_CSV = "Save the table as CSV."


def check_workbook_size(file: IO[bytes], size: int, report: FileReport) -> None:
    """Refuse a workbook that is too large, before it is loaded into memory."""
    limit = sizes.MAX_WORKBOOK_BYTES
    report.check_size("the size in bytes", size, limit, AS_CSV)
    if not zipfile.is_zipfile(file):
        return  # the old format, whose sheets are small
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        report.check_size("the unpacked size in bytes", size, limit, AS_CSV)
        if not {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            raise report.fatal(f"this is not an .xlsx, .xls or .ods workbook. {AS_CSV}")
        for part in parts:
            check_member(part, report)
            is_open_document = part.filename == "content.xml"
            if is_open_document or part.filename.startswith("xl/worksheets/"):
                with archive.open(part) as xml:
                    cells, characters = (
                        _measure_open_document(xml) if is_open_document else (_sheet_cells(xml), 0)
                    )
                report.check_size(
                    "rows × columns, up to the last filled cell,",
                    cells,
                    sizes.MAX_SHEET_CELLS,
                    "Clear stray cells far from the table, or save it as CSV.",
                )
                report.check_size("the number of characters", characters, limit, AS_CSV)


def _sheet_cells(xml: IO[bytes]) -> int:
    """Return rows × columns up to a sheet's last filled cell, by scanning its XML.

    The whole rectangle is held in memory, and one stray cell can make it billions of cells.
    """
    rows, columns, tail = 0, 0, b""
    while block := xml.read(1 << 22):
        cells = _FILLED_CELL.findall(tail + block)
        rows = max([rows, *(int(row) for _, row in cells)])
        for letters in {letters for letters, _ in cells}:
            columns = max(columns, sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])))
        tail = block[-200:]
    return rows * columns


def _measure_open_document(content: IO[bytes]) -> tuple[int, int]:
    """Return the cells up to the last filled one in each sheet, and their characters, in all.

    An .ods file stores a run of equal rows, cells or spaces once, with a count. So a small file can
    hold billions of cells.
    """
    measure, parser = _Measure(), expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = measure.start, measure.text
    parser.ParseFile(content)
    return measure.earlier_cells + measure.height * measure.width, measure.characters


class _Measure:
    def __init__(self) -> None:
        self.earlier_cells = self.characters = 0
        self.height = self.width = 0  # of the current sheet, up to its last filled cell
        self.row = self.column = 0  # where the current run of rows, and of cells, ends
        self.rows = self.columns = 1  # the lengths of those runs

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def repeats(name: str) -> int:
            digits = attributes.get(name, "").strip().lstrip("+0")
            return int(digits[:18]) if digits.isdecimal() else 1

        if tag == "table:table":
            self.earlier_cells += self.height * self.width
            self.height = self.width = self.row = 0
        elif tag == "table:table-row":
            self.rows = repeats("table:number-rows-repeated")
            self.row, self.column = self.row + self.rows, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.columns = repeats("table:number-columns-repeated")
            self.column += self.columns
            if values := [v for k, v in attributes.items() if "value" in k or "formula" in k]:
                self.height, self.width = self.row, max(self.width, self.column)
                self.characters += max(map(len, values)) * self.rows * self.columns
        elif tag == "text:s":
            self.characters += repeats("text:c") * self.rows * self.columns

    def text(self, text: str) -> None:
        if not text.isspace() or len(text) > 100:  # not the indentation between elements
            self.characters += len(text) * self.rows * self.columns
