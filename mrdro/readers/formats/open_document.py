"""Measure an OpenDocument spreadsheet (.ods) before it is loaded.

The format stores a run of equal rows, cells or spaces once, with a count. So a small file can hold
billions of cells.
"""

from typing import IO
from xml.parsers import expat


def measure_open_document(content: IO[bytes]) -> tuple[int, int]:
    """Return the cells up to the last filled one in each sheet, and their characters, in all."""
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
