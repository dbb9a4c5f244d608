"""However a table is saved, it reads as the clean file does."""

import csv
import unicodedata
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pytest

from mrdro.readers.formats import csv_tsv
from tests.mrdro.readers.helpers import (
    HEADER,
    ROWS,
    plain,
    read,
    write_csv,
    write_excel,
    write_json_lines,
    write_parquet,
)

TABLE = [HEADER, *ROWS]


def changed(columns, change):
    return [HEADER] + [
        [change(cell) if name in columns else cell for name, cell in zip(HEADER, row, strict=True)]
        for row in ROWS
    ]


def numbers(change):
    return changed(["mean", "sd"], change)


def grouped(gap, mark):
    return numbers(lambda value: f"{value:,}".translate({ord(","): gap, ord("."): mark}))


def test_the_clean_file_reads_as_written(clean):
    assert clean == [
        ("Météo", "Zürich", date(2024, 8, 2), None, 1.234, 1234.0, None, None),
        ("drone", "01", date(2024, 7, 14), None, 12000.0, 0.5, None, None),
        ("drone", "NA", date(2024, 7, 14), None, -3.25, 12.0, None, None),
        ("drone", "north", date(2024, 7, 1), None, 1157.54, 7.88, None, None),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        *({"encoding": name} for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
        *({"encoding": name} for name in ["utf-32", "cp1252", "cp850", "mac-roman"]),
        *({"lineterminator": end} for end in ["\n", "\r", "\r\r\n"]),
        *({"delimiter": separator} for separator in ";\t|"),
        {"quoting": csv.QUOTE_ALL},
    ],
    ids=repr,
)
def test_encodings_line_ends_and_separators(tmp_path, clean, saved):
    assert plain(read(write_csv(tmp_path / "f.csv", TABLE, **saved))) == clean


TABLES = {
    "decimal commas": numbers(lambda value: str(value).replace(".", ",")),
    "commas in thousands": grouped(",", "."),
    "points in thousands": grouped(".", ","),
    "spaces in thousands": grouped("\u202f", ","),
    "apostrophes in thousands": grouped("'", "."),
    "exponents": numbers(lambda value: f"{value:E}"),
    "typeset minus": numbers(lambda value: str(value).replace("-", "−")),
    "titles": [["Forecasts; by region, 2024"], ["Source", "us"], [], *TABLE],
    "empty rows": [[], HEADER, [], ROWS[0], [""] * 5, *ROWS[1:], [" "], []],
    "empty columns": [["", *row[:2], "", *row[2:], "", ""] for row in TABLE],
    "trailing separators": [HEADER, *([*row, ""] for row in ROWS)],
    "a saved index": [["", *HEADER], *([k, *row] for k, row in enumerate(ROWS))],
    "notes over two lines": [[*HEADER, "notes"], *([*row, 'a,\n"b";'] for row in ROWS)],
    "a closing comment": [*TABLE, ["# end"]],
    "two files joined": [*TABLE[:3], HEADER, *TABLE[2:]],
    "columns reversed": [row[::-1] for row in TABLE],
    "capitals and padding": [[f" {name.upper()} " for name in HEADER], *ROWS],
    "padded cells": changed(HEADER, lambda cell: f" {cell}\u00a0"),
    "other names": [["Model", "Location", "Target Date", "Average", "Std. Dev."], *ROWS],
    "regions in capitals": changed(["region"], str.swapcase),
    "split accents": changed(["source", "region"], lambda t: unicodedata.normalize("NFD", t)),
    "codes without zeros": changed(["region"], lambda name: name.lstrip("0")),
    "Excel day numbers": changed(["period"], lambda day: (day - date(1899, 12, 30)).days),
} | {
    form: changed(["period"], lambda day, form=form: day.strftime(form))
    for form in [
        *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d"],
        *["%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%A, %B %d, %Y", "%Y-%m-%d 00:00:00"],
        *["%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00 AM", "%d/%m/%Y 0:00"],
    ]
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_as_people_lay_them_out_in_text_and_in_excel(tmp_path, clean, form):
    for separator in ",;\t":
        path = write_csv(tmp_path / "f.csv", TABLES[form], delimiter=separator)
        assert plain(read(path)) == clean, repr(separator)
    rows = [row for row in TABLES[form] if row != ["# end"]]
    assert plain(read(write_excel(tmp_path / "f.xlsx", data=rows))) == clean


@pytest.mark.parametrize("write", [write_parquet, write_json_lines])
@pytest.mark.parametrize("form", ["decimal commas", "other names", "%d/%m/%Y", "Excel day numbers"])
def test_parquet_and_json_lines(tmp_path, clean, write, form):
    assert plain(read(write(tmp_path / "named-wrongly.csv", TABLES[form]))) == clean


def test_parquet_types(tmp_path, clean):
    frame = pd.DataFrame(ROWS, columns=HEADER, index=[7, 3, 5, 1])
    frame = frame.astype({"source": "category", "mean": "float32"})
    frame["sd"] = [Decimal(str(value)) for value in frame["sd"]]
    frame["period"] = pd.to_datetime(frame["period"]).dt.tz_localize("Europe/Paris")
    frame["period"] = frame["period"].dt.tz_convert("UTC")
    frame.to_parquet(tmp_path / "f.parquet")
    assert plain(read(tmp_path / "f.parquet")) == clean


def test_json_lines_as_pandas_writes_them(tmp_path, clean):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    frame["period"] = [int(pd.Timestamp(day).timestamp() * 1000) for day in frame["period"]]
    frame.to_json(tmp_path / "f.jsonl", orient="records", lines=True)
    assert plain(read(tmp_path / "f.jsonl")) == clean


def test_typed_numbers_are_not_reread_with_the_mark_of_text_cells(tmp_path, clean):
    rows = [HEADER, ["drone", "north", datetime(2024, 7, 1), "1.157,54", 7.88]]
    rows += [["drone", 1, *ROWS[1][2:]], *ROWS[2:]]
    assert plain(read(write_excel(tmp_path / "f.xlsx", notes=[["Read me"]], data=rows))) == clean


def test_a_sep_line_names_any_separator(tmp_path, clean):
    assert (
        plain(read(write_csv(tmp_path / "f.csv", [["sep=", ""], *TABLE], delimiter="^"))) == clean
    )


def test_columns_can_be_mapped(tmp_path, clean):
    path = write_csv(tmp_path / "f.csv", [["wer", "Ort", "Tag", "mean", "±"], *ROWS])
    mapped = (("source", "wer"), ("region", "ort"), ("period", "Tag"), ("sd", "±"))
    assert plain(read(path, columns=mapped)) == clean


@pytest.mark.parametrize("form", ["empty rows", "notes over two lines", "two files joined"])
def test_block_edges_do_not_matter(tmp_path, clean, monkeypatch, form):
    path = write_csv(tmp_path / "f.csv", TABLES[form])
    for size in (1, 30, 70):
        monkeypatch.setattr(csv_tsv, "BLOCK", size)
        assert plain(read(path)) == clean
