"""What `mrdro plan`, `moves`, `override` and `outlook` tell a planner."""

from tests.season import apply, day, fill, forecast, insert, observe


def test_the_plan_answers_first_and_cuts_a_long_table(sqlite, mrdro):
    regions = [f"{k:02}" for k in range(40)]
    labels = {"label": {"07": "Alabama"}, "max_allocation": {"07": 10}}
    apply(sqlite, regions=regions, budget=9000, scenarios=20, **labels)
    fill(sqlite, 1, regions)
    mrdro("run", "--direct")
    shown = mrdro("plan")
    opening, heading, _, *rows = shown.out.splitlines()
    assert opening.startswith("Tight: total demand is about")
    assert "Most at risk is Alabama" in opening
    assert "Before calibration" in heading
    assert (len(rows), rows[0].split()[:2]) == (25, ["Alabama", "10"])
    assert "mrdro plan --all" in shown.err
    assert "worst" not in (shown.out + shown.err).lower()  # the radius is 0
    assert len(mrdro("plan", "--all").out.splitlines()) == 43
    table = mrdro("plan", "--format", "csv").rows
    assert [row["region"] for row in table] == regions
    assert table[7]["label"] == "Alabama"
    assert mrdro("trust", "--region", "alabama", "--format", "csv").rows[0]["region"] == "07"

    mrdro("override", "Alabama", 4, "--reason", "Floods", "--by", "duty desk")
    assert "An override is waiting for Alabama" in mrdro("plan").err
    mrdro("run", "--direct")
    shown = mrdro("plan")
    assert "Since run 1, 1 region changed: Alabama −6." in shown.out
    assert "Alabama at 4, by duty desk" in shown.err
    assert "Overriding adds 30 to the expected loss" in shown.err


def test_moves_and_the_outlook_as_csv(sqlite, mrdro):
    apply(sqlite, budget=90, whole_units=True, min_allocation=30)
    forecast(sqlite, 0)
    held = [("east", 50), ("north", 20)]
    insert(sqlite, "holdings", *({"region": r, "period": day(0), "value": v} for r, v in held))
    mrdro("run", "--direct")
    moves = mrdro("moves", "--format", "csv")
    assert [list(row.values())[:4] for row in moves.rows] == [
        [str(day(0)), "east", "", "10.0"],
        [str(day(0)), "east", "north", "10.0"],
    ]
    assert "no moves for south, whose holdings are unknown" in moves.err
    [line] = mrdro("outlook", "--format", "csv").rows
    totals = ["total_q05", "total_median", "total_q95", "over_budget_chance"]
    assert list(line)[:6] == ["period", "budget", *totals]
    assert (line["over_budget_chance"], line["situation"]) == ("1.0", "short")


def test_run_and_plan_name_the_input_that_is_lacking(sqlite, mrdro):
    def said(code):
        outcomes = [mrdro("run", "--direct", code=code), mrdro("plan", code=1)]
        return [outcome.out + outcome.err for outcome in outcomes]

    apply(sqlite)
    assert all("has no forecasts. Run `mrdro import forecasts" in text for text in said(1))
    forecast(sqlite, 0)
    observe(sqlite, 0)
    assert all("lacks forecasts for a coming period" in text for text in said(0))
