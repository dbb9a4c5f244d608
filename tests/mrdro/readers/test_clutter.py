"""Whatever else a table holds, it gives the same plan or is refused."""

import random
from datetime import date, timedelta

import pandas as pd
import pytest

import mrdro
from mrdro.errors import InputError
from mrdro.readers import read_table

PROBLEM = mrdro.Problem(name="p", regions=["a", "b"], budget=500, unmet_cost=5, overserve_cost=1)
DAYS = [date(2024, 7, 1) + timedelta(k) for k in range(5)]
NAMES = {
    "forecasts": ["value", "mean", "forecast", "yhat", "Prediction", "Qty", "demand"],
    "observations": ["value", "demand", "Actual", "count", "Qty", "Units", "y", "Amount"],
    "holdings": ["value", "stock", "Quantity", "On hand"],
}
COULD_BE_VALUE = ["Amount", "Quantity", "count", "Units sold", "Total", "estimate", "Sales"]
COULD_BE_VALUE += ["Order Qty", "Expected", "Cases", "observed", "forecast_value", "fitted"]
OTHERS = ["Unit price", "Population", "Temperature", "id", "Year", "Cost per unit", "Latitude"]
OTHERS += ["Revenue", "staff", "weekly_rate", "Rainfall mm", "Target", "Rank", "Mean temperature"]
OTHERS += ["team", "level", "horizon", "member", "issued", "reported", "Safety stock"]


def clean_table(kind, name, draw):
    days = {"forecasts": DAYS, "observations": DAYS[:-1], "holdings": DAYS[-1:]}[kind]
    rows = [(region, str(day), draw.randint(80, 120)) for region in "ab" for day in days]
    return pd.DataFrame(rows, columns=["region", "date", name])


def cluttered(table, names, draw):
    """Return the table as text, with more columns, a total and notes, each perhaps."""
    names = [name for name in names if name.lower() not in table.columns.str.lower()]
    table = table.assign(**{n: [draw.randint(1, 900) for _ in table.index] for n in names})
    table = table.astype(object)
    if draw.random() < 0.5:
        table.loc[len(table)] = ["Total", "", *table.iloc[:, 2:].sum()]
    if draw.random() < 0.5:
        table.loc[len(table)] = ["Figures are provisional", *[""] * (table.shape[1] - 1)]
    text = table[draw.sample(list(table), table.shape[1])].to_csv(index=False)
    return "Weekly return\n\n" * draw.randint(0, 1) + text


def rows_of(kind, table):
    options = {"source": "desk"} if kind == "forecasts" else {}
    return read_table(kind, table, PROBLEM, **options).rows.drop(columns="file")


@pytest.mark.parametrize("seed", [*range(6), pytest.param(6, marks=pytest.mark.slow)])
def test_clutter_never_changes_the_rows_that_are_planned_from(tmp_path, seed):
    draw, path, refused = random.Random(seed), tmp_path / "f.csv", 0
    for _ in range(cases := 10 if seed < 6 else 300):
        kind = draw.choice(list(NAMES))
        table = clean_table(kind, draw.choice(NAMES[kind]), draw)
        rivals = draw.sample(COULD_BE_VALUE, draw.randint(0, 2))
        path.write_text(cluttered(table, rivals + draw.sample(OTHERS, 3), draw))
        try:
            rows = rows_of(kind, path)
        except InputError as error:
            assert rivals and "columns={" in str(error), path.read_text()
            refused += 1
        else:
            assert rows.equals(rows_of(kind, table)), path.read_text()
    assert refused < cases


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_table_gives_no_warning_and_a_cluttered_one_the_same_plan(tmp_path, seed):
    draw = random.Random(seed)
    tables = {kind: clean_table(kind, draw.choice(names), draw) for kind, names in NAMES.items()}
    clean = mrdro.run(PROBLEM, **tables, source="desk")
    assert "input" not in [warning.code for warning in clean.warnings]
    for kind, table in tables.items():
        (tmp_path / kind).write_text(cluttered(table, OTHERS, draw))
    result = mrdro.run(PROBLEM, **{kind: tmp_path / kind for kind in tables}, source="desk")
    pd.testing.assert_frame_equal(result.plan, clean.plan)
