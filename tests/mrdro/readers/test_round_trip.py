"""Tables written in a random mix of forms read back as what was written."""

import json
from datetime import date

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mrdro.errors import InputError
from tests.mrdro.readers.helpers import (
    PROBLEM,
    plain,
    read,
    write_csv,
    write_excel,
    write_json_lines,
    write_parquet,
)

LEVELS = [0.025, 0.5, 0.9]
# Whole numbers and three decimals are the ones that can be taken for each other.
VALUES = st.builds(
    lambda digits, scale: digits / scale, st.integers(0, 3_000_000), st.sampled_from([1, 100, 1000])
)
KEYS = st.tuples(
    st.sampled_from(["drone", "Météo"]),
    st.sampled_from(PROBLEM.regions),
    st.dates(date(2020, 1, 1), date(2029, 12, 31)),
)
FORECASTS = st.dictionaries(
    KEYS, st.lists(VALUES, min_size=3, max_size=3).map(sorted), min_size=1, max_size=5
)
ORDERS = {"%Y-%m-%d": None, "%d %b %Y": None, "%d/%m/%Y": "dmy", "%m/%d/%y": "mdy"}
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]


@settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(forecasts=FORECASTS, data=st.data())
def test_a_table_is_read_rightly_or_asks_for_the_option_that_settles_it(tmp_path, forecasts, data):
    def one_of(choices):
        return data.draw(st.sampled_from(list(choices)))

    date_form, (gap, mark) = one_of(ORDERS), one_of(MARKS)
    spell = one_of([str, str.upper, " {} ".format, lambda name: name.lstrip("0")])

    def number(value):
        return f"{value:,}".removesuffix(".0").translate({ord(","): gap, ord("."): mark})

    cells = {
        (source, spell(region), period.strftime(date_form)): list(map(number, values))
        for (source, region, period), values in forecasts.items()
    }
    header = [spell(name) for name in ("source", one_of(["region", "location"]), "date")]
    if one_of(["wide", "long"]) == "wide":
        header += one_of([["q0.025", "q0.5", "q0.9"], ["2.5%", "median", "90%"]])
        rows = [[*key, *values] for key, values in cells.items()]
    else:
        header += ["quantile", "value"]
        rows = [
            [*key, number(LEVELS[k]), values[k]] for key, values in cells.items() for k in range(3)
        ]
    order = data.draw(st.permutations(range(len(header))))
    table = [[row[k] for k in order] for row in [header, *data.draw(st.permutations(rows))]]
    above = one_of([[], [["Weekly forecasts"], []]])

    path = tmp_path / "table"
    match one_of(["text", "text", "excel", "parquet", "json"]):
        case "text":
            encoding = one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
            ends = one_of(["\n", "\r\n", "\r"])
            write_csv(path, above + table, encoding, delimiter=one_of(",;\t"), lineterminator=ends)
        case "excel":
            write_excel(path, data=above + table)
        case "parquet":
            write_parquet(path, table)
        case "json":
            write_json_lines(path, table)

    options = {}
    try:
        # Points between thousands and no decimals are, in a comma-separated file, decimal points.
        reading = read(path, decimal="," if gap == "." else None)
    except InputError as error:
        for fault in error.args:
            assert "--decimal" in fault or "--date-order" in fault
        options = {"decimal": mark, "date_order": ORDERS[date_form]}
        reading = read(path, **options)

    assert plain(reading, "source", "region", "period", "quantiles") == [
        (*key, json.dumps(dict(zip(LEVELS, values, strict=True)), separators=(",", ":")))
        for key, values in sorted(forecasts.items())
    ]
