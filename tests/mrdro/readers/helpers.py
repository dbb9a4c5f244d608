"""A small problem, a clean table of forecasts for it, and ways to write and read tables."""

import csv
import json
from datetime import date

import pandas as pd
import pytest
from openpyxl import Workbook

from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro.readers import ReadOptions, read_files

PROBLEM = Problem(
    name="relief",
    regions=("north", "Zürich", "01", "NA"),
    budget=100.0,
    unmet_cost=5.0,
    overserve_cost=1.0,
    timezone="Europe/Paris",
)
HEADER = ["source", "region", "period", "mean", "sd"]
ROWS = [
    ["drone", "north", date(2024, 7, 1), 1157.54, 7.88],
    ["drone", "01", date(2024, 7, 14), 12000.0, 0.5],
    ["drone", "NA", date(2024, 7, 14), -3.25, 12.0],
    ["Météo", "Zürich", date(2024, 8, 2), 1.234, 1234.0],
]
HUB = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n"


def write_csv(path, rows, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def write_excel(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_parquet(path, rows):
    pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(path)
    return path


def write_json_lines(path, rows):
    records = (json.dumps(dict(zip(rows[0], row, strict=True)), default=str) for row in rows[1:])
    path.write_text("\n".join(records))
    return path


def read(path, kind="forecasts", problem=PROBLEM, **options):
    return read_files(kind, [path], problem, ReadOptions(**options))


def refusal(path, kind="forecasts", **options):
    with pytest.raises(InputError) as caught:
        read(path, kind, **options)
    return str(caught.value)


def plain(reading, *columns):
    """The rows as tuples, with None where a value is missing. By default, all but the file."""
    rows = reading.rows[list(columns)] if columns else reading.rows.drop(columns="file")
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in rows.to_numpy(object)]


def spreads(reading):
    """Each forecast as {level: value}, as a list of samples, or as (mean, sd)."""
    return [
        json.loads(samples) if samples else by_level(quantiles) or (mean, sd)
        for mean, sd, quantiles, samples in plain(reading, "mean", "sd", "quantiles", "samples")
    ]


def by_level(quantiles):
    return {float(level): value for level, value in json.loads(quantiles or "{}").items()}
