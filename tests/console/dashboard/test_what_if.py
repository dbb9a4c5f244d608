import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from mrdro_console.dashboard import limits
from mrdro_console.dashboard.solve_queue import QueueFull, SolveQueue
from mrdro_flows.operations.plan import plan_problem
from tests.console.dashboard.seasons import API, OBSERVED, by, get, play, rows, serving
from tests.season import apply, current_plan


@pytest.mark.parametrize(
    ("query", "settings"),
    [
        ({"budget": 250, "radius": ""}, {"budget": 250}),
        ({"radius": 9}, {"radius": 9}),
        ({"without": "drone"}, {"sources": {"drone": {"enabled": False}}}),
        ({"calibrate": "false"}, {"calibrate": False}),
        ({"budget": 250, "min_share": 1}, {"budget": 250, "min_share": 1}),
        (
            {"radius": 9, "ambiguity": "wasserstein", "calibrate": "false"},
            {"radius": 9, "ambiguity": "wasserstein", "calibrate": False},
        ),
    ],
)
def test_a_what_if_is_the_plan_that_the_change_would_bring(sqlite, query, settings):
    base = {"budget": 600, "ambiguity": "wasserstein-inf"}
    play(sqlite, 2, **base)
    before = current_plan(sqlite, 2)
    with serving(sqlite) as client:
        answer = get(client, f"{API}/what-if", **query)
    assert len(rows(sqlite, "SELECT id FROM runs")) == 3
    assert by("region", answer["allocations"], "current") == before == current_plan(sqlite, 2)

    apply(sqlite, scenarios=20, **base | settings)
    plan_problem(sqlite, "fire")
    assert current_plan(sqlite, 2) != approx(before)
    assert by("region", answer["allocations"], "allocation") == approx(current_plan(sqlite, 2))


def test_the_budget_curve_falls_and_passes_through_the_plan(season):
    points = get(season.client, f"{API}/budget-curve")["points"]
    (run,) = rows(season.database, f"SELECT * FROM runs WHERE id = {OBSERVED + 1}")
    losses = by("budget", points, "worst_case_loss")
    assert losses[300] == approx(run["worst_case_loss"], rel=2e-4)
    assert losses[0] > losses[300] >= losses[max(losses)] * (1 - 2e-4)
    other = get(season.client, f"{API}/what-if", budget=points[5]["budget"])["what_if"]
    assert other["worst_case_loss"] == approx(points[5]["worst_case_loss"], rel=2e-4)


def test_floors_above_the_budget_are_explained(sqlite):
    play(sqlite, 0, min_allocation=40)
    with serving(sqlite) as client:
        answer = client.get(f"{API}/what-if?budget=100")
    assert answer.status_code == 422
    assert "add up to 120, and the budget is 100" in answer.json()["detail"]


@pytest.mark.parametrize(
    ("limit", "path"),
    [
        ("MAX_WHAT_IF_SIZE", "what-if?budget=5"),
        ("MAX_WHAT_IF_SIZE", "budget-curve"),
        ("MAX_REPLAYED_ROWS", "what-if?without=drone"),
        ("MAX_REPLAYED_ROWS", "what-if?calibrate=false"),
    ],
)
def test_too_large_a_what_if_is_sent_to_the_command_line(season, monkeypatch, limit, path):
    monkeypatch.setattr(limits, limit, 10)
    answer = season.client.get(f"{API}/{path}")
    assert answer.status_code == 422
    assert "limit is 10. Use `mrdro what-if`" in answer.json()["detail"]


def test_a_slow_curve_is_drawn_only_on_request(sqlite_season, monkeypatch):
    monkeypatch.setattr(limits, "QUICK_CURVE_SIZE", 10)
    client = sqlite_season.client
    assert "data-figure" not in client.get("/problems/fire/what-if?period=2024-01-02").text
    assert "data-figure" in client.get("/problems/fire/what-if?period=2024-01-02&curve=true").text


def test_large_answers_are_cut_to_the_limits_and_say_so(sqlite_season, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 4)
    trust = get(sqlite_season.client, f"{API}/trust")
    assert (len(trust["periods"]), len(trust["regions"])) == (2, 2)
    assert trust["paging"] == {"total": 3, "offset": 0, "limit": 2, "next_offset": 2}
    assert len(get(sqlite_season.client, f"{API}/region")["history"]) == 2


@pytest.mark.parametrize(("limit", "value"), [("MAX_WHAT_IFS", 1), ("WHAT_IF_WAIT_SECONDS", 0)])
def test_a_busy_solver_refuses_new_questions_and_answers_known_ones(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    solver, started, done = SolveQueue(), threading.Event(), threading.Event()
    solver.solve("known", lambda: 1)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(solver.solve, "slow", lambda: started.set() or done.wait(60))
        started.wait(60)
        assert solver.solve("known", lambda: 2) == 1
        with pytest.raises(QueueFull):
            solver.solve("new", lambda: 3)
        done.set()
        assert slow.result()
    assert solver.solve("new", lambda: 3) == 3
