"""The figures that a release gave on small histories are still given."""

import json
from pathlib import Path

import pytest

from tests.released.histories import HISTORIES, figures_of, problem_of

RECORDED = json.loads((Path(__file__).parent / "0003" / "figures.json").read_text())


@pytest.mark.parametrize("name", HISTORIES)
def test_a_history_gives_the_recorded_figures(name):
    for key, values in figures_of(name, problem_of(name)).items():
        assert values == pytest.approx(RECORDED[name][key], rel=1e-6, abs=1e-6, nan_ok=True), key
