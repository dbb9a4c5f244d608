"""What is ambiguous or wrong is refused, with the place, the value and the way out."""

import bz2
import gzip
from datetime import date

import pytest

from mrdro.errors import InputError
from tests.mrdro.readers.helpers import HEADER, PROBLEM, ROWS, plain, read, refusal, write_excel

OBSERVED = "region,period,value\n"
KEY, ROW = "source,region,period", "a,north,2024-07-01"


def observed(*values, separator=","):
    rows = [f'north,2024-07-{day:02},"{value}"' for day, value in enumerate(values, 1)]
    return "\n".join(row.replace(",", separator, 2) for row in [OBSERVED.strip(), *rows])


@pytest.mark.parametrize(
    ("text", "separator", "with_point", "with_comma"),
    [("1,234", ",", 1234, 1.234), ("1,234", ";", 1234, 1.234), ("1.234", ";", 1.234, 1234)],
)
def test_a_number_that_could_be_either_asks(file, text, separator, with_point, with_comma):
    path = file(observed("7", text, separator=separator))
    message = refusal(path, "observations")
    assert f'line 3: "{text}" could be' in message and "--decimal" in message
    assert plain(read(path, "observations", decimal="."), "value") == [(7,), (with_point,)]
    assert plain(read(path, "observations", decimal=","), "value") == [(7,), (with_comma,)]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1.234", "157.540"], [1.234, 157.54]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.000.000"], [1234, 1e6]),
        (["1,234", "12,34,567"], [1234, 1234567]),
    ],
)
def test_other_numbers_settle_the_mark(file, texts, values):
    assert read(file(observed(*texts)), "observations").rows["value"].tolist() == values


def test_dates_that_fit_both_orders_ask_once(file):
    path = file(OBSERVED + "north,01/02/2024,5\nnorth,03/02/2024,6\n")
    (fault,) = refusal(path, "observations").splitlines()
    assert 'line 2: "01/02/2024"' in fault and "--date-order" in fault
    assert plain(read(path, "observations", date_order="dmy"), "period")[0] == (date(2024, 2, 1),)
    assert plain(read(path, "observations", date_order="mdy"), "period")[0] == (date(2024, 1, 2),)


def test_dates_that_excel_half_converted_are_refused(tmp_path):
    # Opened month-first, 02/07/2024 became 7 February, while 13/07/2024 stayed as text.
    rows = [
        ["region", "period", "value"],
        ["north", date(2024, 2, 7), 5],
        ["north", "13/07/2024", 6],
    ]
    assert "swapped" in refusal(write_excel(tmp_path / "f.xlsx", data=rows), "observations")


def test_code_pages_are_told_apart_by_the_known_names(file):
    problem = PROBLEM.changed(regions=["Plzeň", "Москва"])
    for region, page in [("Plzeň", "cp1250"), ("Москва", "cp1251")]:
        path = file(f"{OBSERVED}{region},2024-07-01,5", encoding=page)
        assert plain(read(path, "observations", problem), "region") == [(region,)]


def test_a_code_page_that_nothing_settles_is_never_assumed_in_silence(file):
    path = file(f"{KEY},value\nПрогноз,north,2024-07-01,5", encoding="cp1251")
    assert "--encoding" in refusal(path)
    assert plain(read(path, encoding="cp1251"), "source") == [("Прогноз",)]
    (warning,) = read(file(f"{KEY},value\nGenève,north,2024-07-01,5", encoding="cp1252")).warnings
    assert '"Genève"' in warning and "--encoding" in warning


def test_several_sheets_ask_which(tmp_path, clean):
    path = write_excel(tmp_path / "f.xlsx", June=[HEADER, ROWS[0]], July=[HEADER, *ROWS])
    assert '"June" and "July". Choose one with --sheet' in refusal(path)
    assert plain(read(path, sheet="july")) == clean


def test_a_name_that_fits_two_regions_is_refused_even_when_skipping(file):
    problem = PROBLEM.changed(regions=["01", "001"])
    path = file(OBSERVED + "01,2024-07-01,5\n1,2024-07-02,5")
    with pytest.raises(InputError, match='line 3: region "1" could be any of "001" and "01"'):
        read(path, "observations", problem, skip_unknown_regions=True)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("Nroth,2024-07-01,5", 'line 2: region "Nroth" is not in problem "relief". Did you mean'),
        (",2024-07-01,5", "line 2: the region is empty"),
        ("north,,5", "line 2: the period is empty"),
        ("north,2024-02-30,5", 'line 2: "2024-02-30" is not a date'),
        ("north,2024-13,5", '"2024-13" is not a date'),
        ("north,2024-07-01 09:30,5\nnorth,2024-07-01 10:30,5", "several times in one day"),
        ("north,2150-07-01,5", 'line 2: period "2150-07-01" is after today'),
        ("north,13/07/2024,5\nnorth,07/14/2024,5", '"07/14/2024" is not a date written day first'),
        ("north,24-07-01,5\nnorth,24-07-02,5", "--date-order"),
        ("north,24/07/01,5\nnorth,24/07/02,5", "--date-order"),
        ("north,2024-07-01,-1", 'line 2: value "-1" is negative'),
        ("north,2024-07-01,-Inf", '"-Inf" is infinite'),
        ("north,2024-07-01,1e999", '"1e999" is infinite'),
        ("north,2024-07-01,2e15", "beyond 1e+15"),
        ("north,2024-07-01,5%", '"5%" is not a number'),
        ("north,2024-07-01,-", '"-" is not a number'),
        ("north,2024-07-01,12 34", '"12 34" is not a number'),
        ('north,2024-07-01,1.5\nNA,2024-07-01,"2,5"', '"2,5" in line 3 needs a decimal comma'),
        ("north,2024-07-01,1,234", "line 2: there are 4 cells, but the header has 3"),
        ('north,2024-07-01,"5\nNA,2024-07-01,6', "line 2: a quoted cell does not end"),
        ('north,2024-07-01,"5"0', "line 2: a quoted cell does not end"),
        ("north,2024-07-01,5\n\nNORTH,2024-07-01,6", "is 6 here but 5 in line 2"),
        ("north,2024-07-01,5\nnorth,2024-07-02,\0\0", "line 3: this is not a text file"),
    ],
)
def test_bad_observations(file, rows, expected):
    assert expected in refusal(file(OBSERVED + rows), "observations")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "the file is empty"),
        (f"{KEY},mean,sd\n{ROW},5,-2", 'line 2: sd "-2" is negative'),
        (f"{KEY},value\n{'a' * 201},north,2024-07-01,5", "is not a usable name"),
        (f"{KEY},value\na\x07,north,2024-07-01,5", 'source "a\\x07" is not a usable name'),
        (f"{KEY},value,issued_at\n{ROW},5,2024-06-30 08:00 EST", "is not a date"),
        ("region,period,value\nnorth,2024-07-01,5", "--source NAME"),
        (f"source,regoin,period,value\n{ROW},5", 'Did you mean "regoin"?'),
        (f"{KEY},sd\n{ROW},5", "there is no value column"),
        (f"{KEY},value,Value\n{ROW},5,6", '"value" and "Value" could each be the value'),
        (f"{KEY},1,2,10\n{ROW},5,6,7", "there is no value column"),
        (f"{KEY},actual\n{ROW},5", "there is no value column"),
        (f"source,region,date,forecast_date,value\n{ROW},2024-07-08,5", "--column period="),
        (f"{KEY},q1,q2,q3\n{ROW},5,6,7", "could be a quartile"),
        (f"{KEY},quantile,value\n{ROW},0.1,5\n{ROW},9,6", 'line 3: "9" is not a quantile level'),
        (f"{KEY},quantile,value\n{ROW},0.1,5\n{ROW},10%,6", "the quantile 0.1 for"),
        (f"{KEY},output_type,value\n{ROW},mode,5", 'output type "mode"'),
        (f"{KEY},output_type,value\n{ROW},sample,5", "needs a column output_type_id"),
        ("source,region,origin_date,horizon,value\na,north,2024-07-01,1,5", "target_end_date"),
        (f"{KEY},samples\n{ROW},[1e999]", "must be JSON such as"),
        (f"{KEY},quantiles\n{ROW},[1]", "must be JSON such as"),
        (f'{KEY},samples\n{ROW},[1]\n{ROW},"[1,2]"', "is 2 here but 1 in line 2"),
        (f"{KEY},value,fuel\n{ROW},5,wet\n{ROW},6,dry", '"dry" and "wet". Choose one, as in --wh'),
        ('{"source": "a"}\n{"source": "a", "source": "b"}', "line 2: "),
    ],
)
def test_bad_forecasts(file, text, expected):
    assert expected in refusal(file(text))


def test_forecasts_are_not_taken_for_observations(file):
    path = file(f"{KEY},quantile,value\n{ROW},0.5,5")
    assert "look like forecasts" in refusal(path, "observations")


def test_revised_files_are_to_be_imported_in_turn(file, tmp_path):
    file(observed(5), "monday.csv")
    file(observed(6), "tuesday.csv")
    message = refusal(tmp_path, "observations")
    assert "tuesday.csv, line 2" in message and "monday.csv, line 2" in message
    assert "import them in turn" in message


def test_all_faults_come_together_with_their_true_lines(file, tmp_path):
    rows = ['north,2024-07-01,1,"two\nlines"', "", "west,2024-07-01,1,", "north,soon,1,"]
    rows += ["NA,2024-07-01,-4,", "north,2024-07-01,2,"]
    file("Title\nregion,period,value,\tnote\n" + "\n".join(rows), "a.csv")
    write_excel(
        tmp_path / "b.xlsx", data=[[], [], [None, "date", "north"], [None, "2024-07-05", "x"]]
    )
    message = refusal(tmp_path, "observations")
    for place in (
        "a.csv, line 6",
        "a.csv, line 7",
        "a.csv, line 8",
        "a.csv, line 9",
        "xlsx, row 4",
    ):
        assert f"{place}:" in message


def test_many_faults_are_counted_rather_than_listed(file):
    faults = refusal(file(observed(*["x"] * 30)), "observations").splitlines()
    assert len(faults) == 9 and "22 more" in faults[-1]


def test_a_short_row_is_pointed_out(file):
    (warning,) = read(file(f"{KEY},mean,sd\nb,north,2024-07-01,150,8\n{ROW},15")).warnings
    assert "line 3" in warning and "fewer cells" in warning


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (gzip.compress(b"a,b", mtime=0)[:-6], "the archive is damaged"),
        (bz2.compress(b"a,b"), "Unpack it"),
        (b'[["north"]]', "is not a JSON object"),
        (b'[{"region": "north"}, 5]', 'row 2: ", 5]" does not continue a JSON array'),
        (b'[{"region": "north"}', "does not continue a JSON array"),
        (b'[{"region": "north"}] [{}]', "does not continue a JSON array"),
    ],
)
def test_files_that_are_not_tables(tmp_path, content, expected):
    (tmp_path / "f.json").write_bytes(content)
    assert expected in refusal(tmp_path / "f.json")


def test_paths_with_nothing_to_read(file, tmp_path):
    assert "the folder has none of" in refusal(tmp_path)
    file("", "forecasts.csv")
    assert 'Did you mean "forecasts.csv"?' in refusal(tmp_path / "forcasts.csv")


def test_budgets_by_region_are_not_taken_for_the_whole(file):
    path = file("region,period,budget\nnorth,2024-07-01,50\n01,2024-07-01,50\nall,2024-07-01,100\n")
    assert "a budget is for all regions together" in refusal(path, "budgets")
    assert plain(read(path, "budgets", where=(("region", "all"),)), "budget") == [(100,)]


def test_a_report_from_the_future_is_refused(file):
    path = file("region,period,value,reported_at\nnorth,2024-07-01,5,2190-07-02\n")
    assert "line 2: the report is dated 2190-07-02" in refusal(path, "observations")
    assert "in the future" in refusal(file(observed("5")), "observations", as_of=date(2190, 1, 1))


def test_a_report_from_before_its_period_is_pointed_out(file):
    (warning,) = read(file(observed("5", "6")), "observations", as_of=date(2024, 7, 1)).warnings
    assert "line 3: period 2024-07-02 is reported on 2024-07-01" in warning


def test_a_slip_in_a_source_name_is_matched_or_pointed_out(file):
    rows = [f"{name},north,2024-07-0{k},5" for k, name in enumerate(["ab", "ａｂ", "ab."], 1)]
    reading = read(file("\n".join([f"{KEY},mean", *rows])))
    assert plain(reading, "source") == [("ab",), ("ab",), ("ab.",)]
    assert '"ab" and "ab." differ only in punctuation' in reading.warnings[0]


def test_what_a_folder_holds_besides_tables_is_pointed_out(file, tmp_path):
    for name in ("in/a.csv", "in/b.txt", "in/README.md", "elsewhere/c.csv"):
        file(observed("5"), name)
    (tmp_path / "in/linked").symlink_to(tmp_path / "elsewhere")
    (warning,) = read(tmp_path / "in", "observations").warnings
    assert "passed over b.txt and linked." in warning
