"""Centres, bounds and levels, as forecasting tools write them."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from mrdro.readers import read_table
from tests.mrdro.readers.helpers import PROBLEM, plain, read, refusal, spreads

KEY, ROW = "source,region,period", "a,north,2024-07-01"
TOOLS = Path(__file__).with_name("tool_output")
TWO_REGIONS = PROBLEM.changed(regions=["north", "south"])
RANGE_80, RANGE_95 = {0.1: 60, 0.5: 100, 0.9: 140}, {0.025: 60, 0.5: 100, 0.975: 140}


@pytest.fixture
def table(file):
    return lambda header, *rows: file(
        "\n".join([f"{KEY},{header}", *(f"{ROW},{row}" for row in rows)])
    )


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("forecast,lower,upper,level", "100,60,140,95", RANGE_95),
        ("mean,Low,High,Confidence level", "100,60,140,80%", RANGE_80),
        (".prediction,.lower,.upper,.width,.point,.interval", "100,60,140,0.8,median,qi", RANGE_80),
        ("Point Forecast,Lo 80,Hi 80", "100,60,140", RANGE_80),
        ("Point.Forecast,Lo.95,Hi.95", "100,60,140", RANGE_95),
        (".mean,80%_lower,80%_upper", "100,60,140", RANGE_80),
        (".mean,X80._lower,X80._upper", "100,60,140", RANGE_80),
        ("y,.mean,80%", '"N(1e+02, 974)",100,"[60, 140]80"', RANGE_80),
        ("y,.mean", '"N(100, 25)",100.4', (100.4, 5)),
        ("type,median,mean,sd,lower_80,upper_80", "forecast,100,104,31,60,140", RANGE_80),
        ("Estimate,l-95% CI,u-95% CI", "100,60,140", RANGE_95),
        ("fit,lwr95,upr95,level", "100,60,140,95", RANGE_95),
        ("mean,ci95_low,ci95_high", "100,60,140", RANGE_95),
        ("mean,LowerBound80,UpperBound80", "100,60,140", RANGE_80),
        ("mean,lower_2.5,upper_97.5", "100,60,140", RANGE_95),
        ("mean,X2.5.,X97.5.", "100,60,140", RANGE_95),
        ("mean,se_mean,sd,2.5%,50%,97.5%,n_eff,Rhat", "103,1,20,60,100,140,900,1", RANGE_95),
        ("mean,0.1,0.5,0.9", "103,60,100,140", RANGE_80),
        ("sales_q0.100,sales_q0.500,sales_q0.900", "60,100,140", RANGE_80),
        ("y,yhat1,yhat1 10.0%,yhat1 90.0%", "7,100,60,140", RANGE_80),
        ("demand,yhat,yhat_lo_80,yhat_hi_80", "7,100,60,140", RANGE_80),
        ("NHITS-median,NHITS-lo-80.0,NHITS-hi-80.0", "100,60,140", RANGE_80),
        ("TimeGPT,TimeGPT-q-10,TimeGPT-q-90", "100,60,140", RANGE_80),
        ("sales_s0,sales_s1,sales_s2", "9,3,5", [3, 5, 9]),
        ("Estimate,Est.Error,Q2.5,Q97.5", "12,13,0,50", {0.025: 0, 0.5: 12, 0.975: 50}),
        ("Estimate,Est.Error", "12,13", (12, 13)),
        ("mean,std,sd,level", "12,1,13,95", (12, 13)),
        ("pred,se", "12,13", (12, 13)),
        ("y_mu,y_sigma", "12,13", (12, 13)),
        ("median,sd", "12,13", (12, 13)),
        ("mean,variance", "100,25", (100, 5)),
        ("mean,p90", "100,151", {0.5: 100, 0.9: 151}),
        # The normal distribution's 10% point is 1.28155 deviations below its mean.
        ("mean,sd,p90", "100,40,151", pytest.approx({0.1: 48.738, 0.5: 100, 0.9: 151}, 1e-4)),
    ],
)
def test_a_centre_and_its_spread(table, header, row, expected):
    reading = read(table(header, row))
    assert spreads(reading) == [expected]
    assert not reading.warnings


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        (
            "forecast,lower,upper,level",
            ["100,60,140,95", "100,80,120,50"],
            RANGE_95 | {0.25: 80, 0.75: 120},
        ),
        ("statistic,value", ["mean,100", "sd,10"], (100, 10)),
        ("variable,value", ["yhat,100", "lo-80,60", "hi-80,140"], RANGE_80),
        ("family,parameter,prediction", ["ensemble,1,9", "ensemble,2,3"], [3, 9]),
        ("quantile,value", ["0.1,60", "0.9,140", "NA,100"], RANGE_80),
    ],
)
def test_a_row_for_each_number(table, header, rows, expected):
    assert spreads(read(table(header, *rows))) == [expected]


def test_parameters_of_a_normal_distribution_in_rows(file):
    text = "model_id,site_id,datetime,family,parameter,prediction\n"
    rows = f"{ROW},normal,mu,100\n{ROW},normal,sigma,10\n"
    assert spreads(read(file(text + rows))) == [(100, 10)]
    assert 'family "lognormal"' in refusal(file(text + rows.replace("normal", "lognormal")))


@pytest.mark.parametrize(
    ("header", "row", "named", "expected"),
    [
        ("mean,sd,lower,upper", "100,20,60,140", "--level PERCENT", (100, 20)),
        ("mean,sd,upper_95", "100,20,140", '"upper_95" is not read', (100, 20)),
        ("mean,sd,hdi_3%,hdi_97%", "100,20,60,140", '"hdi_3%" and "hdi_97%"', (100, 20)),
        ("mean,min,max", "100,60,140", '"min" and "max" are not read', (100, None)),
        ("value,rain_q10,rain_q90", "100,1,4", '"rain_q10"', (100, None)),
        ("mean,sd,s1,s2", "12,13,2,3", '"s1" and "s2"', (12, 13)),
        ("mean,sd,skew", "12,13,2", '"skew"', (12, 13)),
        ("horizon,lo80,hi80", "1,60,140", "no centre", {0.1: 60, 0.9: 140}),
        ("mean,lo80,hi80", "100,140,60", "crossed", RANGE_80),
        ("y,.mean", '"t(N(4.6, 0.1))",100', '"y" is not read', (100, None)),
        ("p90", "151", "only one quantile", {0.9: 151}),
        ("mean,q10,q90", "9,0,4", "outside the quantiles", {0.1: 0, 0.9: 4}),
    ],
)
def test_a_number_that_is_not_used_is_named_in_a_warning(table, header, row, named, expected):
    reading = read(table(header, row))
    (warning,) = reading.warnings
    assert named in warning and "sd=" not in warning
    assert spreads(reading) == [expected]


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("q01,q05,q09", "80,100,120", '--column "q0.01=q01" or --column "q0.1=q01"'),
        ("q025,q05,q075", "80,100,120", '--column "q0.025=q025" or --column "q0.25=q025"'),
        ("q025,q5,q975", "80,100,120", "the 5% or the 50% quantile"),
        ("mean,lower,upper", "100,60,140", "--level PERCENT"),
        ("mean,lower,upper,alpha", "100,60,140,0.05", "--level PERCENT"),
        ("mean,lower,upper,level", "100,60,140,0.05", 'line 2: "0.05" is not the level of a range'),
        ("mean,lower,upper,level", "100,60,140,", "is not the level of a range"),
        ("mean,se,stderr", "100,1,2", "is 2 here but 1"),
        ("mean,lower,upper,width", "100,60,140,80", "--level PERCENT"),
        ("cases,lo80,hi80", "100,60,140", '--column "mean=cases"'),
        ("mean,variance", "100,-1", "is negative"),
        ("cases_q10,cases_q90,deaths_q10,deaths_q90", "5,9,1,2", '"cases" and "deaths"'),
    ],
)
def test_nothing_is_guessed(table, header, row, expected):
    message = refusal(table(header, row))
    assert expected in message and "sd=" not in message


def test_the_level_may_be_an_option(table):
    path = table("mean,lower,upper", "100,60,140")
    assert spreads(read(path, level=80)) == spreads(read(path, level=0.8)) == [RANGE_80]
    assert "--level: " in refusal(path, level=100)
    assert "--level is not used" in read(table("mean,lo80,hi80", "2,1,3"), level=95).warnings[0]


def test_an_exact_name_wins_over_a_loose_match(table):
    path = table("X2.5.,X25.", "3,5")
    mapped = (("q0.025", "X2.5."), ("q0.25", "X25."))
    assert spreads(read(path, columns=mapped)) == [{0.025: 3, 0.25: 5}]
    assert "could be any of the columns" in refusal(path, columns=(("q0.25", "x 25"),))


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("mean,lo95,hi95", "3,1,5", "a median and a 95% range"),
        ("median,lo80,hi80,lo95,hi95", "3,2,4,1,5", "a median and 80% and 95% ranges"),
        ("mean,sd", "3,1", "a mean and a standard deviation"),
        ("value", "3", "a single value"),
        ("samples", '"[1, 2]"', "2 samples"),
    ],
)
def test_the_summary_says_how_forecasts_were_understood(table, header, row, said):
    assert read(table(header, row)).summary == [f"Forecasts are read as {said}."]


def test_the_summary_names_what_the_quantiles_replace(table):
    assert '"Est.Error"' in read(table("Estimate,Est.Error,Q2.5,Q97.5", "12,13,0,50")).summary[1]


def test_prophet(file):
    path = file(
        ",ds,trend,yhat_lower,yhat_upper,trend_lower,trend_upper,yhat\n"
        "0,2024-07-01,90,60,140,89,91,100\n"
    )
    message = refusal(path)
    assert all(f"--{flag}" in message for flag in ("source", "region", "level 80"))
    assert "line 2" not in message
    reading = read(path, source="prophet", region="NORTH", level=80)
    assert plain(reading, "source", "region", "period") == [("prophet", "north", date(2024, 7, 1))]
    assert spreads(reading) == [RANGE_80] and not reading.warnings


def test_a_group_of_columns_for_each_region(file):
    reading = read(
        file("time,north_q0.1,north_q0.9,NA_q0.1,NA_q0.9\n2024-07-01,1,2,3,4"), source="a"
    )
    assert plain(reading, "region") == [("NA",), ("north",)]
    assert spreads(reading) == [{0.1: 3, 0.9: 4}, {0.1: 1, 0.9: 2}]


def test_region_names_a_lone_series(file):
    path = file("unique_id,ds,Naive\n1.5,2024-07-01,5")
    assert plain(read(path, region="north"), "source", "region") == [("Naive", "north")]
    assert 'Did you mean "north"?' in refusal(path, region="nort")


def test_statsforecast():
    saved = pd.read_csv(TOOLS / "statsforecast.csv")
    reading = read(TOOLS / "statsforecast.csv", problem=TWO_REGIONS)
    parts = {0.025: "-lo-95", 0.1: "-lo-80", 0.5: "", 0.9: "-hi-80", 0.975: "-hi-95"}
    rows = [(model, row) for model in ("AutoETS", "Naive") for _, row in saved.iterrows()]
    assert plain(reading, "source", "region", "period") == [
        (model, row["unique_id"], date.fromisoformat(row["ds"])) for model, row in rows
    ]
    assert spreads(reading) == [
        pytest.approx({level: row[model + part] for level, part in parts.items()})
        for model, row in rows
    ]
    assert not reading.warnings
    points = read(TOOLS / "statsforecast_points.csv", problem=TWO_REGIONS)
    assert spreads(points) == [(pytest.approx(row[model]), None) for model, row in rows]


def test_cross_validation_gives_dated_forecasts_and_the_observations():
    path = TOOLS / "statsforecast_cross_validation.csv"
    rows = read(path, problem=TWO_REGIONS).rows
    assert (len(rows), set(rows["source"]), rows["issued_at"].nunique()) == (
        16,
        {"AutoETS", "Naive"},
        2,
    )
    assert read(path, "observations", TWO_REGIONS).rows["value"].tolist() == [
        91,
        99,
        98,
        61,
        44,
        59,
    ]


@pytest.mark.parametrize(
    ("name", "level", "expected"),
    [
        ("statsmodels_arima", None, (100.227, 5.875)),
        ("statsmodels_arima", 95, {0.025: 88.712, 0.5: 100.227, 0.975: 111.743}),
        ("statsmodels_conf_int", 80, {0.1: 92.698, 0.5: 100.227, 0.9: 107.757}),
        ("statsmodels_ets", 95, {0.025: 87.391, 0.5: 99.226, 0.975: 111.062}),
        ("statsmodels_ols", 95, {0.025: 85.619, 0.5: 98.535, 0.975: 111.450}),
        ("sktime_interval", None, {0.05: 85.827, 0.1: 88.516, 0.9: 107.484, 0.95: 110.173}),
        ("sktime_quantiles", None, {0.1: 88.516, 0.5: 98, 0.9: 107.484}),
    ],
)
def test_one_series_with_its_dates_in_the_index(name, level, expected):
    reading = read(TOOLS / f"{name}.csv", source="a", region="north", level=level)
    assert len(reading.rows) == 2 and spreads(reading)[0] == pytest.approx(expected, abs=1e-3)


def test_the_error_of_a_regressions_mean_is_not_taken_for_the_spread():
    assert "--level 95" in refusal(TOOLS / "statsmodels_ols.csv", source="a", region="north")


def test_columns_with_several_levels_in_a_file_or_a_frame():
    path = TOOLS / "sktime_panel.csv"
    for given in (path, pd.read_csv(path, header=[0, 1, 2], index_col=[0, 1])):
        reading = read_table("forecasts", given, TWO_REGIONS, source="a")
        assert plain(reading, "region", "period")[2] == ("south", date(2024, 10, 13))
        assert spreads(reading)[2] == pytest.approx({0.05: 43.157, 0.95: 74.843}, abs=1e-3)
