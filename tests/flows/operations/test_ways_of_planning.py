"""The service, a backtest, the replay and the library give the same plans on random histories.

The service is fed rows as they arrive, and the library is given those of each day. The other two
have every row from the start, so they agree only if nothing that came later moves a plan.
"""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

import mrdro
from mrdro_db import database as clock
from mrdro_db.changes.apply import apply_problem
from mrdro_db.queries.plans import latest_plans, regions_of
from mrdro_flows.operations.backtest import replay_history, run_backtest
from mrdro_flows.operations.plan import plan_problem
from tests.season import apply, day, insert, sql

COUNT = 9
DAY = pd.Timedelta(days=1)
# Each calendar's dates, and how to get from a period's date to its last day.
CALENDARS = {
    "days": (pd.date_range("2024-03-26", periods=COUNT), 0 * DAY),
    "working-days": (pd.bdate_range("2024-01-03", periods=COUNT), 0 * DAY),
    "saturdays": (pd.date_range("2024-01-06", periods=COUNT, freq="7D"), 0 * DAY),
    "mondays": (pd.date_range("2024-01-01", periods=COUNT, freq="7D"), 6 * DAY),
    "month-starts": (pd.date_range("2023-01-01", periods=COUNT, freq="MS"), pd.offsets.MonthEnd()),
    "month-ends": (pd.date_range("2023-01-31", periods=COUNT, freq="ME"), 0 * DAY),
    "quarters": (pd.date_range("2021-01-01", periods=COUNT, freq="QS"), pd.offsets.QuarterEnd()),
    "seasons": (pd.date_range("2023-01-02", periods=40, freq="7D").delete(range(5, 36)), 6 * DAY),
}
REGIONS = ["east", "north", "west"]  # west joins late


@dataclass
class History:
    problem: mrdro.Problem
    lead_days: int
    moments: dict  # of decision, by period
    west_joins: object  # the first period that it is part of
    rows: list  # (arrival, table, row), in order


def random_history(calendar, random, locks):
    dates, to_end = CALENDARS[calendar]
    step = int((dates[1:] - dates[:-1]).days.to_series().median())
    lead = int(random.choice([0, 1, step // 2, step + 1, 2 * step]))
    problem = mrdro.Problem(
        name="service",
        regions=REGIONS,
        budget=320,
        unmet_cost=[5, 4, 6],
        overserve_cost=1,
        min_allocation=20,
        move_cost=0.7,
        scenarios=20,
        radius="learned",
        timezone=str(random.choice(["UTC", "Europe/Paris", "America/Denver"])),
        **{"lock_at": "07:00", "lock_days_before": lead, "late_days": 2} if locks else {},
    )

    def at(day, hours):
        return datetime.combine(day, time(), problem.zone) + timedelta(hours=float(hours))

    is_dated, joins = random.random() < 0.5, int(random.integers(3, 7))
    unforecast, unobserved = random.choice(
        [n for n in range(3, COUNT - 1) if n != joins], 2, replace=False
    )
    moments, rows = {}, []
    for n, stamp in enumerate(dates):
        period, ends = stamp.date(), (stamp + to_end).date()
        moment = at(period - timedelta(lead), 7 if locks else 23.9999)
        if n != unforecast:
            moments[period] = moment
        if random.random() < 0.3:
            rows.append((moment - timedelta(1), "budgets", {"period": period, "budget": 250}))
        for region in REGIONS[: 2 + (n >= joins)]:
            cell, demand = {"period": period, "region": region}, random.uniform(70, 130)
            # Without a lock, a plan that is still open may change, and with it the next holdings.
            if not locks or random.random() < 0.3:
                rows.append((moment, "holdings", cell | {"value": round(random.uniform(50, 110))}))
            for source, bias in (("drone", 0.9), ("satellite", 1.2)) if n != unforecast else ():
                hours = [-24 * step - 1, *random.uniform(-48 * step, 72, 2), random.uniform(-3, 3)]
                for issued in (moment + timedelta(hours=float(each)) for each in hours):
                    said = {"source": source, "mean": demand * random.normal(bias, 0.1), "sd": 8.0}
                    rows.append((issued, "forecasts", cell | said | {"issued_at": issued}))
            if n != unobserved and (n < 3 or random.random() < 0.9):
                later = np.sort(random.uniform(0, 72 * step, 2))[: random.integers(3)]
                for hours in [random.uniform(-6, 30) if is_dated else 0, *later + 30]:
                    came = at(ends + timedelta(1), hours)
                    seen = {"value": demand * random.uniform(0.8, 1), "received_at": came}
                    rows.append(
                        (
                            came,
                            "observations",
                            cell | seen | ({"reported_at": came} if is_dated else {}),
                        )
                    )
    return History(
        problem, lead, moments, dates[joins].date(), sorted(rows, key=lambda row: row[0])
    )


def store(database, name, rows):
    for table in ("forecasts", "observations", "budgets", "holdings"):
        own = [row for _, kind, row in rows if kind == table]
        as_text = [{k: str(v) if k.endswith("_at") else v for k, v in row.items()} for row in own]
        if own:
            insert(database, table, *as_text, problem=name)


def published(database, period):
    query = (
        "SELECT region, allocation, holdings FROM allocations JOIN current_runs USING (run_id) "
        "WHERE problem = 'service' AND period = :period ORDER BY region"
    )
    rows = sql(database, query, {"period": str(period)})
    return pd.DataFrame(rows, columns=["region", "allocation", "value"]).assign(period=period)


def from_the_library(problem, rows, period, held):
    tables = {
        kind: pd.DataFrame(own).drop(columns="received_at", errors="ignore")
        for kind in ("forecasts", "observations", "budgets")
        if (own := [row for _, table, row in rows if table == kind])
    }
    if "observations" in tables and "reported_at" not in tables["observations"]:
        tables["observations"] = tables["observations"].drop_duplicates(
            ["period", "region"], keep="last"
        )
    if len(held := held[["region", "period", "value"]].dropna()):
        tables["holdings"] = held
    result = mrdro.run(problem, period=period, **tables, skip_unknown_regions=True)
    return result.plan.allocation.tolist()


def check_a_history(database, monkeypatch, calendar, seed, consumed=False):
    history = random_history(calendar, np.random.default_rng([seed, len(calendar)]), locks=seed % 2)
    history.problem = history.problem.changed(consumed=consumed)
    without_west = history.problem.changed(regions=REGIONS[:2], unmet_cost=[5, 4])
    arrivals = {
        came.replace(hour=12, minute=0, second=0, microsecond=0) for came, _, _ in history.rows
    }
    decided = {moment: period for period, moment in history.moments.items()}
    plans, fed = {}, 0
    for now in sorted({*decided, *sorted(arrivals)[::4]}):
        monkeypatch.setattr(clock, "datetime", type("Clock", (), {"now": lambda _, now=now: now}))
        problem = history.problem if now >= history.moments[history.west_joins] else without_west
        apply_problem(database, problem)
        arrived = [row for row in history.rows if row[0] <= now]
        store(database, "service", arrived[fed:])
        plan_problem(database, "service")
        fed = len(arrived)
        if period := decided.get(now):
            plans[period] = (plan := published(database, period)).allocation.tolist()
            assert from_the_library(problem, arrived, period, plan) == pytest.approx(plans[period])
    if history.problem.lock_at:
        assert {
            period: published(database, period).allocation.tolist() for period in plans
        } == plans

    apply_problem(database, afterwards := history.problem.changed(name="afterwards"))
    store(database, "afterwards", history.rows)
    _, result = run_backtest(database, "afterwards", {}, True, lead_days=history.lead_days)
    learned = result.replays["learned"]
    tested = {
        day: plan[~np.isnan(plan)]
        for day, plan in zip(learned.days, learned.allocations, strict=True)
    }
    both = sorted(tested.keys() & plans.keys())
    assert len(both) >= COUNT - 3
    for period in both:
        assert tested[period] == pytest.approx(plans[period]), period
    if history.lead_days == afterwards.default_lead_days:
        replay_history(database, "afterwards")
        replayed = {plan.period: plan for plan in latest_plans(database, afterwards, COUNT)}
        for period in both:
            rows = regions_of(database, afterwards, replayed[period])
            assert [row.allocation for row in rows] == pytest.approx(plans[period]), period


@pytest.mark.parametrize(("calendar", "seed"), [("working-days", 1), ("month-starts", 4)])
def test_every_way_of_planning_gives_the_same_plans(sqlite, monkeypatch, calendar, seed):
    check_a_history(sqlite, monkeypatch, calendar, seed)


@pytest.mark.parametrize(("seed", "calendar"), list(enumerate(CALENDARS, start=101)))
def test_they_do_on_every_calendar(postgres, monkeypatch, calendar, seed):
    """Histories with an odd seed have locks."""
    check_a_history(postgres, monkeypatch, calendar, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("calendar", "seed"), [("days", 1), ("mondays", 3), ("working-days", 5)])
def test_they_do_for_stock_that_is_used_up(sqlite, monkeypatch, calendar, seed):
    check_a_history(sqlite, monkeypatch, calendar, seed, consumed=True)


def test_stock_is_less_its_observed_demand_or_else_its_median(sqlite):
    problem = apply(sqlite, consumed=True, min_allocation=100, budget=300, move_cost=0.1)
    medians = {"east": 70, "north": 80, "south": 130}
    said = [
        {"source": "a", "region": region, "period": day(n), "mean": mean, "sd": 5}
        for n in (0, 1)
        for region, mean in medians.items()
    ]
    seen = {"region": "east", "period": day(0), "value": 90}
    insert(sqlite, "forecasts", *said)
    insert(sqlite, "observations", seen)
    *_, last = plan_problem(sqlite, "fire")
    stored = sql(
        sqlite, f"SELECT holdings FROM allocations WHERE run_id = {last.run} ORDER BY region"
    )
    assert [held for (held,) in stored] == pytest.approx([10, 20, 0])
    result = mrdro.run(problem, pd.DataFrame(said), pd.DataFrame([seen]), period=day(1))
    assert result.plan.holdings.tolist() == pytest.approx([10, 20, 0])
    assert result.moves.from_region.isna().all() and result.moves.amount.sum() == pytest.approx(270)

    insert(sqlite, "holdings", {"region": "east", "period": day(1), "value": 55})
    *_, last = plan_problem(sqlite, "fire")
    assert sql(sqlite, f"SELECT max(holdings) FROM allocations WHERE run_id = {last.run}") == [
        (55,)
    ]
    with pytest.raises(mrdro.InputError, match="consumed cannot go with fixed `holdings`"):
        problem.changed(holdings=5)
