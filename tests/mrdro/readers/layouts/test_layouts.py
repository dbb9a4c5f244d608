"""The shapes that a table of forecasts, observations or budgets can take."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pytest

from mrdro.readers import ReadOptions, read_files
from tests.mrdro.readers.helpers import (
    HUB,
    PROBLEM,
    plain,
    read,
    refusal,
    write_json_lines,
    write_parquet,
)

KEY, ROW = "source,region,period", "a,north,2024-07-01"
DAY = date(2024, 7, 1)
FORM = ("mean", "sd", "quantiles", "samples")
QUANTILES = '{"0.025":0.0,"0.5":20.0,"0.9":31.5}'


@pytest.mark.parametrize(
    "text",
    [
        f"{KEY},quantile,value\n{ROW},0.9,31.5\n{ROW},.025,-0\n{ROW},0.5000000000000001,20",
        f"{KEY},percentile,value\n{ROW},2.5,0\n{ROW},50,20\n{ROW},90,31.50",
        f"{KEY},q0.9,q0.5,q0.025\n{ROW},31.5,20,0",
        f"{KEY},P2.5,P50,P90\n{ROW},0,20,31.5",
        f"{KEY},q025,q500,q900\n{ROW},0,20,31.5",
        f"{KEY},2.5%,median,90%,mean,sd\n{ROW},0,20,31.5,21,9",
        f"{KEY},0.025,0.5,0.75,0.9\n{ROW},0,20,NA,31.5",
        f'{KEY},quantiles,samples\n{ROW},"{{""0.9"": 31.5, ""0.025"": 0, ""0.5"": 20}}","[1, 2]"',
    ],
)
def test_every_layout_of_quantiles_gives_the_same_text(file, text):
    assert plain(read(file(text)), *FORM) == [(None, None, QUANTILES, None)]


@pytest.mark.parametrize(
    "text",
    [
        f"{KEY},sample,value\n{ROW},a,9\n{ROW},b,2.5\n{ROW},c,9\n{ROW},c,9",
        f'{KEY},samples,mean,sd,median\n{ROW},"[9, 9.0, null, 2.5]",7,3,9',
    ],
)
def test_samples_are_sorted_and_keep_their_ties(file, text):
    assert plain(read(file(text)), *FORM) == [(None, None, None, "[2.5,9.0,9.0]")]


@pytest.mark.parametrize("write", [write_parquet, write_json_lines])
def test_lists_may_be_native(tmp_path, write):
    table = [
        ["source", "region", "period", "quantiles", "samples"],
        ["a", "north", DAY, {"0.025": 0, "0.5": 20, "0.9": 31.5}, None],
        ["b", "north", DAY, None, [3, 1.5]],
    ]
    reading = read(write(tmp_path / "f", table))
    assert plain(reading, "quantiles", "samples") == [(QUANTILES, None), (None, "[1.5,3.0]")]
    assert reading.missing == 0


def test_each_forecast_takes_its_fullest_form(file):
    rows = ["a,5,2,4", "b,5,,4", "c,5,,", "d,,2,", "e,,,"]
    text = "region,period,source,mean,sd,median\n" + "".join(f"north,{DAY},{r}\n" for r in rows)
    assert plain(read(file(text)), "source", *FORM) == [
        ("a", 5, 2, None, None),
        ("b", None, None, '{"0.5":4.0}', None),
        ("c", 5, None, None, None),
    ]


def test_crossed_quantiles_are_sorted_with_a_warning(file):
    reading = read(file(f"{KEY},q10,q50,q90\nb,north,{DAY},1,2,3\n{ROW},5,9,7"))
    assert plain(reading, "quantiles")[0] == ('{"0.1":5.0,"0.5":7.0,"0.9":9.0}',)
    (warning,) = reading.warnings
    assert "line 3" in warning and "1 forecast crossed" in warning


def test_a_column_that_may_be_the_spread_is_not_dropped_in_silence(file):
    (warning,) = read(file(f"{KEY},mean,spread\n{ROW},5,2")).warnings
    assert '"spread" is not read, so these forecasts have no spread' in warning
    assert '--column "sd=spread"' in warning
    (warning,) = read(file(f"{KEY},mean,Isued at\n{ROW},5,2024-06-30")).warnings
    assert '--column "issued_at=Isued at"' in warning


def test_a_range_beside_a_median_is_warned_of_and_can_be_mapped(file):
    path = file(f"{KEY},Low (10%),Median,Estimate\n{ROW},3,5,9")
    assert '"Low (10%)" is not read' in read(path).warnings[0]
    reading = read(path, columns=(("q0.1", "low (10%)"), ("q0.9", "Estimate")))
    assert plain(reading, "mean", "quantiles") == [(None, '{"0.1":3.0,"0.5":5.0,"0.9":9.0}')]
    assert not reading.warnings


def test_a_column_for_each_region(file):
    path = file("Date,NORTH,1,NA,Total\n2024-07-01,5,,0,five\n2024-07-02,6,7,NA,13\n")
    assert 'line 1: region "Total" is not in' in refusal(path, "observations")
    reading = read(path, "observations", skip_unknown_regions=True)
    expected = [("01", 7), ("NA", 0), ("north", 5), ("north", 6)]
    assert plain(reading, "region", "value") == expected
    assert (reading.missing, reading.skipped) == (2, {"Total": 2})
    forecasts = read(path, source="desk", skip_unknown_regions=True)
    assert plain(forecasts, "source", "region", "mean") == [("desk", *row) for row in expected]


def test_missing_values_are_counted_and_never_zero(file):
    values = ["", "NA", "n/a", "NaN", "null", "0"]
    text = "".join(f"north,2024-07-0{day},{value}\n" for day, value in enumerate(values, 1))
    reading = read(file("region,period,value\n" + text + "north,2150-01-01,\n"), "observations")
    assert plain(reading) == [("north", date(2024, 7, 6), 0, None)]
    assert reading.missing == 6


def test_budgets(file):
    reading = read(file("Week;Amount\n1 July 2024;1.200,5\n1 July 2024;1200,5\n"), "budgets")
    assert plain(reading) == [(DAY, 1200.5)]


@pytest.mark.parametrize("kind", ["forecasts", "observations", "budgets"])
def test_a_header_alone_gives_no_rows_and_a_warning(file, kind):
    reading = read(file("period,value\n" if kind == "budgets" else f"{KEY},value\n"), kind)
    assert reading.rows.empty and "no rows" in reading.warnings[0]


@pytest.mark.parametrize(
    "written",
    [
        *["2024-06-30T06:00:00Z", "2024-06-30 08:00", "2024-06-30T01:00:00-05:00", "45473.3333333"],
        *["30/06/2024 6:00 am UTC", "Sun, 30 Jun 2024 07:00:00 +0100", "2024-06-30 06:00:00+00"],
    ],
)
def test_times_are_in_the_problems_zone_unless_they_give_one(file, written):
    reading = read(file(f'{KEY},issued_at,value\n{ROW},"{written}",5\n{ROW},,4'))
    assert plain(reading, "issued_at", "mean") == [
        (None, 4),
        (datetime(2024, 6, 30, 6, tzinfo=UTC), 5),
    ]


def test_as_of_dates_the_observations_that_have_no_date_of_their_own(file):
    path = file(f"region,period,value,as_of\nnorth,{DAY},6,\nnorth,{DAY},5,2024-07-02\n")
    assert plain(read(path, "observations", as_of=date(2024, 7, 9)), "value", "reported_at") == [
        (5, datetime(2024, 7, 1, 22, tzinfo=UTC)),
        (6, datetime(2024, 7, 8, 22, tzinfo=UTC)),
    ]


def test_names_match_those_known_and_each_other(file):
    rows = ["DRONE,north", "Sat 1,north", "sat  1 ,NA", "Sat 1,OLD"]
    path = file("source,region,period,value\n" + "".join(f"{row},{DAY},1\n" for row in rows))
    reading = read_files(
        "forecasts", [path], PROBLEM, known_sources=["Drone"], retired_regions=["old"]
    )
    assert plain(reading, "source", "region") == [
        ("Drone", "north"),
        ("Sat 1", "NA"),
        ("Sat 1", "north"),
        ("Sat 1", "old"),
    ]
    assert any('"DRONE" as "Drone"' in sentence for sentence in reading.how)


@pytest.fixture
def hub(file, tmp_path):
    def rows(*lines):
        return HUB + "".join(f"2024-07-06,{line}\n" for line in lines)

    now, later = "beds,0,2024-07-06", "beds,1,2024-07-13"
    first = rows(
        *[f"{now},01,quantile,0.1,5", f"{now},01,quantile,0.9,8", f"{now},01,sample,s1,6"],
        *[f"{later},01,mean,NA,7", f"{now},US,quantile,0.1,oops", "peak,NA,NA,01,quantile,0.5,9"],
        "trend,0,2024-07-06,01,pmf,stable,0.5",
    )
    file(first, "model-output/uni-arima/2024-07-06-uni-arima.csv")
    file(rows(f"{now},01,sample,1,4", f"{now},01,sample,2,3"), "model-output/lab-net/latest.csv")
    for clutter in ("README.md", ".hidden.csv", "~$open.xlsx", ".git/x.csv"):
        file("not a table", f"model-output/{clutter}")
    return tmp_path / "model-output"


def test_a_hub_folder(hub):
    told = []
    options = ReadOptions(
        where=(("target", "beds"), ("target", "trend")), skip_unknown_regions=True
    )
    twice = [hub, hub / "lab-net" / "latest.csv"]
    reading = read_files("forecasts", twice, PROBLEM, options, progress=lambda *a: told.append(a))
    issued = datetime(2024, 7, 5, 22, tzinfo=UTC)
    assert plain(reading) == [
        ("lab-net", "01", date(2024, 7, 6), issued, None, None, None, "[3.0,4.0]"),
        ("uni-arima", "01", date(2024, 7, 6), issued, None, None, '{"0.1":5.0,"0.9":8.0}', None),
        ("uni-arima", "01", date(2024, 7, 13), issued, 7, None, None, None),
    ]
    assert reading.rows["file"][0] == str(twice[1].resolve())
    assert reading.skipped == {"US": 1}
    assert "1 row of output type pmf" in reading.warnings[0]
    assert told == sorted(told) and told[-1][0] == told[-1][1]


def test_mixed_targets_ask_for_where(hub):
    assert 'has "beds" and "peak". Choose one, as in --where "target=beds"' in refusal(hub)


def test_targets_that_differ_only_between_files_ask_too(file, tmp_path):
    file(HUB + "2024-07-06,beds,0,2024-07-06,01,mean,,5", "2024-07-06-a-x.csv")
    file(HUB + "2024-07-06,deaths,0,2024-07-06,01,mean,,1", "2024-07-06-b-y.csv")
    assert '"beds" and "deaths"' in refusal(tmp_path)


def test_a_where_that_matches_nothing_lists_what_would(hub):
    assert 'horizon has "0", "1" and "NA"' in refusal(hub, where=(("horizon", "7"),))
    assert 'Did you mean "horizon"?' in refusal(hub, where=(("horizn", "0"),))


def test_numbers_are_stored_as_json_writes_them(file):
    draw = np.random.default_rng(0)
    scales = 10.0 ** draw.integers(-9, 14, 2_000)
    numbers = sorted([*(draw.normal(size=2_000) * scales).tolist(), 0.0, -3.0, 1e-4, 1e9, 1e14])
    reading = read(file(f'{KEY},samples\n{ROW},"{numbers}"'))
    assert plain(reading, "samples") == [(json.dumps(numbers, separators=(",", ":")),)]
