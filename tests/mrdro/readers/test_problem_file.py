"""Problem files, and the region tables that they point to."""

import subprocess
import sys

import pytest

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.readers import read_problem
from tests.mrdro.readers.helpers import write_excel, write_json_lines, write_parquet

BASE = 'name = "relief"\nbudget = 100\noverserve_cost = 1\n'
WHOLE = BASE + 'unmet_cost = 5\nregions = ["Zürich", "01"]\n'
WITH_TABLE = BASE + 'region_table = "regions.csv"\n'


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_problem(path)
    return str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_problem_file_however_saved(file, encoding, end):
    problem = read_problem(file(WHOLE.replace("\n", end), "p.toml", encoding))
    assert (problem.name, problem.regions, problem.budget) == ("relief", ("01", "Zürich"), 100)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("radius = 0,5\n", "p.toml, line 6: this is not valid TOML at `radius`"),
        ("raduis = 1\n", 'p.toml: raduis is not a setting. Did you mean "radius"?'),
        ('regions_table = "r.csv"', 'Did you mean "region_table"?'),
        ('region_table = "r.csv"', "r.csv: the file cannot be read"),
        ('region_table = {path = "r.csv", decimals = ","}', 'Did you mean "decimal"?'),
    ],
)
def test_faults_in_a_problem_file(file, more, expected):
    assert expected in refusal(file(WHOLE + more, "p.toml"))


def test_a_problem_file_that_cannot_be_decoded_or_found(file, tmp_path):
    assert "line 5: this is not UTF-8" in refusal(file(WHOLE, "p.toml", "cp1252"))
    assert "none.toml: the file cannot be read" in refusal(tmp_path / "none.toml")


def test_a_problem_file_alone_loads_no_table_library(file):
    code = (
        "import sys, pathlib, mrdro.readers; mrdro.readers.read_problem(pathlib.Path(sys.argv[1]));"
        "sys.exit('pandas' in sys.modules or 'pyarrow' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, file(WHOLE, "p.toml")], check=True)


def test_a_region_table_in_any_format_gives_the_regions_and_their_settings(file, tmp_path):
    by_hand = 'regions = ["01", "Zürich"]\nunmet_cost = [2.5, 1200]\nmax_demand = {"01" = 40}'
    expected = read_problem(file(BASE + by_hand, "by-hand.toml"))
    path, table = file(WITH_TABLE, "p.toml"), tmp_path / "regions.csv"
    text = "Costs\n\nRegion;Unmet cost;MAX_DEMAND\n01;2,5;40\nZürich;1.200;inf\n"
    file(text, table.name, "cp1252")
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert read_problem(path) == expected
    rows = [["region", "unmet_cost", "max_demand"], ["01", 2.5, 40], ["Zürich", 1200, None]]
    for write in (write_parquet, write_json_lines, lambda path, rows: write_excel(path, s=rows)):
        write(table, rows)
        assert read_problem(path) == expected


def test_what_the_problem_file_says_of_a_region_wins(file):
    file("region,unmet_cost,overserve_cost,holdings\n1,2,3,4\nB,5,,7\n", "regions.csv")
    own = 'regions = ["01", "b", "c"]\nunmet_cost = {b = 50, c = 9}\n[region.01]\nholdings = 40'
    problem = read_problem(file(WITH_TABLE + own, "p.toml"))
    assert problem.per_region("unmet_cost").tolist() == [2, 50, 9]
    assert problem.per_region("overserve_cost").tolist() == [3, 1, 1]
    assert problem.per_region("holdings", 0).tolist() == [40, 7, 0]


def test_a_region_table_has_options_of_its_own(file):
    file("Code;Name;unmet_cost\na;Aville;1.200\n", "r.csv")
    spec = 'path = "r.csv", columns = {region = "code"}, ignore = ["name"]'
    assert 'decimal = ","' in refusal(file(f"{BASE}region_table = {{{spec}}}", "p.toml"))
    problem = read_problem(file(f'{BASE}region_table = {{{spec}, decimal = ","}}', "p.toml"))
    assert problem.per_region("unmet_cost").tolist() == [1200]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("region,unmet_cots\n01,5", '"unmet_cots" is not a region setting. Did you mean "unmet_c'),
        ("place,unmet_cost\n01,5", "there is no region column"),
        ("region,unmet_cost\nZurich,5", 'line 2: region "Zurich" is not in `regions`. Did you'),
        ("region,unmet_cost\n01,-5", 'line 2: unmet_cost "-5" is negative'),
        ("region,unmet_cost\n01,inf", "is infinite"),
        ("region,max_demand\n01,-inf", 'max_demand "-inf"'),
        ("region,unmet_cost\n01,5\n1,6", 'line 3: region "01" has other values in line 2'),
    ],
)
def test_faults_in_a_region_table(file, table, expected):
    file(table, "regions.csv")
    assert expected in refusal(file(WHOLE + 'region_table = "regions.csv"', "p.toml"))


def test_accents_in_a_problem_file_may_be_separate_characters(file):
    text = WHOLE.replace("ü", "u\u0308") + '[region."Zürich"]\nunmet_cost = 9\n'
    assert read_problem(file(text, "p.toml")).per_region("unmet_cost").tolist() == [5, 9]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [("a,1\nb,2\nTotal,3\n", 'line 4: "Total" looks like a sum'), ("", "there are no rows")],
)
def test_a_region_table_must_hold_regions(file, rows, expected):
    file("region,unmet_cost\n" + rows, "regions.csv")
    assert expected in refusal(file(WITH_TABLE, "p.toml"))


def test_a_listed_region_may_be_called_total(file):
    file("region,unmet_cost\nTotal,3\n", "regions.csv")
    problem = read_problem(file(WITH_TABLE + 'regions = ["Total"]', "p.toml"))
    assert problem.per_region("unmet_cost").tolist() == [3]


def test_regions_may_reach_their_limit_but_not_pass_it(file, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_REGIONS", 2)
    assert len(read_problem(file(WHOLE, "p.toml")).regions) == 2
    monkeypatch.setattr(sizes, "MAX_REGIONS", 1)
    assert "the number of regions is 2, and the limit is 1." in refusal(file(WHOLE, "p.toml"))


def test_a_region_table_may_give_holidays(file):
    file("region,unmet_cost,Holidays\na,5,GB-WLS\nb,5,\nc,5,NA\n", "regions.csv")
    problem = read_problem(file(WITH_TABLE + "holidays = [2026-12-25]", "p.toml"))
    assert problem.regions_by_holidays == {"GB-WLS": [0], problem.holidays: [1], "NA": [2]}
    file("region,unmet_cost,holidays\na,5,Narnia\n", "regions.csv")
    assert '"Narnia" is not a country' in refusal(file(WITH_TABLE, "p.toml"))
