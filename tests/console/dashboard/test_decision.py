"""What a planner acts on: the situation, the moves, the outlook, overrides and labels."""

from datetime import UTC, date, datetime, timedelta

import pytest
from pytest import approx

from mrdro import Problem
from mrdro.results.rows import RegionRow
from mrdro_console.dashboard.charts.region_map import region_map
from mrdro_db.inputs import history as stored_history
from mrdro_flows.operations.plan import plan_problem
from tests.console.dashboard.seasons import (
    API,
    HELD,
    IMPORTED,
    LABELS,
    PAGES,
    by,
    get,
    play,
    rows,
    serving,
)
from tests.season import REGIONS, apply, current_plan, day, insert, sql


def test_moves_lead_from_the_holdings_to_the_plan(first_day):
    answer, has = get(first_day.client, f"{API}/moves"), dict(HELD) | {None: 0}
    for move in answer["moves"]:
        has[move["from_region"]] -= move["amount"]
        has[move["to_region"]] += move["amount"]
        assert move["to_label"] == LABELS.get(move["to_region"])
    assert {name: has[name] for name in REGIONS} == current_plan(first_day.database, IMPORTED)
    (found,) = get(first_day.client, f"{API}/moves", search="dry l")["moves"]
    assert (found["from_region"], found["to_region"], found["amount"]) == ("east", "south", 75)
    assert answer["summary"] in first_day.client.get("/problems/fire/moves").text


def test_the_outlook_and_the_situation_are_those_of_the_runs(first_day):
    lines = get(first_day.client, f"{API}/outlook")["periods"]
    assert [line["period"] for line in lines] == [str(day(IMPORTED)), str(day(IMPORTED + 1))]
    for line in lines:
        (run,) = rows(first_day.database, f"SELECT * FROM runs WHERE id = {line['run_id']}")
        for key in ("budget", "total_q05", "total_median", "total_q95", "over_budget_chance"):
            assert line[key] == run[key]
    for route in ("status", "plan"):
        assert get(first_day.client, f"{API}/{route}")["situation"] == lines[0]["situation"]


def test_a_shortage_is_not_a_fault_of_the_service(sqlite):
    play(sqlite, 0, budget=3000)
    with serving(sqlite) as client:
        assert get(client, f"{API}/status")["situation"] == "covered"
        insert(sqlite, "budgets", {"period": day(0), "budget": 250})
        plan_problem(sqlite, "fire")
        status, page = get(client, f"{API}/status"), client.get("/").text
    assert (status["situation"], status["health"]) == ("short", "healthy")
    assert "Short</span>" in page
    assert "Service healthy" in page


def test_an_override_says_who_when_why_and_at_what_cost(sqlite_first_day):
    client = sqlite_first_day.client
    plan = get(client, f"{API}/plan")
    (override,) = plan["overrides"]
    assert (override["label"], override["amount"], override["set_by"]) == ("Dry Lake", 95, "Dana")
    page, region = (client.get(f"/problems/fire/{p}?region=south").text for p in PAGES[:2])
    for words in ("Dana", override["created_at"][:10], "&lt;i&gt;Evacuation"):
        assert words in page
        assert words in region
    for words in ("Overriding adds", "The fair share", "mrdro lock --problem fire --period"):
        assert words in page
    for file in ("report.html", "report.xlsx"):
        address = f"{API}/{file}?period={day(IMPORTED)}"
        assert f'href="{address}"' in page
        assert client.get(address).status_code == 200


def test_a_region_is_found_by_its_name_or_its_label(sqlite_first_day):
    client = sqlite_first_day.client
    for text in ("east", "ELK VALLEY"):
        for route, key in (("plan", "allocations"), ("trust", "regions")):
            found = get(client, f"{API}/{route}", search=text)[key]
            assert by("region", found, "label") == {"east": "Elk Valley"}
        assert get(client, f"{API}/region", region=text)["region"] == "east"
    for page in ("plan", "region", "trust", "moves", "what-if?budget=300"):
        text = client.get(f"/problems/fire/{page}").text
        assert (">Elk Valley<" in text, ">east<" in text) == (True, False), page


def test_nothing_is_called_a_worst_case_at_radius_0(sqlite_first_day):
    client = sqlite_first_day.client
    for page in (*PAGES, "runs/2", "what-if?budget=300"):
        assert "worst" not in client.get(f"/problems/fire/{page}").text.lower(), page
    assert "Worst-case loss" in client.get("/problems/fire/what-if?radius=5").text


def test_a_plan_of_the_first_release_is_shown_without_totals_or_moves(sqlite):
    play(sqlite, 1)
    lacking = ["total_q05", "total_median", "total_q90", "total_q95", "over_budget_chance"]
    lacking += ["moves_proved_least", "radius_note", "method_version"]
    sql(sqlite, f"UPDATE runs SET {', '.join(f'{name} = NULL' for name in lacking)}")
    before = (f"uncalibrated_{name} = NULL" for name in ("q05", "median", "q95"))
    sql(sqlite, f"UPDATE allocations SET {', '.join(before)}")
    sql(sqlite, "UPDATE trust SET pinball_loss = NULL, others_pinball_loss = NULL")
    sql(sqlite, "UPDATE scores SET reliability = NULL, total_observed = NULL")
    with serving(sqlite) as client:
        assert get(client, f"{API}/status")["situation"] is None
        assert "made by an earlier release" in client.get("/").text
        for page in (*PAGES, "moves", f"plan?period={day(0)}"):
            assert client.get(f"/problems/fire/{page}").status_code == 200, page


@pytest.mark.parametrize(
    ("periods", "last_day"),
    [
        (["2026-03-01"], "2026-03-01"),
        (["2026-02-22", "2026-03-01"], "2026-03-07"),
        (["2026-02-01", "2026-03-01"], "2026-03-31"),
    ],
    ids=["alone", "weekly", "monthly"],
)
def test_an_open_period_is_past_once_the_calendar_has_left_it(
    sqlite, monkeypatch, periods, last_day
):
    problem = apply(sqlite, regions=["east"], scenarios=5)
    sent = [{"source": "s", "region": "east", "period": each, "mean": 9} for each in periods]
    insert(sqlite, "forecasts", *sent)
    plan_problem(sqlite, "fire")
    for days_later, expected in ((0, False), (1, True)):
        moment = datetime.fromisoformat(last_day).replace(tzinfo=UTC) + timedelta(days_later)
        monkeypatch.setattr(stored_history, "now", lambda moment=moment: moment)
        assert stored_history.is_past(sqlite, problem, date(2026, 3, 1)) == expected


def test_a_plan_from_long_ago_is_not_called_current(sqlite_season):
    assert get(sqlite_season.client, f"{API}/plan")["period_is_past"]
    page = sqlite_season.client.get("/problems/fire/plan").text
    assert ("Past</span>" in page, "Current</span>" in page) == (True, False)


def map_of(longitudes):
    costs = {"budget": 1, "unmet_cost": 1, "overserve_cost": 1}
    problem = Problem(name="p", regions=["a", "b"], latitude=60, longitude=longitudes, **costs)
    regions = [{"region": name, "label": name, "shortfall_chance": 0.1} for name in "ab"]
    return region_map(problem, [RegionRow.model_construct(**row) for row in regions], [])


@pytest.mark.parametrize("longitudes", [[10, 12], [179, -179]], ids=["plain", "date line"])
def test_the_map_is_true_to_its_scale(longitudes):
    drawn = map_of(longitudes)
    west, east = drawn.places
    # At 60° north, two degrees of longitude are as long as one of latitude.
    assert (east.x - west.x) * drawn.scale_km / drawn.scale_length == approx(111, rel=0.01)


def test_regions_in_one_place_get_no_map():
    assert map_of([10, 10]) is None


def test_a_region_s_page_names_the_group_whose_cap_holds_it_back(sqlite):
    play(sqlite, 0, groups={"coast": {"regions": ["east", "south"], "max_allocation": 120}})
    with serving(sqlite) as client:
        page = client.get("/problems/fire/region?region=east").text
    assert "Its group coast is at its cap of 120 units." in page


def test_an_overridden_region_keeps_its_name_on_a_crowded_map():
    names = [f"region {k:02}" for k in range(30)]
    places = {"latitude": [40 + k / 1000 for k in range(29)] + [50], "longitude": 3}
    problem = Problem(name="p", regions=names, budget=1, unmet_cost=1, overserve_cost=1, **places)
    rows = [RegionRow.model_construct(region=n, label=n, shortfall_chance=0) for n in names]
    rows[20] = rows[20].model_copy(update={"override": 5})
    assert "region 20" in [each.text for each in region_map(problem, rows, []).names]
