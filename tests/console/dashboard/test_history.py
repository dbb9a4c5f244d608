"""Replayed history fills the pages and the new fields, and stays out of the released fields."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from mrdro import Problem
from mrdro_flows.operations.trust import notes_on_trust
from tests.console.dashboard.seasons import API, EARLY, IMPORTED, PAGES, PUBLISHED, by, get, rows
from tests.season import REGIONS, current_plan, day, demand

REPLAYED = [n for n in range(IMPORTED) if n != PUBLISHED]
PLANNED = [PUBLISHED, IMPORTED, IMPORTED + 1]


def dates(numbers):
    return [str(day(n)) for n in numbers]


def test_history_lists_every_observed_or_planned_period(first_day):
    north = get(first_day.client, f"{API}/history", region="pine ridge")
    total = get(first_day.client, f"{API}/history")
    assert (north["region"], north["label"], total["region"]) == ("north", "Pine Ridge", None)
    for answer, regions in ((north, ["north"]), (total, REGIONS)):
        lines = answer["periods"]
        assert [line["period"] for line in lines] == dates(range(-1, IMPORTED + 2))
        assert [line["period"] for line in lines if line["replayed"]] == dates(REPLAYED)
        observed = [sum(demand(n)[r] for r in regions) for n in range(IMPORTED)]
        assert [line["observed"] for line in lines] == [EARLY * len(regions), *observed, None, None]
        assert (lines[0]["median"], lines[0]["allocation"]) == (None, None)
        assert all(line["q05"] < line["median"] < line["q95"] for line in lines[1:])
        for n in PLANNED:
            plan = current_plan(first_day.database, n)
            assert lines[n + 1]["allocation"] == sum(plan[r] for r in regions)


@pytest.mark.parametrize("region", ["", "north"])
def test_a_long_history_is_read_in_parts(sqlite_first_day, region):
    def read(**query):
        return get(sqlite_first_day.client, f"{API}/history", region=region, **query)

    late = read(periods=7)
    early = read(periods=7, until=late["earlier"])
    assert early["periods"] + late["periods"] == read()["periods"]
    assert early["earlier"] is None


def test_released_fields_hold_only_published_plans(first_day):
    region, trust, performance = (
        get(first_day.client, f"{API}/{route}") for route in ("region", "trust", "performance")
    )
    assert [each["period"] for each in region["history"]] == trust["periods"] == dates(PLANNED[:2])
    assert region["nearby_periods"] == dates(PLANNED)
    assert [each["period"] for each in performance["scores"]] == dates([PUBLISHED])
    (score,) = rows(first_day.database, "SELECT loss FROM scores")
    assert (performance["totals"]["periods"], performance["totals"]["loss"]) == (1, score["loss"])

    assert [each["period"] for each in trust["over_time"] if each["replayed"]] == dates(REPLAYED)
    replayed = [each for each in performance["periods"] if each["replayed"]]
    assert [each["period"] for each in replayed] == dates(REPLAYED[::-1])
    assert performance["replayed_totals"]["loss"] == approx(sum(each["loss"] for each in replayed))


def test_replayed_losses_and_reliability_follow_from_the_history(finished_season):
    client = finished_season.client
    lines = [get(client, f"{API}/history", region=name)["periods"][1:] for name in REGIONS]

    def table(key):
        return np.array([[line[key] for line in own] for own in lines])

    short = table("observed") - table("allocation")
    answer = get(client, f"{API}/performance")
    losses = [each["loss"] for each in answer["periods"]]
    assert losses[::-1] == approx(np.maximum(5 * short, -short).sum(axis=0))
    for name, prefix in (("calibrated", ""), ("uncalibrated", "uncalibrated_")):
        below = [(table("observed") < table(prefix + k)).mean() for k in ("q05", "median", "q95")]
        assert answer["reliability"][name][::2] == approx(below)

    inside = (table("q05") <= table("observed")) & (table("observed") <= table("q95"))
    held = f"held {inside[:, :-1].mean():.0%} of the time in the last 7 periods (replayed)"
    assert held in client.get("/").text


def test_pages_work_without_a_published_plan(finished_season):
    client = finished_season.client
    for page in (*PAGES, "moves", "history?region=east", "outlook"):
        answer = client.get(f"/problems/fire/{page}", follow_redirects=True)
        assert answer.status_code == 200, page
        assert ("Replayed" in answer.text) == (page not in ("what-if", "runs", "moves")), page
    total = sum(demand(2).values())
    assert (
        f"Total demand was {total:.0f}" in client.get(f"/problems/fire/plan?period={day(2)}").text
    )
    assert client.get(f"/problems/fire/plan?period={day(-1)}").status_code == 404
    for route in ("plan", "region", "trust"):
        assert client.get(f"{API}/{route}").status_code == 404


def test_skill_is_pinball_loss_against_the_others(sqlite_first_day):
    answer = get(sqlite_first_day.client, f"{API}/trust")
    query = f"""
        SELECT source, SUM(pinball_loss) / SUM(others_pinball_loss) AS skill
        FROM trust WHERE run_id = {answer["run_id"]} GROUP BY source
    """
    skills = by("source", answer["sources"], "skill")
    assert skills == approx(by("source", rows(sqlite_first_day.database, query), "skill"))
    assert skills["high"] < skills["higher"] < 1 < skills["low"]
    (note,) = answer["notes"]
    assert note.startswith("low has")
    assert "It runs low while they run high, so it offsets their bias." in note
    assert note in sqlite_first_day.client.get("/problems/fire/trust").text


@pytest.mark.parametrize(
    ("rule", "trust", "skill", "bias", "words"),
    [
        ("pooled", 0.2, 3.0, -30.0, "offsets their bias"),
        ("pooled", 0.6, 3.0, 30.0, "despite poor skill"),
        ("pooled", 0.6, 3.0, -30.0, "despite poor skill"),  # it overshoots, to −14
        ("pooled", 0.02, 3.0, -30.0, None),
        ("pooled", 0.2, 0.9, -30.0, None),
        ("pooled", 0.2, None, None, None),
        ("fixed", 0.2, 3.0, -30.0, None),
    ],
)
def test_only_a_poor_source_with_weight_is_explained(rule, trust, skill, bias, words):
    costs = {"budget": 1, "unmet_cost": 1, "overserve_cost": 1}
    problem = Problem(name="p", regions=["r"], trust_rule=rule, **costs)
    sources = [
        SimpleNamespace(source="good", trust=1 - trust, skill=0.5, bias=10.0),
        SimpleNamespace(source="odd", trust=trust, skill=skill, bias=bias),
    ]
    assert [words in note for note in notes_on_trust(problem, sources)] == ([True] if words else [])
