"""The API against plain SQL, on both databases."""

import csv
import io
from itertools import accumulate

import openpyxl
import pytest
from pytest import approx

from mrdro_db.results.current_plans import lock
from mrdro_flows.operations.plan import plan_problem
from tests.console.dashboard.seasons import (
    API,
    FLOW_RUN,
    OBSERVED,
    PREFECT,
    by,
    get,
    play,
    rows,
    serving,
)
from tests.season import REGIONS, apply, current_plan, day, demand, forecast, insert

LAST_RUN = OBSERVED + 1


def test_the_plan_is_the_current_plan_with_its_figures(season):
    plan = get(season.client, f"{API}/plan")
    now, before = (current_plan(season.database, n) for n in (OBSERVED, OBSERVED - 1))
    assert (plan["period"], plan["unit"]) == (str(day(OBSERVED)), "crews")
    assert by("region", plan["allocations"], "allocation") == now
    changes = {region: now[region] - before[region] for region in REGIONS}
    assert by("region", plan["allocations"], "change") == changes
    assert by("region", plan["allocations"], "move") == changes
    assert plan["moved"] == sum(map(abs, changes.values())) > 0
    compared = plan["comparison"]
    assert compared["gained"] + compared["given_up"] == plan["moved"]

    stored = rows(season.database, f"SELECT * FROM allocations WHERE run_id = {LAST_RUN}")
    for key in ("q05", "median", "q95", "shortfall_chance", "worst_case_raised"):
        assert by("region", plan["allocations"], key) == by("region", stored, key)
    assert plan["worst_case"]["raised"] == approx(sum(r["worst_case_raised"] for r in stored))
    (run,) = rows(season.database, f"SELECT * FROM runs WHERE id = {LAST_RUN}")
    for key in ("budget", "allocated", "budget_price", "gap", "moving_cost", "worst_case_loss"):
        assert plan["run"][key] == run[key]


def test_the_plan_shows_which_limits_hold_it(season):
    plan = get(season.client, f"{API}/plan")
    given = current_plan(season.database, OBSERVED)
    limits = by("region", plan["allocations"], "at_limit")
    assert limits == {"east": "cap", "north": None, "south": None}
    (group,) = plan["groups"]
    assert (group["allocation"], group["at_limit"]) == (given["east"] + given["south"], None)


def test_a_past_plan_has_what_was_observed(season):
    plan = get(season.client, f"{API}/plan", period=day(2))
    assert by("region", plan["allocations"], "allocation") == current_plan(season.database, 2)
    assert by("region", plan["allocations"], "observed") == demand(2)
    assert plan["nearby_periods"] == [str(day(n)) for n in range(OBSERVED + 1)]
    assert get(season.client, f"{API}/plan", period=day(0))["comparison"] is None


def test_a_plan_is_searched_and_sorted_before_it_is_paged(season):
    given = current_plan(season.database, OBSERVED)
    query = {"search": " TH", "sort": "allocation", "order": "desc", "limit": 1}
    first = get(season.client, f"{API}/plan", **query)
    second = get(season.client, f"{API}/plan", **query, offset=first["paging"]["next_offset"])
    shown = [row["region"] for page in (first, second) for row in page["allocations"]]
    assert shown == sorted(["north", "south"], key=given.get, reverse=True)
    assert second["paging"] == {"total": 2, "offset": 1, "limit": 1, "next_offset": None}


def test_downloads_hold_the_plan(season):
    expected = current_plan(season.database, 3)
    text = season.client.get(f"{API}/plan.csv", params={"period": day(3)})
    assert 'filename="fire-2024-01-04.csv"' in text.headers["content-disposition"]
    table = list(csv.DictReader(io.StringIO(text.text)))
    assert {row["region"]: float(row["allocation"]) for row in table} == expected

    book = season.client.get(f"{API}/plan.xlsx", params={"period": day(3)}).content
    heading, *cells = openpyxl.load_workbook(io.BytesIO(book)).active.values
    assert [*heading, "label"] == list(table[0])
    assert {row[1]: row[2] for row in cells} == expected
    assert {row[0].date() for row in cells} == {day(3)}


def test_a_region_has_its_history_and_its_reasons(season):
    answer = get(season.client, f"{API}/region", region="east", periods=3)
    numbers = range(OBSERVED - 2, OBSERVED + 1)
    history = answer["history"]
    assert [each["period"] for each in history] == [str(day(n)) for n in numbers]
    assert [each["observed"] for each in history] == [
        *(demand(n)["east"] for n in numbers[:-1]),
        None,
    ]
    for number, each in zip(numbers, history, strict=True):
        assert each["allocation"] == current_plan(season.database, number)["east"]
        query = f"SELECT * FROM forecasts WHERE region = 'east' AND period = '{day(number)}'"
        said = by("source", rows(season.database, query), "mean")
        assert by("source", each["forecasts"], "median") == approx(said)
    assert [each["source"] for each in answer["forecasts"]] == ["drone", "satellite"]
    assert answer["plan"] == get(season.client, f"{API}/plan")["allocations"][0]
    reasons = " ".join(answer["reasons"])
    assert "most trusted here is drone" in reasons
    assert "would accept a 17% chance" in reasons
    assert "at its cap of 70 crews" in reasons


def test_trust_is_as_the_plans_had_it(season):
    answer = get(season.client, f"{API}/trust", search="north")
    query = "SELECT AVG(trust) AS mean FROM trust WHERE source = 'drone' GROUP BY run_id"
    means = [row["mean"] for row in rows(season.database, f"{query} ORDER BY run_id")]
    drone, satellite = answer["sources"]
    assert drone["history"] == approx(means)
    assert drone["trust"] + satellite["trust"] == approx(1)
    (north,) = answer["regions"]
    query = f"SELECT * FROM trust WHERE run_id = {LAST_RUN} AND region = 'north'"
    for key in ("trust", "error", "bias", "coverage"):
        assert by("source", north["sources"], key) == by(
            "source", rows(season.database, query), key
        )


def test_performance_has_the_scores_and_the_backtest(season):
    answer = get(season.client, f"{API}/performance", limit=2, strategy="no-robustness")
    scores = rows(season.database, "SELECT * FROM scores ORDER BY period DESC")
    assert [each["loss"] for each in answer["scores"]] == [row["loss"] for row in scores[:2]]
    assert answer["totals"]["periods"] == answer["paging"]["total"] == OBSERVED
    assert answer["totals"]["loss"] == approx(sum(row["loss"] for row in scores))
    curves = by("strategy", answer["backtest"]["cumulative"], "loss")
    assert set(curves) == {
        "learned",
        "equal",
        "only:drone",
        "only:satellite",
        "no-robustness",
        "uncalibrated",
    }
    for name, curve in curves.items():
        query = f"SELECT loss FROM backtest_scores WHERE strategy = '{name}' ORDER BY period"
        assert curve == approx(list(accumulate(r["loss"] for r in rows(season.database, query))))
    lows = by(
        "strategy", rows(season.database, "SELECT * FROM backtest_summaries"), "difference_low"
    )
    verdicts = by("strategy", answer["backtest"]["strategies"], "verdict")
    assert {name: verdicts[name] == "worse" for name in lows} == {n: lows[n] > 0 for n in lows}
    assert verdicts["learned"] is None


def test_runs_are_paged_and_linked_to_prefect(season):
    answer = get(season.client, f"{API}/runs", limit=3, offset=1, status="published")
    assert [run["id"] for run in answer["runs"]] == [LAST_RUN - 1, LAST_RUN - 2, LAST_RUN - 3]
    assert answer["paging"]["total"] == LAST_RUN
    assert get(season.client, f"{API}/runs", status="failed")["runs"] == []
    full = get(season.client, f"{API}/runs/2")
    assert full["run"]["prefect_url"] == f"{PREFECT}/runs/flow-run/{FLOW_RUN}"
    assert full["settings"]["radius"] == 4
    assert "solve_allocation" in full["timings"]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/problems/fir/plan", 404, 'Did you mean "fire"?'),
        (f"{API}/plan?period=2030-01-01", 404, "no plan for 2030-01-01"),
        (f"{API}/plan?period=0", 422, "period: write a date such as"),
        (f"{API}/plan?run=99", 404, "no run 99"),
        (f"{API}/plan?run=1&period=2024-01-03", 404, "published no plan for 2024-01-03"),
        (f"{API}/plan?sort=height", 422, "sort: "),
        (f"{API}/plan?limit=1001", 422, "less than or equal to 1000"),
        (f"{API}/plan?offset=-1", 422, "offset: "),
        (f"{API}/region?region=nroth", 404, 'Did you mean "north"?'),
        (f"{API}/trust?periods=401", 422, "less than or equal to 400"),
        (f"{API}/runs/{10**30}", 422, "id: "),
        (f"{API}/performance?backtest=9", 404, "no backtest 9"),
        (f"{API}/performance?strategy=equl", 404, 'Did you mean "equal"?'),
        (f"{API}/what-if?budget=nan", 422, "budget: "),
        (f"{API}/what-if?without=dron", 422, 'Did you mean "drone"?'),
        (f"{API}/what-if?without=drone&without=satellite", 422, "every source"),
        ("/api/nothing", 404, "nothing at this address"),
    ],
)
def test_a_bad_request_is_told_why_as_json_and_as_a_page(season, path, status, words):
    answer = season.client.get(path)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True)
    page = season.client.get(path.removeprefix("/api"))
    assert page.status_code == status
    assert words.replace('"', "&#34;") in page.text


def test_a_locked_plan_stays_and_can_be_compared_with_a_newer_run(database):
    play(database, 0)
    lock(database, "fire", day(0))
    insert(database, "budgets", {"period": day(0), "budget": 200})
    plan_problem(database, "fire")
    with serving(database) as client:
        plan, newer = get(client, f"{API}/plan"), get(client, f"{API}/plan", run=2)
        assert "Run 2 is newer" in client.get("/problems/fire/plan").text
        assert "Not the current plan" in client.get("/problems/fire/plan?run=2").text
    assert (plan["run_id"], plan["newest_run_id"]) == (1, 2)
    assert plan["run"]["locked_at"]
    assert (newer["run"]["current"], newer["comparison"]["run_id"]) == (False, 1)
    assert newer["comparison"]["given_up"] == approx(plan["run"]["allocated"] - 200)


def test_regions_may_come_and_go_between_plans(sqlite):
    play(sqlite, 1)
    regions = ("north", "south", "west")
    apply(sqlite, regions=regions)
    forecast(sqlite, 1, ("west",))
    plan_problem(sqlite, "fire")
    insert(sqlite, "observations", {"region": "north", "period": day(0), "value": 55})
    plan_problem(sqlite, "fire")
    with serving(sqlite) as client:
        plan = get(client, f"{API}/plan", against=1, sort="change")
        west, north = (get(client, f"{API}/region", region=name) for name in ("west", "north"))
        east = get(client, f"{API}/region", region="east", period=day(0))
    assert (plan["allocations"][-1]["region"], plan["allocations"][-1]["change"]) == ("west", None)
    largest = by("region", plan["comparison"]["largest"], "by")
    assert largest["east"] == -east["plan"]["allocation"]
    assert largest["west"] == west["plan"]["allocation"]
    assert [each["period"] for each in west["history"]] == [str(day(1))]
    assert north["history"][0]["observed"] == 55


def test_a_plan_without_forecasts_of_its_own_says_so_on_every_page(sqlite):
    play(sqlite, 0)
    plan_problem(sqlite, "fire", day(1))
    with serving(sqlite) as client:
        for page, words in {
            "plan": "from 2024-01-01",
            "region": "that of 2024-01-01 is carried forward",
            "trust": "No source has a forecast for this period",
            "what-if": "How much should we ask for?",
        }.items():
            assert words in client.get(f"/problems/fire/{page}?period={day(1)}").text


def test_the_openapi_document_describes_every_field(sqlite_season):
    client = sqlite_season.client
    document = get(client, "/openapi.json")
    described = 0
    for path, methods in document["paths"].items():
        if "get" not in methods:
            continue
        answer = client.get(path.format(name="fire", id=1))
        content = methods["get"]["responses"]["200"]["content"]
        assert answer.headers["content-type"].split(";")[0] in content
        if "application/json" in content:
            name = content["application/json"]["schema"]["$ref"].split("/")[-1]
            assert set(answer.json()) == set(document["components"]["schemas"][name]["properties"])
            described += 1
    assert described == 16
