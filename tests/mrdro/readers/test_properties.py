"""Seeded checks over many tables: order never matters, and advice never misleads."""

import random
import re
import shlex
from datetime import date

import pytest

from mrdro.errors import InputError
from tests.mrdro.readers.helpers import plain, read, spreads, write_csv

DAYS = [date(2024, 7, 1), date(2024, 7, 8)]
# Each layout's columns, and its rows for a forecast with a given centre and 80% half-width.
LAYOUTS = {
    "mean,sd": lambda c, w: [[c, w]],
    "q10,median,q90,mean": lambda c, w: [[c - w, c, c + w, c + 1]],
    "mean,sd,se,p90": lambda c, w: [[c, w, 1, c + w]],
    "mean,se,forecast_se": lambda c, w: [[c, w, 1]],
    "mean,lo80,hi80,low_80,high_80": lambda c, w: [[c, c - w, c + w, c - w, c + w]],
    "forecast,lower,upper,level": lambda c, w: [[c, c - w, c + w, 80], [c, c - 9, c + 9, 95]],
    "yhat,yhat_lo_80,yhat_hi_80,trend,trend_lo_80,trend_hi_80": lambda c, w: [
        [c, c - w, c + w, 2, 1, 3]
    ],
    "output_type,output_type_id,value": lambda c, w: [
        *(["quantile", level, c + k * w] for level, k in ((0.1, -1), (0.5, 0), (0.9, 1))),
        ["median", "", c + 1],
    ],
    "family,parameter,prediction": lambda c, w: [["normal", "mu", c], ["normal", "sigma", w]],
    "statistic,value": lambda c, w: [["mean", c], ["q10", c - w], ["q90", c + w]],
    "sample,value": lambda c, w: [[1, c], [2, c - w], [3, c]],
}


@pytest.mark.parametrize("columns", LAYOUTS)
def test_shuffling_rows_and_columns_changes_nothing(tmp_path, columns):
    rng = random.Random(columns)
    header = ["source", "region", "period", *columns.split(",")]
    rows = [
        [source, region, day, *numbers]
        for source in "ab"
        for region in ("north", "01")
        for day in DAYS
        for numbers in LAYOUTS[columns](rng.randint(20, 99), rng.randint(1, 8))
    ]
    expected = plain(read(write_csv(tmp_path / "f.csv", [header, *rows])))
    assert len(expected) == 8
    for _ in range(4):
        order = rng.sample(range(len(header)), len(header))
        table = [[row[k] for k in order] for row in [header, *rng.sample(rows, len(rows))]]
        assert plain(read(write_csv(tmp_path / "f.csv", table))) == expected


RANGE, NORMAL, BARE = {0.1: 60, 0.5: 100, 0.9: 140}, (100, 30), (100, None)
# Columns, their cells, and the readings that are true to them, the fullest first.
UNCLEAR = [
    ("mean,lower,upper", "100,60,140", [RANGE]),
    ("yhat,yhat_lower,yhat_upper,trend", "100,60,140,90", [RANGE]),
    ("mean,sd,low,high", "100,30,60,140", [RANGE, NORMAL]),
    ("mean,spread", "100,30", [NORMAL, BARE]),
    ("mean,min,max", "100,60,140", [BARE]),
    ("mean,worst", "100,140", [BARE]),
    ("mean,var", "100,900", [NORMAL, BARE]),
    ("mean,sdd,sample_size", "100,30,7", [NORMAL, BARE]),
    ("mean,upper", "100,140", [BARE]),
    ("q01,q05,q09", "60,100,140", [RANGE]),
    ("q1,q5,q9", "60,100,140", [RANGE]),
]


def advice_in(messages, names):
    """Yield each option that the messages suggest, filled in by a user who knows the data."""
    truth = {"source NAME": "a", "region NAME": "north", "level PERCENT": "80"}
    pattern = r'--(source|region|level|column|where) ("[^"]*"|[\w=]+)'
    for flag, value in re.findall(pattern, messages):
        (value,) = shlex.split(truth.get(f"{flag} {value}", value))
        left, _, right = value.partition("=")
        if flag not in ("column", "where"):
            yield flag, float(value) if flag == "level" else value
        elif right in names and not left.startswith("q0.0"):  # the user knows them to be deciles
            yield "columns" if flag == "column" else flag, (left, right)


@pytest.mark.parametrize(("columns", "cells", "true_readings"), UNCLEAR)
def test_following_advice_gives_a_true_reading_or_more_advice(file, columns, cells, true_readings):
    rng = random.Random(columns)
    for _ in range(4):
        keys = {"source": "a", "region": "north"}.items()
        table = dict(rng.sample(sorted(keys), rng.randint(0, 2))) | {"ds": "2024-07-01"}
        table |= dict(zip(columns.split(","), cells.split(","), strict=True))
        names = rng.sample(sorted(table), len(table))
        path, options = file(f"{','.join(names)}\n{','.join(table[name] for name in names)}"), {}
        for _ in range(10):
            try:
                reading = read(path, **options)
            except InputError as error:
                reading, messages = None, str(error)
            else:
                assert spreads(reading)[0] in true_readings, options
                messages = "\n".join(reading.warnings)
            if not (advice := list(advice_in(messages, names))):
                break
            name, value = rng.choice(advice)
            options[name] = (*options.get(name, ()), value) if isinstance(value, tuple) else value
        assert reading, messages
