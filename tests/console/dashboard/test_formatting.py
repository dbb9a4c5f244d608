import pytest

from mrdro.formatting import chance, percent
from mrdro_console.dashboard.formatting import number, setting, signed


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (number, 15_000.4, "15,000"),
        (number, 100.0, "100"),
        (number, 999.96, "1,000"),
        (number, 141.44, "141.4"),
        (number, 4.5, "4.5"),
        (number, 0.00254, "0.0025"),
        (number, -1e-12, "0"),
        (number, None, "–"),
        (signed, 3.0, "+3"),
        (signed, -3.0, "−3"),
        (percent, 0.0, "0%"),
        (percent, 0.0004, "under 0.1%"),
        (percent, 0.034, "3.4%"),
        (percent, 0.03, "3%"),
        (percent, 0.997, "over 99%"),
        (percent, 1.0, "100%"),
        (chance, 0.0, "under 0.1%"),
        (chance, 0.005, "0.5%"),
        (chance, 1.0, "over 99%"),
        (setting, {"north": {"move_cost": 2.0}}, "north (move_cost = 2)"),
    ],
)
def test_figures_read_as_a_planner_would_write_them(form, value, text):
    assert form(value) == text
