"""DataFrames are read as files are, and their faults are worded for Python."""

from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from mrdro.errors import InputError
from mrdro.readers import read_table
from mrdro.timeline.versions import ForecastVersions, Reports
from tests.mrdro.readers.helpers import HEADER, PROBLEM, ROWS, plain

FRAME = pd.DataFrame(ROWS, columns=HEADER)
DAYS = pd.to_datetime(FRAME["period"])
DAY = date(2024, 7, 1)


def refusal(table, kind="forecasts", **options):
    with pytest.raises(InputError) as caught:
        read_table(kind, table, PROBLEM, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index(["source", "region", "period"]),
        FRAME.set_index("region", drop=False),
        FRAME.set_index(pd.Index([7, 7, 3, 1])),
        FRAME.astype("category"),
        FRAME.astype(object),
        FRAME.astype(str),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.astype({"mean": "float32", "sd": "Float32"}),
        FRAME.assign(mean=[Decimal(str(row[3])) for row in ROWS]),
        FRAME.assign(region=["north", 1, "NA", "Zürich"]),
        FRAME.assign(period=DAYS),
        FRAME.assign(period=DAYS.dt.to_period("D")),
        FRAME.assign(period=DAYS.dt.tz_localize("Asia/Tokyo")),
        FRAME.assign(period=DAYS.dt.tz_localize("Europe/Paris").dt.tz_convert("UTC")),
        FRAME.assign(issued_at=pd.NaT, samples=None),
    ],
)
def test_a_frame_reads_as_its_file_does_and_is_left_as_it_was(frame, clean):
    before = frame.copy(deep=True)
    assert plain(read_table("forecasts", frame, PROBLEM)) == clean
    pd.testing.assert_frame_equal(frame, before)


def test_paths_and_frames_may_be_mixed(tmp_path, clean):
    FRAME[:2].to_csv(tmp_path / "a.csv")
    tables = [str(tmp_path / "a.csv"), FRAME[2:3], FRAME[3:]]
    assert plain(read_table("forecasts", tables, PROBLEM)) == clean


def test_cells_may_hold_arrays_and_mappings():
    frame = FRAME[:2].drop(columns=["mean", "sd"])
    frame["samples"] = [np.array([3, 1]), None]
    frame["quantiles"] = [np.nan, {0.1: np.float32(2), 0.9: 4}]
    assert plain(read_table("forecasts", frame, PROBLEM), "quantiles", "samples") == [
        ('{"0.1":2.0,"0.9":4.0}', None),
        (None, "[1.0,3.0]"),
    ]


def test_the_columns_are_those_that_the_method_takes():
    frame = pd.DataFrame([[*ROWS[0][:3], mean, 1] for mean in (9, 7)], columns=HEADER)
    frame["issued_at"] = pd.to_datetime(["2024-06-30 06:00Z", "2024-06-20 06:00Z"])
    [(day, columns)] = read_table("forecasts", frame, PROBLEM).by_period()
    assert (day, columns["quantiles"]) == (DAY, [None, None])
    assert columns["issued_at"][0] == datetime(2024, 6, 20, 6, tzinfo=UTC)
    versions, north = ForecastVersions.from_columns(PROBLEM, columns), 3
    assert versions.latest().mean[0, north] == 9
    assert versions.issued_by(date(2024, 6, 25)).mean[0, north] == 7

    seen = pd.DataFrame({"date": DAY, "north": [5], "NA": pd.array([None], "Int64")})
    [(day, columns)] = read_table("observations", seen, PROBLEM, as_of="2024-07-03").by_period()
    reports = Reports.from_columns(PROBLEM, columns)
    assert [datetime.fromtimestamp(each, PROBLEM.zone).date() for each in reports.known_from] == [
        date(2024, 7, 3)
    ]
    assert reports.demand(4)[north] == 5


def test_faults_name_the_row_as_the_index_does_and_the_column():
    frame = FRAME.assign(sd=[1, True, 1, 1], region=["north", "01", "west", "NA"])
    message = refusal(frame.set_index(pd.Index([10, 20, 30, 40])))
    assert 'forecasts, row 20: sd "True" is not a number' in message
    assert 'forecasts, row 30, column "region": region "west" is not in' in message
    assert "skip_unknown_regions=True" in message


def test_options_are_keywords():
    frame = FRAME.rename(columns={"period": "Woche"}).assign(horizon=[0, 1, 2, 2])
    assert 'columns={"period": "COLUMN"}' in refusal(frame)
    options = {"columns": {"period": "Woche"}, "where": {"horizon": [0, 1]}}
    assert read_table("forecasts", frame, PROBLEM, **options).rows["sd"].tolist() == [0.5, 7.88]
    assert 'Did you mean "source"?' in refusal(frame, sorce="a")
    assert "date_order: input should be" in refusal(frame, date_order="ymd")
    assert "not dict" in refusal({"north": 5})


def test_a_label_stands_for_its_region_unless_two_share_it():
    labels = {"01": "Alabama", "NA": "Springfield", "north": "springfield"}
    problem = PROBLEM.changed(label=labels)
    frame = pd.DataFrame({"region": ["ALABAMA", "north"], "period": DAY, "value": [1, 2]})
    assert plain(read_table("holdings", frame, problem)) == [("01", DAY, 1), ("north", DAY, 2)]
    with pytest.raises(InputError, match='could be any of "NA" and "north"'):
        read_table("holdings", frame.replace("north", "Springfield"), problem)
