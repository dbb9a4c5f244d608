"""Seasons to look at, and a real server to look at them through."""

import threading
from contextlib import contextmanager

import httpx

from mrdro_console.dashboard.server import make_server
from mrdro_flows.operations.backtest import replay_history, run_backtest
from mrdro_flows.operations.overrides import set_override
from mrdro_flows.operations.plan import plan_problem
from tests.season import REGIONS, apply, day, demand, forecast, insert, observe, sql

OBSERVED = 7
PREFECT = "http://127.0.0.1:4200"  # only ever linked to
FLOW_RUN = "0b8e5c52-7d0e-4c56-9f0a-3f1f6a1d2c44"
API = "/api/problems/fire"
IMPORTED, PUBLISHED = 8, 5  # how many periods are imported, and the one that is given a plan
EARLY = 100  # each region's demand in the period before the first forecasts
LABELS = {"east": "Elk Valley", "north": "Pine Ridge", "south": "Dry Lake"}
HELD = {"east": 300, "north": 20, "south": 20}
PAGES = ("plan", "region", "trust", "what-if", "performance", "runs")

# Each would be markup, a formula, a path or a placeholder somewhere, if it were not kept as text.
ODD_PROBLEM = 'a/b "<i>é</i>"?#\\'
ODD_REGIONS = ("007", "<b>north</b> &amp;", "=1+1", "Zürich %{y}")
ODD_SOURCE = "</script><i>'x'</i>"
ODD_UNIT = "<u>crews</u>"


@contextmanager
def serving(database, **options):
    server = make_server(database, "127.0.0.1", 0, PREFECT, **options)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        with httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client:
            yield client
    finally:
        server.stop()
        thread.join()


def play(database, observed, regions=REGIONS, **settings):
    """Plan each period while it is open, and leave the last one so."""
    apply(database, regions=regions, scenarios=20, **settings)
    for number in range(observed + 1):
        forecast(database, number, regions)
        (result,) = plan_problem(database, "fire", flow_run=FLOW_RUN)
        assert result.status == "published", result.error
        if number < observed:
            observe(database, number, regions)


def play_season(database):
    """With a budget that binds, every kind of limit, a safety margin and a backtest."""
    play(
        database,
        OBSERVED,
        unit="crews",
        budget=300,
        whole_units=True,
        move_cost=0.5,
        max_allocation={"east": 70},
        groups={"coast": {"regions": ["east", "south"], "max_allocation": 400}},
        ambiguity="wasserstein-inf",
        radius=4,
        timezone="Asia/Tokyo",
    )
    run_backtest(database, "fire", {})


def import_history(database, periods, **settings):
    """Load a history at once, as a new user does. Two sources run high, and one far too low."""
    apply(database, scenarios=20, unit="crews", label=LABELS, **settings)
    rows = [
        {"source": source, "region": region, "period": day(number), "mean": value * bias, "sd": 8.0}
        for number in range(periods)
        for source, bias in (("high", 1.1), ("higher", 1.15), ("low", 0.6))
        for region, value in demand(number).items()
    ]
    insert(database, "forecasts", *rows)
    early = [{"region": region, "period": day(-1), "value": EARLY} for region in REGIONS]
    insert(database, "observations", *early)
    for number in range(IMPORTED):
        observe(database, number)


def play_first_day(database):
    """An imported history with one past plan, and two open periods, the first with an override."""
    coordinates = {
        "latitude": {"east": 40, "north": 42, "south": 38},
        "longitude": {"east": -118, "north": -120, "south": -120},
    }
    import_history(
        database, IMPORTED + 2, budget=340, whole_units=True, min_share=0.5, **coordinates
    )
    held = [{"region": name, "period": day(IMPORTED), "value": HELD[name]} for name in REGIONS]
    insert(database, "holdings", *held)
    set_override(database, "fire", "south", 95, day(IMPORTED), "<i>Evacuation</i>", "Dana")
    plan_problem(database, "fire", day(PUBLISHED))
    plan_problem(database, "fire")
    replay_history(database, "fire")


def play_finished_season(database):
    """Every period is observed, so a run publishes nothing."""
    import_history(database, IMPORTED)
    assert plan_problem(database, "fire") == []
    replay_history(database, "fire")


def play_odd_names(database):
    apply(database, name=ODD_PROBLEM, regions=ODD_REGIONS, unit=ODD_UNIT, scenarios=20)
    for number in range(2):
        forecast(database, number, ODD_REGIONS, ODD_PROBLEM)
        rows = [
            {"source": ODD_SOURCE, "region": region, "period": day(number), "mean": 99, "sd": 9}
            for region in ODD_REGIONS
        ]
        insert(database, "forecasts", *rows, problem=ODD_PROBLEM)
        plan_problem(database, ODD_PROBLEM)
        observe(database, number, ODD_REGIONS, ODD_PROBLEM)
    stray = {"region": "<i>nowhere</i>", "period": day(0), "value": 1}
    insert(database, "observations", stray, problem=ODD_PROBLEM)
    run_backtest(database, ODD_PROBLEM, {})


def get(client, path, **query):
    answer = client.get(path, params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def rows(database, query):
    return [row._asdict() for row in sql(database, query)]


def by(key, records, value):
    return {record[key]: record[value] for record in records}
