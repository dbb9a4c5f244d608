"""Archives, OpenDocument workbooks and JSON arrays read as plain files do, within the limits."""

import gzip
import json
import stat
import zipfile

import pytest

from mrdro import sizes
from tests.mrdro.readers.helpers import (
    HEADER,
    ROWS,
    plain,
    read,
    refusal,
    write_csv,
    write_excel,
    write_parquet,
)

TABLE = [HEADER, *ROWS]


def write_zip(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def write_ods(path, rows_xml):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{rows_xml}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return write_zip(
        path, {"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content}
    )


def ods_row(cells, more="", of_cells=""):
    def cell(value):
        if isinstance(value, str):
            return f'office:value-type="string"><text:p>{value}</text:p>'
        if isinstance(value, float):
            return f'office:value-type="float" office:value="{value}">'
        return f'office:value-type="date" office:date-value="{value}">'

    inner = "".join(f"<table:table-cell {of_cells} {cell(c)}</table:table-cell>" for c in cells)
    return f"<table:table-row {more}>{inner}</table:table-row>"


@pytest.mark.parametrize(
    "write", [write_csv, write_parquet, lambda path, rows: write_excel(path, data=rows)]
)
def test_any_format_in_gzip_or_zip(tmp_path, clean, write):
    first, rest = (
        write(tmp_path / "f", [HEADER, *rows]).read_bytes() for rows in (ROWS[:1], ROWS[1:])
    )
    (folder := tmp_path / "in").mkdir()
    (folder / "a.csv.gz").write_bytes(gzip.compress(first))
    clutter = {"__MACOSX/._b.csv": "\0", "README.md": "", "settings.json": "{}"}
    write_zip(folder / "b.zip", {"out/b.csv": rest, **clutter})
    before = sorted(tmp_path.rglob("*"))
    assert plain(read(folder)) == clean
    assert sorted(tmp_path.rglob("*")) == before


def test_faults_name_the_file_within_the_archive(tmp_path):
    path = write_zip(tmp_path / "f.zip", {"in/a.csv": "period,budget\n2024-07-01,x"})
    assert "f.zip/in/a.csv, line 2" in refusal(path, "budgets")
    assert "the archive has none of" in refusal(write_zip(path, {"README.md": ""}))


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_may_be_longer_than_a_line_may(tmp_path, clean, monkeypatch, indent):
    records = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
    (tmp_path / "f.json").write_text(json.dumps(records, default=str, indent=indent) + "\n")
    monkeypatch.setattr(sizes, "MAX_LINE_LENGTH", 150)
    assert plain(read(tmp_path)) == clean


def test_an_open_document_workbook(tmp_path, clean):
    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    path = write_ods(tmp_path / "f.ods", "".join(map(ods_row, TABLE)) + padding)
    assert plain(read(path)) == clean


@pytest.mark.parametrize(
    "rows",
    [
        ods_row(
            [1.0], 'table:number-rows-repeated="999999"', 'table:number-columns-repeated="999"'
        ),
        ods_row(["x" * 1000], 'table:number-rows-repeated="999999"'),
        ods_row(['<text:s text:c="2000000000"/>']),
    ],
    ids=["cells", "text", "spaces"],
)
def test_repeats_in_an_open_document_are_counted(tmp_path, rows):
    assert "the limit is" in refusal(write_ods(tmp_path / "f.ods", rows))


def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_FILE_BYTES", 10_000)
    (tmp_path / "f.gz").write_bytes(gzip.compress(b"a" * 10_001))
    assert "the unpacked size" in refusal(tmp_path / "f.gz")
    path = write_zip(tmp_path / "f.zip", {"a.csv": "a" * 5_001, "b.csv": "a" * 5_000})
    assert "the unpacked size in bytes is 10,001" in refusal(path)
    monkeypatch.setattr(sizes, "MAX_ARCHIVE_INDEX_BYTES", 100)
    assert "its list of files" in refusal(path)


@pytest.mark.parametrize("name", ["../a.csv", "in/../../a.csv", "/a.csv", "..\\a.csv", "C:\\a.csv"])
def test_a_path_that_leads_outside_the_archive_is_refused(tmp_path, name):
    path = write_zip(tmp_path / "f.zip", {name: "period,budget\n2024-07-01,5"})
    assert "leads outside the archive" in refusal(path, "budgets")


def test_links_nested_archives_and_unbounded_methods_are_refused(tmp_path):
    link = zipfile.ZipInfo("a.csv")
    link.external_attr = stat.S_IFLNK << 16
    path = tmp_path / "f.zip"
    assert "is a link" in refusal(write_zip(path, {link: "b.csv"}))
    assert "within an archive" in refusal(write_zip(path, {"a.csv.gz": gzip.compress(b"a")}))
    assert "unusual compression" in refusal(write_zip(path, {"a.csv": "a"}, zipfile.ZIP_BZIP2))
