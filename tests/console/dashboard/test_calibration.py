"""What the pages say of calibration: the candidates, first reports, and an unknown spread."""

import re

from mrdro.results.headline import CANDIDATES
from mrdro_flows.operations.plan import plan_problem
from tests.console.dashboard.seasons import API, get, serving
from tests.season import REGIONS, apply, day, demand, forecast, insert

PROBLEM = "/problems/fire"


def test_the_performance_page_gives_each_candidate_its_weight(sqlite_first_day):
    candidates = get(sqlite_first_day.client, f"{API}/performance")["candidates"]
    assert [each["name"] for each in candidates] == list(CANDIDATES)
    page = sqlite_first_day.client.get(f"{PROBLEM}/performance").text
    for each in candidates:
        row = re.search(f"{CANDIDATES[each['name']][-10:]}</th><td>(\\d+)%", page)
        assert int(row[1]) == round(100 * each["weight"])


def test_the_pages_say_that_the_last_observation_is_a_first_report(database):
    apply(database, scenarios=20)
    for number in range(7):
        forecast(database, number)
    reports = [
        {"region": region, "period": day(number), "value": share * value}
        | {"reported_at": f"{day(number + age)} 20:00:00"}
        for number in range(6)
        for region, value in demand(number).items()
        for age, share in [(0, 0.8), (1, 1)]
        if number + age < 6
    ]
    insert(database, "observations", *reports)
    plan_problem(database, "fire")
    with serving(database) as client:
        for page in ("today", "plan", "region"):
            text = client.get(f"{PROBLEM}/{page}").text
            assert "are a first report. Such reports have ended 25% higher" in text


def test_no_page_claims_a_chance_for_a_bare_number(database):
    apply(database)
    rows = [{"source": "me", "region": name, "period": day(0), "mean": 100} for name in REGIONS]
    insert(database, "forecasts", *rows)
    plan_problem(database, "fire")
    with serving(database) as client:
        for page in ("today", "plan", "region?region=east"):
            answer = client.get(f"{PROBLEM}/{page}")
            assert answer.status_code == 200
            assert "nothing shows how far off" in answer.text
            assert "under 0.1%" not in answer.text
