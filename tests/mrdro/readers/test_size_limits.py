"""Input past a limit is refused before it is loaded."""

import pytest
from openpyxl import Workbook

from mrdro import sizes
from tests.mrdro.readers.helpers import (
    HEADER,
    ROWS,
    read,
    refusal,
    write_csv,
    write_excel,
    write_json_lines,
    write_parquet,
)

WRITERS = [write_csv, write_parquet, write_json_lines, lambda p, rows: write_excel(p, data=rows)]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("module", "limit", "size"),
    [
        (sizes, "MAX_ROWS", 4),
        (sizes, "MAX_COLUMNS", 5),
        (sizes, "MAX_NUMBERS", 8),
        (sizes, "MAX_INPUTS", 4),
        (sizes, "MAX_DISTINCT", 4),
        (sizes, "MAX_SOURCES", 2),
    ],
)
def test_a_table_may_reach_a_limit_but_not_pass_it(
    tmp_path, monkeypatch, write, module, limit, size
):
    path = write(tmp_path / "table", [HEADER, *ROWS])
    monkeypatch.setattr(module, limit, size)
    assert len(read(path).rows) == 4
    monkeypatch.setattr(module, limit, size - 1)
    assert f"the limit is {size - 1}." in refusal(path)


def test_values_are_counted_over_all_files(tmp_path, monkeypatch):
    write_csv(tmp_path / "a.csv", [HEADER, *ROWS[:2]])
    write_csv(tmp_path / "b.csv", [HEADER, *ROWS[2:]])
    monkeypatch.setattr(sizes, "MAX_NUMBERS", 7)
    assert "b.csv: the number of values in the import is 8" in refusal(tmp_path)


def test_file_size(file, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_FILE_BYTES", 10)
    assert "the size in bytes is 11" in refusal(file("x" * 11))


@pytest.mark.parametrize("write", [WRITERS[1], WRITERS[3]])
def test_packed_files_are_measured_unpacked(tmp_path, monkeypatch, write):
    rows = [[*HEADER, "note"], *([*ROWS[0], f"{k}" + "x" * 30_000] for k in range(20))]
    path = write(tmp_path / "table", rows)
    monkeypatch.setattr(sizes, "MAX_FILE_BYTES", 300_000)
    monkeypatch.setattr(sizes, "MAX_WORKBOOK_BYTES", 300_000)
    assert "the unpacked size" in refusal(path)


def test_a_stray_cell_far_from_the_table(tmp_path):
    book = Workbook()
    book.active.append(HEADER)
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "f.xlsx")
    assert "17,179,869,184" in refusal(tmp_path / "f.xlsx")


def test_an_endless_line(file):
    assert "line 2: the line is longer" in refusal(file("a\n" + "x" * (sizes.MAX_LINE_LENGTH + 1)))
