"""Each command and page works on the released problems, whose settings are all unusual."""

import sqlite3
from contextlib import closing

import pytest

from tests.console.dashboard.seasons import API, serving
from tests.processes import ROOT
from tests.season import day, forecast, observe

pytestmark = [pytest.mark.slow, pytest.mark.unmigrated]
DUMPS = sorted(ROOT.glob("tests/released/*/sqlite.sql"))


@pytest.fixture(params=DUMPS, ids=lambda file: file.parent.name)
def fire(request, sqlite, mrdro):
    """Run commands on the problem "fire", which has an open period."""

    def command(words):
        return mrdro(*words.split(), "--problem", "fire")

    with closing(sqlite3.connect(sqlite.file)) as old:
        old.executescript(request.param.read_text())
    observe(sqlite, 2)
    forecast(sqlite, 3)
    assert "published" in command("run --direct").out
    return command


def test_an_override_and_every_command_that_reads(fire):
    fire(f"unlock --period {day(3)}")
    fire(f"override east 101 --reason ice --period {day(3)}")
    fire(f"run --direct --period {day(3)}")
    for words in ("plan", "moves", "outlook", "trust", "what-if --budget 300", "what-if --curve"):
        assert fire(words).out, words
    for words in ("what-if --without drone", "runs", "inputs"):
        assert fire(words).out, words
    fire("report report.html")
    fire("report report.xlsx")


def test_every_page_and_every_preview(fire, sqlite):
    with serving(sqlite, allow_edits=True) as client:
        pages = ("today", "plan", "region", "trust", "what-if", "performance", "runs", "activity")
        paths = [f"/problems/fire/{page}" for page in pages]
        routes = client.get("/openapi.json").json()["paths"]
        paths += [path for path in routes if "get" in routes[path]]
        for path in paths:
            answer = client.get(path.format(name="fire", id=1, region="east"))
            assert answer.is_success, (path, answer.text)
        for kind, body in {
            "holdings": {"values": {"north": 90}},
            "observations": {"values": {"north": 90}, "period": str(day(2))},
            "budgets": {"budget": 320},
            "overrides": {"region": "east", "amount": 101, "reason": "ice"},
        }.items():
            answer = client.post(f"{API}/{kind}?preview=true", json={"period": str(day(3))} | body)
            assert len(answer.json()["allocations"]) == 3, answer.text
