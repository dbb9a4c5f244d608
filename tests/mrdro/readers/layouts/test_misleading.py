"""Tables that are valid when misread: each is read rightly, or refused with a way out."""

from datetime import date, timedelta

import pandas as pd
import pytest
from openpyxl import load_workbook

from mrdro.errors import InputError
from mrdro.readers import read_problem, read_table
from tests.mrdro.readers.helpers import PROBLEM, plain, read, refusal, spreads, write_excel

DAY = date(2024, 7, 1)
ONE = {"source": "a", "region": "north"}


def observed(path, **options):
    return plain(read(path, "observations", **options), "region", "period", "value")


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"Date,{x},Forecast({x}),Lower Confidence Bound({x}),Upper Confidence Bound({x})"
            for x in ("Beds", "Demand", "Value", "Qty", "Beds in use")
        ),
        "Timeline,Values,Forecast,Lower Confidence Bound,Upper Confidence Bound",
        "Date,Actual,Forecast,Lower,Upper",
        "Date,Beds,Projected Beds,Lower(Beds),Upper(Beds)",
        "date,sales,sales_forecast,sales_lower,sales_upper",
    ],
)
def test_a_forecast_sheet_gives_only_its_forecasts(file, header):
    rows = "2024-06-29,90,,,\n2024-06-30,95,95,95,95\n2024-07-01,,100,60,140"
    path, past = file(f"{header}\n{rows}"), header.split(",")[1]
    reading = read(path, **ONE, level=95)
    assert plain(reading, "period") == [(DAY,)]
    assert spreads(reading) == [{0.025: 60, 0.5: 100, 0.975: 140}]
    (warning,) = reading.warnings
    assert "2 rows of past demand" in warning and f'--column "value={past}"' in warning
    history = observed(path, region="north", columns=(("value", past),))
    assert [value for *_, value in history] == [90, 95]


def test_a_forecast_that_happened_to_be_right_is_kept_and_its_variance_is_no_spread(file):
    rows = "2024-07-01,5,5,0\n2024-07-02,9,7,2\n2024-07-03,8,8,0\n2024-07-04,,6,"
    reading = read(file(f"Date,Actual,Forecast,Variance\n{rows}"), **ONE)
    assert spreads(reading) == [(5, None), (7, None), (8, None), (6, None)]


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        *(("observations", names) for names in ["Qty,Amount", "Units Sold,Amount"]),
        *(("observations", names) for names in ["Quantity,Value", "OrderQty,value", "y,demand"]),
        *(("observations", names) for names in ["actual,count", "Demand,value"]),
        *(("observations", names) for names in ["Demand (beds),Amount", "Units per day,Amount"]),
        ("forecasts", "Forecast,Value"),
        ("holdings", "On hand,Value"),
        ("forecasts", "yhat,demand"),
        ("forecasts", "Forecast Qty,Amount"),
        ("forecasts", "forecast,average"),
        ("budgets", "Units,Total"),
    ],
)
def test_two_columns_that_could_be_the_value(file, kind, names):
    options = {"budgets": {}, "forecasts": ONE}.get(kind, {"region": "north"})
    ours, (first, second) = "budget" if kind == "budgets" else "value", names.split(",")
    path = file(f"Date,{names}\n{DAY},20,499.80")
    message = refusal(path, kind, **options)
    assert f'"{first}" and "{second}"' in message and f'--column "{ours}={first}"' in message
    column = "mean" if kind == "forecasts" else ours
    assert plain(read(path, kind, **options, columns=((ours, first),)), column) == [(20,)]
    assert plain(read(file(f"Date,{names}\n{DAY},20,20.0"), kind, **options), column) == [(20,)]


@pytest.mark.parametrize(
    ("other", "cell"), [("amount", 7), ("count", 7), ("Price per units", 7), ("units", "beds")]
)
def test_our_own_name_wins_and_the_other_is_named(file, other, cell):
    reading = read(file(f"region,date,{other},value\nnorth,{DAY},{cell},20"), "observations")
    assert plain(reading, "value") == [(20,)] and not reading.warnings
    assert reading.summary == [f'Columns left out: "{other}".']


@pytest.mark.parametrize(
    ("header", "row", "level", "expected"),
    [
        ("DeepAR,DeepAR-loc,DeepAR-scale", "100,100,20", None, (100, 20)),
        ("NHITS,NHITS-df,NHITS-loc,NHITS-scale", "100,3,100,20", None, (100, None)),
        ("ETS,ETS-sd,ETS-skew,h", "100,20,1,1", None, (100, 20)),
        ("TFT,TFT-total_count,TFT-logits", "100,9,2.4", None, (100, None)),
        ("TCN,TCN-mu-1,TCN-std-1,TCN-mu-2,TCN-std-2", "100,90,5,110,5", None, (100, None)),
        ("AutoETS,AutoETS_var,price,lag7,actual", "100,400,2,30,93", None, (100, None)),
        ("PREDICT,STD,LOWER,UPPER", "90,20,70,150", 90, {0.05: 70, 0.5: 90, 0.95: 150}),
        ("FORECAST,STD,L95,U95", "90,20,70,150", None, {0.025: 70, 0.5: 90, 0.975: 150}),
        (
            "forecast_value,standard_error,confidence_level,prediction_interval_lower_bound,"
            "prediction_interval_upper_bound,confidence_interval_lower_bound,"
            "confidence_interval_upper_bound",
            "90,20,0.8,70,150,70,150",
            None,
            {0.1: 70, 0.5: 90, 0.9: 150},
        ),
        (".model,demand,.mean", 'ets,"N(100, 400)",100', None, (100, 20)),
        (".model,value", 'ets,"N(100, 400)"', None, (100, 20)),
        ("model,value,expected", "a,100,7", None, (100, None)),
        ("model,value,Target", "a,100,7", None, (100, None)),
    ],
)
def test_other_tools_columns(file, header, row, level, expected):
    path = file(f"unique_id,ds,{header}\nnorth,{DAY},{row}")
    assert spreads(read(path, source="a", level=level)) == [expected]


@pytest.mark.parametrize("names", ["Blankets,Tax,Amount", "Blankets,Price,Value"])
def test_a_value_that_may_be_money_is_warned_of(file, names):
    path = file(f"region,date,{names}\nnorth,{DAY},20,25,500")
    assert '--column "value=Blankets"' in read(path, "observations").warnings[0]


@pytest.mark.parametrize("names", ["Unit price,Amount", "Cases,Units"])
def test_a_vague_name_is_warned_of(file, names):
    path = file(f"region,date,{names}\nnorth,{DAY},25,500")
    assert "may be money or a tally" in read(path, "observations").warnings[0]


def test_the_rows_that_join_a_chart_are_left_out_in_any_order(file):
    rows = f"north,{DAY},,20\nNA,{DAY},,10\nnorth,2024-06-30,19,19\nNA,2024-06-30,9,9"
    reading = read(file(f"region,Date,Beds,Forecast(Beds)\n{rows}"), source="a")
    assert plain(reading, "period", "mean") == [(DAY, 10), (DAY, 20)]


@pytest.mark.parametrize("kind", ["forecasts", "observations"])
def test_a_table_of_both_demand_and_forecasts_needs_a_choice(file, kind):
    path = file("date,Type,value\n2024-06-30,Actual demand,9\n2024-07-01,Forecast,7")
    options = ONE if kind == "forecasts" else {"region": "north"}
    assert '--where "Type=' in refusal(path, kind, **options)


def test_a_centre_that_is_empty_beside_its_bounds_may_be_past_demand(file):
    path = file("Date,Beds,Outlook,Lower(Beds),Upper(Beds)\n2024-06-30,9,,,\n2024-07-01,,8,6,12")
    assert '--column "mean=Outlook"' in refusal(path, **ONE, level=80)
    reading = read(path, **ONE, level=80, columns=(("mean", "Outlook"),))
    assert spreads(reading) == [{0.1: 6, 0.5: 8, 0.9: 12}]


def test_rows_of_past_demand_among_forecasts_need_a_choice(file):
    path = file("date,Forecast indicator,value\n2024-06-30,Actual,9\n2024-07-01,Estimate,7")
    assert '--where "Forecast indicator=' in refusal(path, **ONE)
    assert spreads(read(path, **ONE, where=(("Forecast indicator", "Estimate"),))) == [(7, None)]


def days(columns, known=(), **options):
    frame = pd.DataFrame(columns).assign(budget=1)
    reading = read_table("budgets", frame, PROBLEM, known_periods=known, **options)
    return [str(day) for day in reading.rows["period"]], reading.summary


@pytest.mark.parametrize(
    ("columns", "weeks", "expected"),
    [
        ({"year_week": ["2026-01", "2026-02"]}, None, ["2025-12-29", "2026-01-05"]),
        ({"year_week": ["2026-01", "2026-02"]}, "mmwr", ["2026-01-04", "2026-01-11"]),
        ({"Week": ["02/2026"]}, None, ["2026-01-05"]),
        ({"Week": ["Week 2 2026"]}, None, ["2026-01-05"]),
        ({"yearweek": [202610]}, None, ["2026-03-02"]),
        ({"epiweek": [202553]}, None, ["2025-12-28"]),
        ({"period": [202610]}, "iso", ["2026-03-02"]),
        ({"period": [202610, 202620]}, None, ["2026-03-02", "2026-05-11"]),
        ({"YEAR": [2025, 2026], "WEEK": [52, 2]}, None, ["2025-12-22", "2026-01-05"]),
        ({"MMWR Year": [2026], "MMWR Week": [2]}, None, ["2026-01-11"]),
        ({"year": [2026], "week": ["2026-03-02"]}, None, ["2026-03-02"]),
        ({"year_month": [202610]}, None, ["2026-10-01"]),
        ({"Year": [2026, 2026], "Month": [3, "April"]}, None, ["2026-03-01", "2026-04-01"]),
        ({"Year": [2026], "Quarter": ["Q2"]}, None, ["2026-04-01"]),
        ({"Year": [2026], "Month": ["Mar"], "Day": [2]}, None, ["2026-03-02"]),
        ({"date": ["Dec-25", "Jan-26"]}, None, ["2025-12-01", "2026-01-01"]),
        ({"Month": ["Mar '26"]}, None, ["2026-03-01"]),
        ({"period": ["Q2 2026"]}, None, ["2026-04-01"]),
    ],
)
def test_a_columns_name_says_what_its_periods_are(columns, weeks, expected):
    assert days(columns, weeks=weeks)[0] == expected


def test_the_summary_says_how_weeks_are_counted():
    assert "An ISO week" in days({"week": ["2026-02"]})[1][0]
    assert "An MMWR week" in days({"week": ["2026-02"]}, weeks="mmwr")[1][0]


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"period": [202610]}, 'weeks="iso"'),
        ({"week": [202553]}, 'weeks="mmwr"'),
        ({"date": ["Jan-26", "Jan-27"]}, "is not a date"),
        ({"date": ["Mar 26"]}, "is not a date"),
        ({"date": ["Mar 02", "Apr 02"]}, "is not a date"),
        ({"date": ["Jan-31", "Feb-01"]}, "is not a date"),
        ({"year": ["2025/26"], "month": ["Jan"]}, "is not a date"),
        ({"year": [2026], "month": [3], "week": [2]}, "is not a date"),
    ],
)
def test_a_period_that_could_be_two_things_is_refused(columns, said):
    with pytest.raises(InputError, match=said):
        days(columns)


def test_weeks_are_not_guessed_where_periods_end_mmwr_weeks():
    saturdays = [date(2026, 1, 3) + timedelta(7 * k) for k in range(4)]
    columns = {"YEAR": [2026], "WEEK": [2]}
    with pytest.raises(InputError, match='weeks="mmwr"'):
        days(columns, saturdays)
    assert days(columns, saturdays, weeks="mmwr")[0] == ["2026-01-17"]
    assert days(columns, saturdays, weeks="iso")[0] == ["2026-01-10"]


@pytest.mark.parametrize(
    "extra",
    [
        "Total,,11",
        ",Grand Total,11",
        ",,11",
        f"All regions,{DAY},11",
        "NA,Total,6\nTotal,,11",
        "Source: ward returns,,",
    ],
)
def test_totals_and_notes_are_left_out(file, extra):
    path = file(f"region,date,value\nnorth,{DAY},5\nNA,{DAY},6\n{extra}")
    assert observed(path) == [("NA", DAY, 6), ("north", DAY, 5)]
    assert "line 4: left out" in read(path, "observations").warnings[0]


def test_a_pivot_table_with_subtotals_or_margins(file):
    expected = [("NA", DAY, 6), ("north", DAY, 5.5)]
    rows = f"north,{DAY},5.5\nnorth Total,,5.5\nNA,{DAY},6\nNA Total,,6\nGrand Total,,11.5"
    assert observed(file(f"region,date,value\n{rows}")) == expected
    assert observed(file(f"date,north,NA,Total\n{DAY},5.5,6,11.5\nTotal,5.5,6,11.5")) == expected


@pytest.mark.parametrize("total", ["12", "11.5", "many"])
def test_a_total_that_is_no_sum_is_refused(file, total):
    path = file(f"region,date,value\nnorth,{DAY},5\nNA,{DAY},6\nTotal,,{total}")
    assert 'line 4: region "Total"' in refusal(path, "observations")


def test_hidden_counts_are_not_known(file):
    cells = ["<5", "*", ":", "..", "[c]", "< 10", "7"]
    text = "".join(f"north,2024-07-0{day},{cell}\n" for day, cell in enumerate(cells, 1))
    reading = read(file(f"region,date,value\n{text}"), "observations")
    assert plain(reading, "value") == [(7,)] and "6 hidden values" in reading.warnings[0]
    assert "not a number" in refusal(file(f"region,date,value\nnorth,{DAY},-"), "observations")


@pytest.mark.parametrize("margin", [0, 2])
def test_a_cell_merged_down_is_in_each_of_its_rows(tmp_path, margin):
    later = DAY + timedelta(1)
    rows = [["region", "date", "value"], ["north", DAY, 5], [None, later, 6], ["NA", DAY, 7]]
    padded = [[None]] * margin + [[None] * margin + row for row in rows]
    book = load_workbook(path := write_excel(tmp_path / "f.xlsx", data=padded))
    book.active.merge_cells(None, 2 + margin, 1 + margin, 3 + margin, 1 + margin)
    book.save(path)
    assert observed(path) == [("NA", DAY, 7), ("north", DAY, 5), ("north", later, 6)]


@pytest.mark.parametrize("by", [["region"], ["region", "date"], ["year", "month", "day"]])
def test_a_folders_name_is_a_column(tmp_path, by):
    frame = pd.DataFrame({"region": ["Zürich", "01"], "date": str(DAY), "value": [5, 6]})
    if "day" in by:
        frame = frame.drop(columns="date").assign(year=2024, month=7, day=1)
    frame.to_parquet(tmp_path / "f", partition_cols=by)
    assert observed(tmp_path / "f") == [("01", DAY, 6), ("Zürich", DAY, 5)]


def test_a_files_own_column_wins_over_its_folders_name(file):
    path = file(f"location,ds,y\nnorth,{DAY},5", "region=eu-west/date=2024-08-01/f.csv")
    assert observed(path) == [("north", DAY, 5)]


@pytest.mark.parametrize("folder", ["run=3", "region=eu-west", "date=2024-08-01", "year=2024"])
def test_a_folder_adds_no_region_period_or_source_to_those_in_the_header(file, folder):
    for text in (f"date,north\n{DAY},5", f"region,{DAY},2024-07-02\nnorth,5,"):
        assert observed(file(text, f"{folder}/f.csv")) == [("north", DAY, 5)]
    path = file(f"unique_id,ds,ETS\nnorth,{DAY},5", f"{folder}/f.csv")
    assert plain(read(path), "source", "mean") == [("ETS", 5)]


def test_eurostat(file):
    text = (
        "freq,unit,geo\\TIME_PERIOD\t2024-06 \t2024-07 \r\n"
        "M,NR,north\t: c\t5.125 p\r\nM,NR,NA\t: \t6 \r\nM,PC,north\t1 \t2 e\r\n"
    )
    path = file(text, "estat.tsv")
    assert '--where "unit=' in refusal(path, "observations")
    assert observed(path, where=(("unit", "NR"),)) == [("NA", DAY, 6), ("north", DAY, 5.125)]


def test_a_problem_file_pasted_from_a_web_page(file):
    text = 'name = "a"\nregions = ["b"]\nbudget = 9\n unmet_cost = 5\noverserve_cost = 1\u200b\n'
    assert read_problem(file(text.replace(" ", "\u00a0"), "p.toml")).budget == 9
