"""The scripts in examples/ run, and their pictures show what their docstrings promise."""

import runpy

import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(ROOT / f"examples/{name}.py"))
        assert "Plotly.newPlot" in (tmp_path / f"{name}.html").read_text("utf-8")
        return names

    return run


def test_the_less_biased_source_is_trusted_most(example):
    trust = example("wildfire")["result"].trust.set_index("source")
    leaders = trust.groupby("region")["trust"].idxmax().to_dict()
    assert leaders == {"north": "drone", "central": "satellite", "south": "drone"}


def test_a_hub_s_files_give_a_plan_for_the_peak(example):
    names = example("hub_beds")
    assert set(names["result"].trust["source"]) == set(names["MODELS"])
    assert list(names["result"].plan["median"]) == pytest.approx(names["PEAKS"], rel=0.25)


def test_a_history_s_weekly_pattern_is_planned_for(example):
    names = example("history_only")
    assert list(names["plans"]["city"]) == pytest.approx(300 * names["WEEK"], rel=0.12)


def test_your_rule_finds_your_forecaster(example):
    test = example("own_plugins")["test"]
    assert test.notes == []
    assert test.table["loss"].idxmin() == "only:ten-days-ago"
    assert test.table["verdict"]["equal"] == "worse"
