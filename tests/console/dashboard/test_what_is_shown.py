"""The figures that people read agree with each other, and claim no more than is known."""

import html
import io
import json
import re
from statistics import NormalDist

import openpyxl

from mrdro_db.database import configured_database
from mrdro_flows.operations.backtest import replay_history
from mrdro_flows.operations.plan import plan_problem
from tests.console.dashboard.seasons import API, serving
from tests.season import apply, day, insert

PAGE = "/problems/fire"


def words(page):
    return " ".join(
        html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S)).split()
    )


def ranges_in_charts(page):
    """Return what hovering shows for each range in a page's charts."""
    figures = map(json.loads, re.findall(r"data-figure='(.*?)'", page))
    shown = (trace.get("hovertext", []) for figure in figures for trace in figure["data"])
    return [text for texts in shown for text in texts if text != "– to –"]


def plan_for(database, budget, mean, sd, **settings):
    apply(database, regions=["east"], budget=budget, **settings)
    said = {"source": "a", "region": "east", "period": day(0), "mean": mean, "sd": sd}
    insert(database, "forecasts", said)
    plan_problem(database, "fire")


def test_whole_numbers_do_not_hide_that_the_need_is_above_the_allocation(sqlite):
    plan_for(sqlite, 4, 4.3, 0.57, whole_units=True)  # P(demand > 4) = Φ(0.3 / 0.57) = 70%
    with serving(sqlite) as client:
        assert "just over 4 70%" in words(client.get(f"{PAGE}/today").text)
        assert "70% under 1 just over 4 3 to 5" in words(client.get(f"{PAGE}/plan").text)
        assert "puts demand at just over 4 units" in words(client.get(f"{PAGE}/region").text)
        assert "just over 4 3 to 5 70% under 1" in words(client.get(f"{API}/report.html").text)


def test_a_chance_of_half_a_percent_is_the_same_everywhere(mrdro):
    most = 100 + 10 * NormalDist().inv_cdf(0.995)
    plan_for(database := configured_database(), 200, 100, 10, min_allocation=most, scenarios=200)
    assert " 0.5% " in mrdro("plan").out
    with serving(database) as client:
        for path in ("/overview", f"{PAGE}/plan", f"{PAGE}/region", f"{API}/report.html"):
            text = words(client.get(path).text)
            assert " 0.5% " in text and " 0% " not in text.partition("Forecasts for")[0], path
        book = openpyxl.load_workbook(io.BytesIO(client.get(f"{API}/report.xlsx").content))
    [cell] = [row[1] for row in book["Plan"].columns if row[0].value == "Chance short"]
    [[rule]] = (each.rules for each in book["Plan"].conditional_formatting)
    low, high = map(float, rule.formula)
    assert low < cell.value == 0.005 < high and rule.dxf.numFmt.formatCode == "0.0%"


def test_no_range_or_chance_is_claimed_where_the_spread_is_unknown(sqlite):
    places = {"latitude": {"east": 40, "west": 41}, "longitude": 0}
    apply(sqlite, regions=["east", "west"], budget=150, scenarios=20, **places)
    bare = [
        {"source": source, "region": region, "period": day(n), "mean": value}
        for source, value in (("a", 90), ("b", 110))
        for region in ("east", "west")
        for n in range(3)
    ]
    insert(sqlite, "forecasts", *bare)
    insert(sqlite, "observations", {"region": "east", "period": day(0), "value": 95})
    plan_problem(sqlite, "fire")
    replay_history(sqlite, "fire")
    with serving(sqlite) as client:
        for path in ("/overview", f"{PAGE}/plan", f"{PAGE}/region?region=west"):
            page = client.get(path).text
            assert ranges_in_charts(page) == [], path
            assert not re.search(r"\b(\d+) to \1\b", words(page)), path
        assert client.get(f"{PAGE}/plan").text.count('<rect class="unknown"') == 3  # and the key
        page = words(client.get(f"{PAGE}/what-if?budget=250").text)
        assert "take them as exact" in page and "%" not in page
        # Programs still get the numbers that they always did.
        [row, _] = client.get(f"{API}/what-if?budget=250").json()["allocations"]
        assert (row["spread_unknown"], type(row["shortfall_chance"])) == (True, float)
        assert "<circle" not in client.get(f"{API}/report.html").text
        sheet = openpyxl.load_workbook(io.BytesIO(client.get(f"{API}/plan.xlsx").content)).active
    assert {
        row[1].value for row in sheet.columns if row[0].value in ("q95", "shortfall_chance")
    } == {None}


def test_a_plan_from_history_alone_says_where_its_forecasts_come_from(sqlite):
    apply(sqlite, regions=["east"], scenarios=20)
    seen = ({"region": "east", "period": day(n), "value": 90 + n % 3} for n in range(6))
    insert(sqlite, "observations", *seen)
    plan_problem(sqlite, "fire")
    with serving(sqlite) as client:
        for page in ("trust", "region"):
            assert "makes these forecasts itself" in client.get(f"{PAGE}/{page}").text
        assert "raise periods_ahead" in words(client.get(f"{PAGE}/plan").text)
        assert "Has now" not in client.get(f"{PAGE}/today").text
